"""Counting the work of the kernel in the emulation. As a script, it prints the manual's table."""

import functools
from typing import NamedTuple

import numpy as np
import pytest
import torch

import fractile
from fractile._libraries import torch as adapter
from fractile._libraries.numpy import HOST
from fractile._select.cuda.launches import Kernel
from fractile._select.cuts.axes import Axes
from fractile._select.cuts.cut import Uncut
from tests.accelerators import stand_ins
from tests.benchmarks.timing import table
from tests.cuda import libcuda
from tests.cuda.plugin import start
from tests.cuda.remote import remote_device
from tests.cuda.torch_on_cpu import as_cuda
from tests.cupy_on_cpu import streams

SHAPES = [(64, 196_608), (10_000_000,)]


class Cost(NamedTuple):
    result: np.ndarray
    launches: int  # of the kernel, and operators of the library
    memory: int  # the most bytes in use at once, without the input


def traffic(x):
    """Bytes of global memory for each value: to count the rows, and to fetch their quartiles.

    Each access in the source counts, as if there were no cache, and a write counts twice.
    """
    lower = np.arange(1, 4) * (x.shape[-1] - 1) // 4
    with remote_device("traffic") as device:
        kernel = Kernel(HOST, device, x.dtype)
        kernel.count(Axes(1), Uncut(x))
        of_counting = device.traffic
        found = kernel.select(Axes(1), Uncut(x), np.concatenate([lower, lower + 1]), False).found
    np.testing.assert_array_equal(found[..., :3], np.sort(x)[..., lower])
    return of_counting / x.size, (device.traffic - of_counting) / x.size


def cost_in_torch(call, x):
    """The call must not notice the counter, or it would hide its work inside an operator."""
    call(x := torch.tensor(x))
    before = len(libcuda.launched)
    with pytest.MonkeyPatch.context() as patch, stand_ins.Counter("cpu") as counter:
        patch.setattr(adapter, "is_watched", bool)
        result = call(x)
    return Cost(
        result.numpy(), len(counter.operators) + len(libcuda.launched) - before, counter.peak
    )


def cost_in_cupy(call, x):
    import cupy  # only once the emulation has started

    call(x := cupy.asarray(x))
    pool, peaks, work, enqueue = cupy.cuda.MemoryPool(), [], [], streams.enqueue

    def allocate(size):
        memory = pool.malloc(size)
        peaks.append(pool.used_bytes())
        return memory

    with pytest.MonkeyPatch.context() as patch, cupy.cuda.using_allocator(allocate):
        patch.setattr(streams, "enqueue", lambda *given: work.append(1) or enqueue(*given))
        result = call(x)
    return Cost(result.get(), len(work), max(peaks))


def _rows():
    for shape in SHAPES:
        x = np.random.default_rng(0).standard_normal(shape, np.float32)
        of_counting, of_selecting = traffic(x)
        for policy, moved in [("propagate", of_selecting), ("omit", of_counting + of_selecting)]:
            call = functools.partial(
                fractile.quantile, p=[0.25, 0.5, 0.75], axis=-1, nan_policy=policy
            )
            costs = cost_in_torch(call, x), cost_in_cupy(call, x)
            memory = max(each.memory for each in costs) / x.nbytes
            name = " x ".join(map(str, shape))
            yield name, policy, f"{moved:.1f}", f"{memory:.3f}", *(each.launches for each in costs)


if __name__ == "__main__":
    start()
    with as_cuda(), fractile.options(gpu_kernel=True):
        heading = [
            "shape",
            "NaN",
            "bytes for each value",
            "memory",
            "launches, PyTorch",
            "launches, CuPy",
        ]
        table(heading, _rows())
