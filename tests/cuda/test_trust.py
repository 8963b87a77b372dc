"""The kernel is used only if it is on, and has agreed with a sort."""

import concurrent.futures
import sys

import cupy
import numpy as np
import pytest
import torch

import fractile
from fractile._libraries.torch import TorchAdapter
from fractile._select import sort
from fractile._select.counts import parts
from fractile._select.cuda import driver, programs, trust
from fractile._select.cuda.torch_device import TorchDevice
from tests.cuda import libcuda
from tests.cuda.torch_on_cpu import as_cuda, at_every_length, at_first_use
from tests.transformations.compiling import COMPILER_WARNINGS, compiled

pytestmark = COMPILER_WARNINGS


@pytest.fixture(autouse=True)
def _at_first_use(monkeypatch):
    monkeypatch.delenv("FRACTILE_GPU_KERNEL", raising=False)
    with at_first_use():
        yield


def _launches(dtype=torch.float32):
    before = len(libcuda.launched)
    assert fractile.median(torch.arange(9, dtype=dtype)) == 4
    return len(libcuda.launched) - before


def _config(capsys):
    fractile.show_config()
    return next(line for line in capsys.readouterr().out.splitlines() if "GPU" in line)


def test_the_switches(monkeypatch, capsys):
    with as_cuda():
        assert not _launches()
        assert _config(capsys).startswith("GPU kernel: off")
        monkeypatch.setenv("FRACTILE_GPU_KERNEL", "1")
        assert "on; it is checked when it is first used" in _config(capsys)
        assert _launches()
        assert "its check passed for float32" in _config(capsys)
        for option in ("gpu_kernel", "accelerate"):
            with fractile.options(**{option: False}):
                assert not _launches()
                assert _config(capsys).startswith("GPU kernel: off")
        monkeypatch.setenv("FRACTILE_GPU_KERNEL", "0")
        assert not _launches()
        with fractile.options(gpu_kernel=True), fractile.options(threads=1):
            assert _launches()
        monkeypatch.setenv("FRACTILE_GPU_KERNEL", "perhaps")
        with pytest.raises(ValueError, match="FRACTILE_GPU_KERNEL is 'perhaps'"):
            _launches()


def test_each_dtype_is_checked_once():
    with at_every_length():
        counts = [_launches(dtype) for dtype in (torch.float32, torch.int32) * 2]
    assert min(counts[:2]) > 10
    assert counts[2:] == [1, 1]


def test_threads_share_one_check():
    def call(_):
        with fractile.options(gpu_kernel=True):
            return _launches()

    with as_cuda(), concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert all(pool.map(call, range(4)))
    assert list(trust.trusted.values()) == [["float32"]]


def test_nothing_is_checked_during_a_capture():
    with at_every_length() as cuda:
        cuda.is_capturing = True
        assert not _launches()
        cuda.is_capturing = False
        assert _launches()
        cuda.is_capturing = True
        assert _launches() == 1


@pytest.fixture
def edit(monkeypatch):
    """Changes the source of the programs."""

    def replace(right, wrong):
        source = programs._with_header
        assert right in source("short.cu") + source("long.cu")
        monkeypatch.setattr(
            programs, "_with_header", lambda file: source(file).replace(right, wrong)
        )

    return replace


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("constexpr int kInFlight", "nonsense kInFlight", "NVRTC can't compile"),
        ("Bits(~bits) + Key(format.ties_zeros)", "Bits(~bits)", "differs"),
        ("> Key(format.infinity)", ">= Key(format.infinity)", "differs"),
        ("if (ties && ties_before-- == 0)", "if (ties && ties_before-- >= -1)", "differs"),
        ("kept < length : has_nan", "kept < length : false && has_nan", "differs"),
        ("repeats = edges == kReflect", "repeats = edges != kReflect", "differs"),
        ("if (run) atomicAdd", "if (run > 1) atomicAdd", "differs"),
    ],
)
def test_a_faulty_kernel_warns_once_and_is_not_used(edit, right, wrong, message, capsys):
    edit(right, wrong)
    with at_every_length():
        with pytest.warns(RuntimeWarning, match=f"does not work on PyTorch's .*{message}") as told:
            _launches()
        assert len(told) == 1
        assert _launches() == _launches(torch.float64) == 0
        assert "its check failed for float32" in _config(capsys)


def test_cupy_warns_if_it_can_not_compile(edit):
    from fractile._select.cuda import cupy_device

    edit("constexpr int kInFlight", "nonsense kInFlight")
    cupy_device._kernel.cache_clear()
    try:
        with at_every_length(), pytest.warns(RuntimeWarning, match="(?s)CuPy's device 0.*nonsense"):
            assert fractile.median(cupy.arange(9.0)) == 4
    finally:
        cupy_device._kernel.cache_clear()


@pytest.fixture
def _without_the_bindings(monkeypatch):
    monkeypatch.delitem(sys.modules, driver.__name__)
    monkeypatch.setitem(sys.modules, "cuda.bindings", None)


@pytest.mark.usefixtures("_without_the_bindings")
def test_without_the_bindings_a_huge_slice_is_still_not_sorted(monkeypatch):
    monkeypatch.setattr(sort, "LONGEST_SORT", 50)
    with at_every_length((parts, "BLOCK", 24)), pytest.warns(RuntimeWarning, match="cuda-bindings"):
        assert fractile.median(torch.arange(101.0)) == 50


@pytest.mark.usefixtures("_without_the_bindings")
def test_a_compiled_graph_sorts_inside_its_operator():
    x = torch.tensor([3.0, 1, torch.nan, 1, 1], requires_grad=True)
    with at_every_length(), pytest.warns(RuntimeWarning, match="cuda-bindings"):
        compiled(lambda x: fractile.median(x, nan_policy="omit"), fullgraph=True)(x).backward()
    assert x.grad.tolist() == [0, 0, 0, 0.5, 0.5]


def test_a_gpu_that_is_too_old():
    with at_every_length() as cuda:
        cuda.capability = 3, 5
        with pytest.warns(RuntimeWarning, match="sm_35"):
            _launches()


def test_the_check_puts_its_arrays_on_the_device_of_the_data(monkeypatch):
    """In the emulation every tensor is on the CPU, so this takes a device without values."""
    devices = []

    def run(self, cut, data, arrays):
        devices.extend(each.device.type for each in (*data, *arrays.values()) if each is not None)

    monkeypatch.setattr(trust.Kernel, "_run", run)
    monkeypatch.setattr(TorchAdapter, "read", lambda _, array: np.zeros(array.shape, np.int64))
    library = TorchAdapter.of(torch.ones(1, device="meta"))
    with pytest.raises(ArithmeticError):
        trust._compare(library, TorchDevice(library.device), torch.float32)
    assert len(devices) > 6
    assert set(devices) == {"meta"}


def test_a_lack_of_memory_does_not_count_against_it(monkeypatch):
    def allocate(*_):
        raise torch.OutOfMemoryError

    with at_every_length():
        with monkeypatch.context() as patch:
            patch.setattr(trust.Kernel, "_allocate", allocate)
            with pytest.raises(torch.OutOfMemoryError):
                fractile.median(torch.arange(101.0))
        assert _launches()


def test_a_bad_variable_leaves_a_compiled_call_on_the_cpu_alone(monkeypatch):
    monkeypatch.setenv("FRACTILE_GPU_KERNEL", "yes")
    assert compiled(fractile.median, fullgraph=True)(torch.arange(5.0)) == 2
