"""PyTorch, on any device and under any of its transformations."""

import contextlib
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, Literal, TypeAlias

import numpy as np
import torch
from array_api_compat import torch as xp
from torch.autograd import forward_ad

from ..._core.namespace import Array, DType, Side, holds_for_symbols
from ..adapter import NO_SCOPE, Adapter, Kind
from ..numpy import BFLOAT16, HOST, widened
from ..versions import release
from .compiled import cumulative_sum, stored
from .gathers import gather_as_stored, take_flat
from .internals import (
    flatten_together,
    holds_for_any_data,
    is_compiling,
    is_func_wrapper,
    is_recording,
    is_watched,
    under_func_transform,
    unwrapped,
)
from .transfers import constant, copied

_WIDER = {torch.uint16: torch.int32, torch.uint32: torch.int64}
_WIDE_UNSIGNED = {*_WIDER, torch.uint64}
_INTEGERS = {
    getattr(torch, f"{kind}{bits}") for kind in ("int", "uint") for bits in (8, 16, 32, 64)
}
_FLOATS = {np.dtype(np.float32): torch.float32, np.dtype(np.float64): torch.float64}
_SIGN_BIT = -(2**63)
_FEW = 2**15  # values, which NumPy has looked at before PyTorch has started
_FAKE = ("FakeTensor", "FunctionalTensor")
_PLAIN = (torch.Tensor, torch.nn.Parameter)
# `torch.compile` turns NumPy arrays into tensors. These attributes tell what they were.
NUMPY_DATA, LIST_OF_NUMBERS = "_fractile_numpy_data", "_fractile_list_of_numbers"


# Eager; on a device or watched by something; in `torch.compile`; or in a program that may be
# run with gradients later, or translated to ONNX.
Mode: TypeAlias = Literal["eager", "live", "compiled", "exported"]
# Where `topk` beats a sort. The meta device stands in for CUDA, and ROCm only goes by its name.
_TOP_K_DEVICES = {"meta"}
if release(torch.__version__) >= (2, 10) and torch.version.hip is None:
    _TOP_K_DEVICES.add("cuda")
_CUDA_DEVICES = {"cuda"} if torch.version.hip is None else set()
_HOST_DEVICES = {"cpu"}
# Up to torch 2.9, MPS finds a clamp's kernel by the first six decimals of its scalar bounds. So
# ours just inside 0 and 1 would take the place of the user's own, and theirs of ours.
_ROUNDS_SCALAR_BOUNDS = {"mps"}

holds_for_symbols.register(torch.SymBool, holds_for_any_data)


class TorchAdapter(Adapter):
    takes_host_ranks = True

    def __init__(self, device: Any, default_float: DType, mode: Mode, transformed: bool) -> None:
        """Under `torch.func` the tensors are `transformed`."""
        real = torch.float64 if _has_float64(device) else torch.float32
        is_host = device.type in _HOST_DEVICES
        eager = is_host and mode == "eager"
        default_float = real if default_float == torch.float64 else default_float
        super().__init__(xp, device, real, torch.int64, eager, default_float)
        self._mode, self._for_inductor = mode, mode == "compiled" and not transformed
        self._keeps_constants = mode in ("eager", "live") and not eager
        self.compiler = "torch" if self._for_inductor and is_host else None
        can_launch = mode in ("eager", "live") or self._for_inductor
        self.cuda = "torch" if can_launch and device.type in _CUDA_DEVICES else None
        self.is_intercepted = mode != "eager"
        self.may_fuse = self.records = mode in ("compiled", "exported")
        self._autocasts = torch.amp.is_autocast_available(device.type) and device.type
        self._searches = mode != "exported" and not transformed
        self.works_in_blocks = mode != "exported" and not eager and self.compiler is None
        self.finds_tails = device.type in _TOP_K_DEVICES and mode != "exported"
        if self._keeps_constants:
            self.xp = SimpleNamespace(**vars(xp) | {"where": self._where, "isfinite": _isfinite})
        elif self._for_inductor:
            self.xp = SimpleNamespace(**vars(xp) | {"cumulative_sum": cumulative_sum})

    @classmethod
    def of(cls, array: Array) -> Adapter:
        default_float = torch.float64 if hasattr(array, NUMPY_DATA) else torch.get_default_dtype()
        if type(array) in _PLAIN and not is_recording():
            mode = "live" if is_watched() else "eager"
        else:
            is_fake = type(array).__name__ in _FAKE
            mode = "compiled" if is_fake and is_compiling() else "exported"
        transformed = mode != "eager" and under_func_transform()
        return cls.shared(array.device, default_float, mode, transformed)

    def to_device(self, values: Any, dtype: DType = None) -> Array:
        if isinstance(values, torch.Tensor):
            if dtype is None and values.dtype == torch.float64:
                dtype = self.real
            if not self.has_float64:  # which it could not even convert
                values = values.to(dtype=dtype)
            return values.to(self.device, dtype)
        host = self._narrowed(values)
        if self._keeps_constants:
            return constant(host, self.device, dtype)
        if self.device.type == "cpu":
            return copied(host, self.device, dtype)
        # Made from a list, it is stored on the device. An array would be copied in each run.
        dtype = dtype or getattr(torch, host.dtype.name)
        return torch.tensor(host.tolist(), dtype=dtype, device=self.device).reshape(host.shape)

    def _where(self, condition: Array, yes: Any, no: Any) -> Array:
        """PyTorch would launch a kernel to turn a Python number into a tensor."""
        if not isinstance(yes, torch.Tensor) and not isinstance(no, torch.Tensor):
            return torch.where(condition, yes, no)
        yes, no = self._like(no, yes), self._like(yes, no)
        if yes.dtype == no.dtype in _WIDE_UNSIGNED:  # which older releases can't choose among
            return torch.where(condition, yes.long(), no.long()).to(yes.dtype)
        return torch.where(condition, yes, no)

    def _like(self, model: Any, value: Any) -> Array:
        return value if isinstance(value, torch.Tensor) else self.to_device(value, model.dtype)

    def clip(self, array: Array, low: Any, high: Any) -> Array:
        if self._mode == "exported":  # `jit.trace` gives a length as a tensor on the CPU
            low, high = (b.to(self.device) if torch.is_tensor(b) else b for b in (low, high))
        if self.device.type in _ROUNDS_SCALAR_BOUNDS and array.dtype.is_floating_point:
            low, high = (
                self._like(array, b) if isinstance(b, int | float) else b for b in (low, high)
            )
        are_tensors = {isinstance(each, torch.Tensor) for each in (low, high) if each is not None}
        if len(are_tensors) == 1:
            return torch.clamp(array, low, high)
        if self._keeps_constants:
            return torch.clamp(array, self._like(array, low), self._like(array, high))
        return torch.clamp(torch.clamp(array, None, high), low, None)

    def searchsorted(self, rows: Array, targets: Array, side: Side) -> Array | None:
        if not self._searches:  # ONNX lacks it, and under `vmap` it warns
            return None
        rows, targets = self._same_batch(rows, targets)
        return torch.searchsorted(rows.contiguous(), targets.contiguous(), side=side)

    def add_at(self, indices: Array, numbers: Array, size: int) -> Array:
        return numbers.new_zeros((*indices.shape[:-1], size)).scatter_add(-1, indices, numbers)

    def max_at(self, indices: Array, numbers: Array, size: int) -> Array:
        return numbers.new_zeros(size).scatter_reduce(
            0, indices, numbers, "amax", include_self=False
        )

    def top_k(self, array: Array, k: int, largest: bool) -> tuple[Array, Array]:
        return torch.topk(array, k, dim=-1, largest=largest)  # type: ignore[no-any-return]

    def reinterpret(self, array: Array, dtype: DType) -> Array | None:
        if self._mode == "exported":
            return None
        try:
            return array.view(dtype)
        except RuntimeError:  # older releases can't under `vmap`
            if not is_func_wrapper(array):
                raise
            return None

    def arange(self, stop: int) -> Array:
        return torch.arange(stop, device=self.device)

    def gather(self, array: Array, indices: Array) -> Array:
        # `take_along_dim` would pin symbolic shapes.
        if not self.eager or array.shape[:-1] != indices.shape[:-1]:
            array, indices = self._same_batch(array, indices)
        if array.requires_grad and self._mode in ("eager", "compiled"):
            return gather_as_stored(array, indices)
        return torch.gather(array, -1, indices)

    def take_flat(self, values: Array, indices: Array) -> Array:
        return take_flat(values, indices)

    def concat_flat(self, arrays: Sequence[Array]) -> Array:
        joined = flatten_together(arrays) if self._mode == "eager" and arrays[1:] else None
        return torch.cat([each.flatten() for each in arrays]) if joined is None else joined

    def unstack(self, array: Array, axis: int) -> Sequence[Array]:
        return tuple(array.unbind(axis))  # the standard's wrapper fails under `vmap`

    def count(self, mask: Array) -> Array:
        return mask.sum(-1, keepdim=True)

    def all_finite(self, array: Array) -> bool:
        if self.eager and array.numel() <= _FEW and (host := self.to_host(array)) is not None:
            return HOST.all_finite(widened(host))
        return super().all_finite(array)

    def detach(self, array: Array) -> Array:
        return array.detach()

    def is_placeholder(self, array: Array) -> bool:
        return type(array).__name__ in _FAKE or unwrapped(array) is not array

    def after_the_trace(self, array: Array) -> Array | None:
        plain = unwrapped(array)
        return None if self.records or plain.ndim != array.ndim else plain

    def materialize(self, array: Array) -> Array:
        return stored(array) if self._for_inductor else array

    def kind(self, dtype: DType) -> Kind | None:
        if dtype.is_floating_point:
            return "float" if dtype.itemsize > 1 else None
        return "int" if dtype in _INTEGERS else "bool" if dtype == torch.bool else None

    def tracks(self, array: Array) -> bool:
        if not array.dtype.is_floating_point:
            return False
        if (array.requires_grad and torch.is_grad_enabled()) or is_func_wrapper(array):
            return True
        return forward_ad.unpack_dual(array).tangent is not None

    def needs_no_gradient(self, array: Array) -> bool:
        if self._mode == "exported":
            return not array.dtype.is_floating_point
        return not self.tracks(array)

    def promotes(self, array: Array) -> bool:
        return not hasattr(array, LIST_OF_NUMBERS)

    def to_host(self, array: Array) -> np.ndarray | None:
        if self._mode != "eager" or not array.is_cpu or type(array) not in _PLAIN:
            return None
        return host_view(array)

    def read(self, array: Array) -> np.ndarray:
        return host_view(array.cpu())

    def from_host(self, result: np.ndarray) -> Array:
        if not result.ndim and (dtype := _FLOATS.get(result.dtype)):
            return torch.scalar_tensor(result.item(), dtype=dtype, device="cpu")
        # A tensor that borrows NumPy's memory could not be resized, as `out` is.
        return torch.from_numpy(self._narrowed(result)).clone(memory_format=torch.contiguous_format)

    def threads(self) -> int:
        return int(torch.get_num_threads())

    def scope(self) -> contextlib.AbstractContextManager[Any]:
        if self._autocasts and torch.is_autocast_enabled(self._autocasts):
            return torch.autocast(self._autocasts, enabled=False)  # type: ignore[no-any-return]
        return NO_SCOPE

    def sortable(self, array: Array) -> Array:
        if array.dtype == torch.uint64:  # no integer is wider, so all move down by 2**63
            return array.to(torch.int64) ^ _SIGN_BIT
        return array.to(_WIDER.get(array.dtype, array.dtype))

    def from_sortable(self, array: Array, dtype: DType) -> Array:
        return (array ^ _SIGN_BIT).to(dtype) if dtype == torch.uint64 else array

    def sort(self, array: Array) -> Array:
        if not self.needs_no_gradient(array):
            return self.gather(array, self.argsort(array.detach()))
        return torch.sort(array, dim=-1).values

    def argsort(self, array: Array) -> Array:
        if self._mode == "exported" and array.dtype.is_floating_point:
            array = torch.where(array == array, array, torch.inf)  # ONNX can't compare NaN
        if torch.onnx.is_in_onnx_export():  # its sort is stable, but not by that name
            return torch.sort(array, dim=-1).indices
        return torch.sort(array, dim=-1, stable=True).indices


def host_view(tensor: torch.Tensor) -> np.ndarray:
    if tensor.dtype == torch.bfloat16:
        return np.asarray(tensor.detach().resolve_neg().view(torch.int16).numpy().view(BFLOAT16))
    return tensor.numpy(force=True)  # type: ignore[no-any-return]


def _isfinite(array: Array) -> Array:
    """In two kernels, where PyTorch takes four."""
    return array.abs() < torch.inf


def _has_float64(device: torch.device) -> bool:
    if device.type == "xpu":
        return bool(torch.xpu.get_device_properties(device).has_fp64)
    return bool(device.type != "mps")
