"""PyTorch's path for accelerators, without one: counted on the meta device, or run on a CPU."""

import contextlib
import weakref
from typing import NamedTuple

import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

from fractile._call.plan import _cached_plan
from fractile._libraries import torch as adapter
from fractile._libraries.torch import transfers


class Cost(NamedTuple):
    operators: list[str]  # that are not views; each is about one kernel launch
    copies: int  # from the host
    memory: int  # the most bytes alive at once, without the input and the operators' workspace


class Counter(TorchDispatchMode):
    def __init__(self, device="meta"):
        super().__init__()
        self._device = device
        self.operators, self.copies, self.peak, self._alive = [], 0, 0, {}

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        result = operator(*args, **(kwargs or {}))
        given, name = _tensors((args, kwargs)), operator.overloadpacket.__name__
        made = [each for each in _tensors(result) if each.device.type == self._device]
        if made and not operator.is_view and name not in ("empty", "_unsafe_view"):
            self.operators.append(name)
            self.copies += any(each.device.type != self._device for each in given)
        known = {id(each.untyped_storage()) for each in given}
        for storage in (each.untyped_storage() for each in made):
            if id(storage) not in known:
                self._alive[id(storage)] = storage.nbytes()
                weakref.finalize(storage, self._alive.pop, id(storage), None)
        self.peak = max(self.peak, sum(self._alive.values()))
        return result


class _FromHost(TorchFunctionMode):
    """On the meta device, these constructors do not show their copy as an operator."""

    copies = 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        if function in (torch.tensor, torch.as_tensor, torch.asarray):
            self.copies += result.is_meta and not torch.is_tensor(args[0])
        return result


def _tensors(tree):
    return [leaf for leaf in tree_leaves(tree) if torch.is_tensor(leaf)]


def cost(call, warm_up=True):
    """Of a call on meta tensors. Reading one back raises an error."""
    if warm_up:
        call()
    with _FromHost() as constructors, Counter() as counter:
        call()
    return Cost(counter.operators, counter.copies + constructors.copies, counter.peak)


class _Watch(TorchDispatchMode):
    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        return operator(*args, **(kwargs or {}))


@contextlib.contextmanager
def as_accelerator(*changes):
    """CPU tensors take the path of CUDA's, because nothing may be read while they are watched.

    The `changes` are thresholds, as (module, name, value).
    """

    def forget():
        adapter.TorchAdapter.shared.cache_clear()
        _cached_plan.cache_clear()

    with pytest.MonkeyPatch.context() as patch, _Watch():
        for change in ((adapter, "_TOP_K_DEVICES", {"cpu", "meta"}), *changes):
            patch.setattr(*change)
        forget()
        try:
            yield
        finally:
            forget()


class CUDAGraph(TorchDispatchMode):
    """Like CUDA's, it keeps only the memory that it made itself, and replays on that memory."""

    def __init__(self):
        super().__init__()
        self._steps = []

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        if operator.overloadpacket.__name__ in ("lift_fresh", "_local_scalar_dense"):
            raise RuntimeError(f"{operator} moves data between host and device during a capture")
        result = operator(*args, **(kwargs or {}))
        if not operator.is_view:
            given = tree_map_only(torch.Tensor, _Address, (args, kwargs or {}))
            self._steps.append((operator, *given, _tensors(result)))
        return result

    def replay(self):
        for operator, *given, outputs in self._steps:
            args, kwargs = tree_map_only(_Address, _Address.tensor, given)
            for output, found in zip(outputs, _tensors(operator(*args, **kwargs)), strict=True):
                output.copy_(found)


class _Address:
    def __init__(self, tensor):
        self._storage, self._dtype = weakref.ref(tensor.untyped_storage()), tensor.dtype
        self._layout = tensor.storage_offset(), tensor.shape, tensor.stride()

    def tensor(self):
        assert self._storage() is not None, "the graph reads memory that was freed"
        return torch.empty(0, dtype=self._dtype).set_(self._storage(), *self._layout)


@contextlib.contextmanager
def on_stream(stream, capturing=False):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(transfers, "stream_state", lambda _: (stream, capturing))
        yield


@contextlib.contextmanager
def graph(recorded):
    """As `torch.cuda.graph`, which captures on a stream of its own."""
    with on_stream("capture", capturing=True), recorded:
        yield


class _MPS(TorchDispatchMode):
    """It has no float64. Like MPS up to torch 2.9, it finds a clamp's kernel by the first six
    decimals of its scalar bounds, and so reuses the bounds of an earlier call."""

    def __init__(self):
        super().__init__()
        self._bounds = {}

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        is_clamp = operator.overloadpacket.__name__.startswith("clamp")
        if is_clamp and not _tensors(args[1:]):
            key = operator, args[0].dtype, *(b if b is None else f"{b:f}" for b in args[1:])
            args = args[0], *self._bounds.setdefault(key, args[1:])
        result = operator(*args, **(kwargs or {}))
        assert torch.float64 not in [each.dtype for each in _tensors(result)], operator
        return result


@contextlib.contextmanager
def as_mps():
    """As `as_accelerator`, for Apple's GPUs."""
    changes = [
        (adapter, "_has_float64", lambda _: False),
        (adapter, "_TOP_K_DEVICES", set()),
        (adapter, "_ROUNDS_SCALAR_BOUNDS", {"cpu"}),
    ]
    with as_accelerator(*changes), _MPS():
        yield
