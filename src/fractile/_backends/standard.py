"""Any library that follows the Array API standard. Other backends refine this one."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from .._core.layout import Layout
from .._core.slices import Slices
from .._core.space import Array, DType, Space, State, broadcast_length
from .sorted_slices import SortedSlices

Kind: TypeAlias = Literal["float", "int", "bool"]
_DLPACK_CPU = 1


class Backend:
    """One device of one library: a `Space`, and what it takes to get data into it."""

    sharded = False
    chunked = False  # the work is a task graph, not array operations
    holds_numpy = False  # the values are in NumPy arrays, and follow its dtype rules
    plans_on_host = False  # NumPy arrays are cheap to bring here

    def __init__(
        self, xp: Any, device: Any, real: DType, index: DType, default_float: DType
    ) -> None:
        self.xp, self.device = xp, device
        self.real, self.index, self.default_float = real, index, default_float
        self.has_float64: bool = real != xp.float32
        self.has_int64: bool = index != xp.int32
        self.eager = False

    @property
    def name(self) -> str:
        return str(self.xp.__name__).removeprefix("array_api_compat.").split(".")[0]

    def adopt(self, values: Any, dtype: DType = None) -> Array:
        if not isinstance(values, np.ndarray | np.generic | list | int | float):
            return values if dtype is None else self.xp.astype(values, dtype, copy=False)
        return self.xp.asarray(self._narrowed(values), dtype=dtype, device=self.device)

    def _narrowed(self, values: Any) -> np.ndarray:
        """Host values in a dtype that this device has."""
        array = np.asarray(values)
        kind, size = array.dtype.kind, array.dtype.itemsize
        if kind == "f":
            size = min(size, 8 if self.has_float64 else 4)
        elif kind == "i" and not self.has_int64:
            size = min(size, 4)
        elif kind not in "iu":
            return array
        # The view gives C's `long long` the one name that other libraries know it by.
        return array.astype(f"{kind}{size}", copy=False).view(f"{kind}{size}")

    def arange(self, stop: int) -> Array:
        return self.xp.arange(stop, dtype=self.index, device=self.device)

    def filled(self, ndim: int, value: int) -> Array:
        return self.xp.full((1,) * ndim, value, dtype=self.index, device=self.device)

    def gather(self, array: Array, indices: Array) -> Array:
        array, indices = self._same_batch(array, indices)
        return self.xp.take_along_axis(array, indices, axis=-1)

    def _same_batch(self, array: Array, indices: Array) -> tuple[Array, Array]:
        """Broadcast by hand, because some libraries' gathers silently don't."""
        pairs = zip(array.shape[:-1], indices.shape[:-1], strict=True)
        batch = tuple(broadcast_length(a, b) for a, b in pairs)
        return (
            self.xp.broadcast_to(array, (*batch, array.shape[-1])),
            self.xp.broadcast_to(indices, (*batch, indices.shape[-1])),
        )

    def aligned(self, *arrays: Array) -> list[Array]:
        """With equally many axes, for libraries that forbid implicit ones."""
        ndim = max(array.ndim for array in arrays)
        return [a if a.ndim == ndim else a[(*(None,) * (ndim - a.ndim), ...)] for a in arrays]

    def count(self, mask: Array) -> Array:
        ones = self.xp.astype(mask, self.index)
        return self.xp.sum(ones, axis=-1, keepdims=True, dtype=self.index)

    def detach(self, array: Array) -> Array:
        return array

    def settle(self, array: Array) -> Array:
        return array

    def never(self, mask: Array) -> bool:
        return self.eager and not bool(self.xp.any(mask))

    def always(self, mask: Array) -> bool:
        return self.eager and bool(self.xp.all(mask))

    def precision(self, dtype: DType) -> int:
        return 1 - round(math.log2(self.xp.finfo(dtype).eps))

    def kind(self, dtype: DType) -> Kind | None:
        """What sort of numbers a dtype holds, or None if they can't be used."""
        if self.xp.isdtype(dtype, "real floating"):
            return "float" if self.xp.finfo(dtype).bits >= 16 else None
        if self.xp.isdtype(dtype, "integral"):
            return "int"
        return "bool" if self.xp.isdtype(dtype, "bool") else None

    def tracks(self, array: Array) -> bool:
        """Whether a derivative with respect to `array` may be asked for."""
        return False

    def promotes(self, array: Array) -> bool:
        """False for arrays that stand for Python numbers."""
        return True

    def to_host(self, array: Array) -> np.ndarray | None:
        """The same memory as a NumPy array, if that is free. See `host.dtypes`."""
        return None

    def threads(self) -> int | None:
        """The library's own limit on CPU threads."""
        return None

    def scope(self) -> contextlib.AbstractContextManager[Any]:
        """The context in which operations run on this device."""
        return contextlib.nullcontext()

    def sortable(self, array: Array) -> Array:
        return array

    def from_sortable(self, array: Array, dtype: DType) -> Array:
        return array

    def repeat(self, step: Callable[[State], State], state: State, times: int) -> State:
        for _ in range(times):
            state = step(state)
        return state

    def map_columns(
        self, function: Callable[..., Array], arrays: Sequence[Array], axis: int, step: int
    ) -> Array:
        length, results = arrays[0].shape[axis], []
        for start in range(0, length, step):
            columns = (*(slice(None),) * axis, slice(start, min(start + step, length)), ...)
            results.append(function(*(array[columns] for array in arrays)))
        return self.xp.concat(results, axis=-1)

    def sort(self, array: Array) -> Array:
        """Along the last axis. A gradient follows the stable order."""
        return self.xp.sort(array, axis=-1, stable=False)

    def argsort(self, array: Array) -> Array:
        """Stable, along the last axis."""
        return self.xp.argsort(array, axis=-1, stable=True)

    def slices(self, array: Array, present: Array | None, layout: Layout, plan: Space) -> Slices:
        """Order statistics of `array` on this device."""
        values = layout.slices(self.xp, array)
        present = None if present is None else layout.slices(self.xp, present)
        return self.selector(values)(self, values, present, plan)

    def selector(self, values: Array) -> type[SortedSlices]:
        """The way to find order statistics of slices that are laid out."""
        return SortedSlices

    def resized(self, out: Array, shape: tuple[int, ...]) -> Array:
        """An `out` argument, with this shape if the library resizes them."""
        return out

    def deliver(self, result: Array) -> Any:
        """What the caller gets."""
        return result


def standard_backend(xp: Any, array: Array) -> Backend:
    """Ask a library what the device of `array` can do."""
    device, info = array.device, xp.__array_namespace_info__()
    dtypes = info.dtypes(device=device, kind=None)
    backend = Backend(
        xp,
        device,
        real=dtypes.get("float64", xp.float32),
        index=dtypes.get("int64", xp.int32),
        default_float=info.default_dtypes(device=device)["real floating"],
    )
    backend.eager = _in_host_memory(array) and info.default_device() in (None, device)
    return backend


def _in_host_memory(array: Array) -> bool:
    try:
        return bool(array.__dlpack_device__()[0] == _DLPACK_CPU)
    except (AttributeError, BufferError, NotImplementedError, TypeError, ValueError):
        return False  # lazy arrays have no memory to speak of
