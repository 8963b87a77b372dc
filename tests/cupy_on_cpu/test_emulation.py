"""The emulation computes as NumPy does, and fails where two GPUs would."""

import cupy
import numpy as np
import pytest
from cupy.cuda import Device, Stream
from cupy.cuda.runtime import CUDARuntimeError

from tests.cupy_on_cpu import streams
from tests.cupy_on_cpu.devices import counting


@pytest.mark.parametrize("shape", [(2100,), (3, 20), (2, 700)])
@pytest.mark.parametrize("name", ["sum", "cumsum", "argmax", "sort", "argsort"])
def test_kernels_with_barriers_and_sorts(name, shape, rng):
    x = rng.integers(-99, 99, shape)
    keywords = {"kind": "stable"} if "sort" in name else {}
    found = getattr(cupy, name)(cupy.asarray(x), axis=-1, **keywords)
    np.testing.assert_array_equal(found.get(), getattr(np, name)(x, axis=-1, **keywords))


@pytest.mark.parametrize("name", ["float16", "bfloat16"])
def test_half_precision_rounds_as_on_the_host(name, rng):
    import ml_dtypes

    x, dtype = rng.normal(size=99).astype("f"), getattr(ml_dtypes, name, name)
    assert cupy.asarray(x).astype(dtype).get().tobytes() == x.astype(dtype).tobytes()


def test_a_flat_sort_puts_nans_by_their_sign():
    found = cupy.sort(cupy.asarray([np.nan, 2, -np.nan, 1]))
    np.testing.assert_array_equal(found.get(), [np.nan, 1, 2, np.nan])


def test_cupy_finds_no_peer_access():
    x = cupy.arange(3)
    with Device(1), pytest.raises(ValueError, match="Peer access is unavailable"):
        x + 1


@pytest.mark.parametrize("use", [lambda x: x + 1, lambda x: x.sort()])
def test_a_kernel_cannot_reach_another_device_even_if_cupy_does_not_notice(use):
    x = cupy.arange(3)
    with Device(1):
        memory = cupy.cuda.UnownedMemory(x.data.ptr, x.nbytes, x, device_id=1)
        disguised = cupy.ndarray(x.shape, x.dtype, cupy.cuda.MemoryPointer(memory, 0))
        with pytest.raises(CUDARuntimeError, match="IllegalAddress"):
            use(disguised)


def test_a_stream_serves_only_its_own_device():
    with Device(1):
        foreign = Stream()
    with pytest.raises(CUDARuntimeError, match="InvalidResourceHandle"):
        streams.launch(foreign.ptr, [], print)


def test_waits_and_transfers_are_counted():
    with counting() as counts:
        x = cupy.asarray(np.arange(3)) + 1
    assert counts == {"from host": 1}
    with counting() as counts, Device(1):
        cupy.asarray(x)
    assert counts == {"between devices": 1}
    with counting() as counts:
        assert int(x[0]) == 1
    assert counts == {"to host": 1, "waits": 1}


def test_captured_work_is_done_by_the_replay_alone():
    x = cupy.arange(3)
    with Stream(non_blocking=True) as stream:
        stream.begin_capture()
        x += 1
        with pytest.raises(CUDARuntimeError, match="StreamCaptureUnsupported"):
            Device().synchronize()
        graph = stream.end_capture()
        assert x.tolist() == [0, 1, 2]
        graph.launch()
        graph.launch()
    assert x.tolist() == [2, 3, 4]
