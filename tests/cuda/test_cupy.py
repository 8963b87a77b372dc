"""CuPy's side: devices, streams, graphs, and memory that a GPU can't read."""

import cupy
import numpy as np
import pytest

import fractile
from fractile._select.cuda import trust
from tests.accelerators import rigs
from tests.accelerators.cuda_kernel import SERVED
from tests.accelerators.workloads import WORKLOADS, Arrays, host_arrays
from tests.cuda.torch_on_cpu import at_every_length, at_first_use
from tests.cupy_on_cpu.devices import counting
from tests.support import assert_same


@pytest.fixture(autouse=True)
def _with_the_kernel():
    with at_every_length():
        yield
    assert not trust.failures


@pytest.mark.parametrize("length", [40, 600])
@pytest.mark.parametrize("name", SERVED)
def test_on_a_gpu_that_is_not_current_nothing_waits(name, length, monkeypatch):
    given, call = host_arrays(3, length), WORKLOADS[name].call
    with cupy.cuda.Device(1):
        arrays = Arrays(*map(cupy.asarray, given))
    monkeypatch.setattr(cupy, "sort", None)
    call(arrays)
    with counting() as counts:
        found = call(arrays)
    assert (counts, found.device.id) == ({}, 1)
    assert_same(found.get(), call(given), 1e-5)


@pytest.mark.parametrize("length", [40, 600])
@pytest.mark.parametrize("name", SERVED)
def test_a_replay_gives_the_answer_for_new_data(name, length, monkeypatch):
    monkeypatch.setattr(cupy, "sort", None)
    given, other = (host_arrays(3, length, seed) for seed in (0, 1))
    assert_same(*rigs.CuPy().capture(WORKLOADS[name].call, given, other), atol=1e-5)


def test_a_first_use_in_a_capture_sorts():
    x = cupy.arange(101.0)
    with at_first_use(), cupy.cuda.Stream(non_blocking=True) as stream:
        with fractile.options(gpu_kernel=False):
            fractile.median(x)
        stream.begin_capture()
        found = fractile.median(x)
        stream.end_capture().launch()
        assert (float(found), trust.trusted, trust.failures) == (50, {}, {})
        fractile.median(x)
        assert list(trust.trusted.values()) == [["float64"]]


def test_reversed_views_and_bfloat16(rng):
    import ml_dtypes

    x = rng.normal(size=(70, 9)).astype(ml_dtypes.bfloat16)
    for axis in (0, 1):
        found = fractile.quantile(cupy.asarray(x)[::-1, ::-2], 0.3, axis=axis, method="lower")
        assert_same(found.get(), np.quantile(x[::-1, ::-2].astype("f"), 0.3, axis, method="lower"))


def test_values_that_are_not_aligned_are_refused():
    memory = cupy.zeros(99, "f")
    with pytest.raises(ValueError, match="not aligned"):
        fractile.median(cupy.ndarray((9,), "f", memory.data, strides=(6,)))
    with pytest.raises(ValueError, match="not aligned"):
        fractile.median(cupy.ndarray((9,), "f", memory.data + 2))
