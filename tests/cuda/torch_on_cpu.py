"""CPU tensors that take the ways of CUDA's, down to the calls of the driver."""

import contextlib
import dataclasses
import functools
from types import SimpleNamespace

import pytest
import torch

import fractile
from fractile._call.plan import _cached_plan
from fractile._libraries import torch as adapter
from fractile._select.cuda import launches, offers, torch_device, trust


@dataclasses.dataclass
class Cuda:
    """What `torch.cuda` tells, which a test may change."""

    device: int = 0
    stream: int = 0
    capability: tuple[int, int] = (8, 0)
    is_capturing: bool = False


@contextlib.contextmanager
def at_every_length(*changes):
    """With the kernel on, for CuPy too, and with blocks so small that little data needs several."""
    forced = [
        (offers, "SHORTEST_LONG", 0),
        (launches, "THREADS", 16),
        (launches, "SHORTEST_CHUNK", 50),
    ]
    with as_cuda(*forced, *changes) as cuda, fractile.options(gpu_kernel=True):
        yield cuda


@contextlib.contextmanager
def at_first_use():
    """As in a new process, which has checked and loaded nothing."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trust, "trusted", {})
        patch.setattr(trust, "failures", {})
        patch.setattr(torch_device, "device_at", functools.cache(torch_device.TorchDevice))
        yield


@contextlib.contextmanager
def as_cuda(*changes):
    """The `changes` are thresholds, as (module, name, value)."""

    def forget():
        adapter.TorchAdapter.shared.cache_clear()
        _cached_plan.cache_clear()

    cuda = Cuda()
    stand_ins = [
        (adapter, "_CUDA_DEVICES", {"cpu"}),
        (adapter, "_HOST_DEVICES", set()),
        (adapter.TorchAdapter, "to_host", lambda *_: None),
        (torch_device, "stream_state", lambda _: (cuda.stream, cuda.is_capturing)),
        (torch.cuda, "device", contextlib.nullcontext),
        (torch.cuda, "current_device", lambda: cuda.device),
        (torch.cuda, "get_device_capability", lambda: cuda.capability),
        (torch.cuda, "current_stream", lambda _: SimpleNamespace(cuda_stream=cuda.stream)),
    ]
    with pytest.MonkeyPatch.context() as patch:
        for change in (*stand_ins, *changes):
            patch.setattr(*change)
        forget()
        try:
            yield cuda
        finally:
            forget()
