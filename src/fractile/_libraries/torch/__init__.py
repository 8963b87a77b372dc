"""PyTorch, on any device and under any of its transformations."""

import contextlib
from typing import Any

import numpy as np
import torch
from array_api_compat import torch as xp
from torch.autograd import forward_ad

from ..._core.namespace import Array, DType
from ..adapter import Adapter, Kind
from ..numpy import BFLOAT16
from .internals import is_compiling, is_func_wrapper, is_recording

_WIDER = {torch.uint16: torch.int32, torch.uint32: torch.int64}
_SIGN_BIT = -(2**63)
_PLAIN = (torch.Tensor, torch.nn.Parameter)
# `torch.compile` turns NumPy arrays into tensors. These attributes tell what they were.
NUMPY_DATA, LIST_OF_NUMBERS = "_fractile_numpy_data", "_fractile_list_of_numbers"


class TorchAdapter(Adapter):
    takes_host_ranks = True

    def __init__(self, device: Any, default_float: DType, traced: bool, compiled: bool) -> None:
        real = torch.float64 if _has_float64(device) else torch.float32
        eager = device.type == "cpu" and not traced
        super().__init__(xp, device, real, torch.int64, eager, default_float)
        self._traced = traced
        self.compiler = "torch" if compiled and device.type == "cpu" else None

    @classmethod
    def of(cls, array: Array) -> Adapter:
        default_float = torch.float64 if hasattr(array, NUMPY_DATA) else torch.get_default_dtype()
        traced = type(array) not in _PLAIN or is_recording()
        compiled = type(array).__name__ in ("FakeTensor", "FunctionalTensor") and is_compiling()
        return cls.shared(array.device, default_float, traced, compiled)

    def to_device(self, values: Any, dtype: DType = None) -> Array:
        if isinstance(values, torch.Tensor):
            return values.to(self.device, dtype, non_blocking=self.device.type != "cpu")
        host = self._narrowed(values)
        if not (host.flags.c_contiguous and host.flags.writeable):
            host = host.copy()
        # A blocking copy would wait for all work that is queued on the device.
        return torch.from_numpy(host).to(self.device, dtype, non_blocking=True)

    def arange(self, stop: int) -> Array:
        return torch.arange(stop, device=self.device)

    def gather(self, array: Array, indices: Array) -> Array:
        # `take_along_dim` would pin symbolic shapes.
        array, indices = self._same_batch(array, indices)
        return torch.gather(array, -1, indices)

    def count(self, mask: Array) -> Array:
        return mask.sum(-1, keepdim=True)

    def detach(self, array: Array) -> Array:
        return array.detach()

    def materialize(self, array: Array) -> Array:
        if not (self._traced and is_compiling()):
            return array
        # Inductor inlines shared expressions, in exponential time; strides stop it.
        array = array.contiguous()
        return array.as_strided(array.shape, array.stride())

    def kind(self, dtype: DType) -> Kind | None:
        if dtype.is_floating_point:
            return "float" if dtype.itemsize > 1 else None
        return None if dtype.is_complex else "bool" if dtype == torch.bool else "int"

    def tracks(self, array: Array) -> bool:
        if not array.dtype.is_floating_point:
            return False
        if (array.requires_grad and torch.is_grad_enabled()) or is_func_wrapper(array):
            return True
        return forward_ad.unpack_dual(array).tangent is not None

    def promotes(self, array: Array) -> bool:
        return not hasattr(array, LIST_OF_NUMBERS)

    def to_host(self, array: Array) -> np.ndarray | None:
        if self._traced or not array.is_cpu or type(array) not in _PLAIN:
            return None
        return host_view(array)

    def from_host(self, result: np.ndarray) -> Array:
        # A tensor that borrows NumPy's memory could not be resized, as `out` is.
        return torch.from_numpy(self._narrowed(result)).clone(memory_format=torch.contiguous_format)

    def threads(self) -> int:
        return int(torch.get_num_threads())

    def scope(self) -> contextlib.AbstractContextManager[Any]:
        kind = self.device.type
        if torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind):
            return torch.autocast(kind, enabled=False)  # type: ignore[no-any-return]
        return contextlib.nullcontext()

    def sortable(self, array: Array) -> Array:
        if array.dtype == torch.uint64:  # no integer is wider, so all move down by 2**63
            return array.to(torch.int64) ^ _SIGN_BIT
        return array.to(_WIDER.get(array.dtype, array.dtype))

    def from_sortable(self, array: Array, dtype: DType) -> Array:
        return (array ^ _SIGN_BIT).to(dtype) if dtype == torch.uint64 else array

    def sort(self, array: Array) -> Array:
        if self.tracks(array):
            return self.gather(array, self.argsort(array.detach()))
        return torch.sort(array, dim=-1).values

    def argsort(self, array: Array) -> Array:
        if torch.onnx.is_in_onnx_export():  # its sort is stable, but not by that name
            return torch.sort(array, dim=-1).indices
        return torch.sort(array, dim=-1, stable=True).indices


def host_view(tensor: torch.Tensor) -> np.ndarray:
    if tensor.dtype == torch.bfloat16:
        return np.asarray(tensor.detach().resolve_neg().view(torch.int16).numpy().view(BFLOAT16))
    return np.asarray(tensor.numpy(force=True))


def _has_float64(device: torch.device) -> bool:
    if device.type == "xpu":
        return bool(torch.xpu.get_device_properties(device).has_fp64)
    return bool(device.type != "mps")
