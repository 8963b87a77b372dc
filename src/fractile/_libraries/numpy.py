"""NumPy. It is also the host: where all that is known without a device is worked out."""

import contextvars
import functools
import importlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core.namespace import Array, DType, Side
from .adapter import Adapter, Kind
from .versions import release, require_supported

require_supported("numpy")
# NumPy has all of the standard's names from 2.1 on.
_NAMESPACE = (
    np if release(np.__version__) >= (2, 1) else importlib.import_module("array_api_compat.numpy")
)

# NumPy has no bfloat16. Such data is viewed as opaque pairs of bytes.
BFLOAT16 = np.dtype("V2")
NumPyAxisError = np.exceptions.AxisError
_KINDS: dict[str, Kind] = {"f": "float", "i": "int", "u": "int", "b": "bool"}
_PRECISIONS = {2: 11, 4: 24, 8: 53}


class NumPyAdapter(Adapter):
    holds_numpy = True

    def __init__(self) -> None:
        real = np.dtype(np.float64)
        super().__init__(_NAMESPACE, "cpu", real, np.dtype(np.int64), True, real)

    to_device = staticmethod(np.asarray)  # type: ignore[assignment]

    def gather(self, array: Array, indices: Array) -> Array:
        if indices.size == indices.shape[-1]:
            return array.take(indices.ravel(), axis=-1)
        if array.size == array.shape[-1]:
            return array.ravel().take(indices)
        if array.shape[:-1] != indices.shape[:-1] or not array.flags.c_contiguous:
            return np.take_along_axis(array, indices, axis=-1)
        starts = np.arange(0, array.size, array.shape[-1]).reshape(*array.shape[:-1], 1)
        return array.ravel().take(indices + starts)

    def concat_flat(self, arrays: Sequence[Array]) -> Array:
        return np.concatenate(arrays, axis=None)

    def take_rows(self, table: Array, rows: Array) -> Array:
        return table.take(rows, 0, mode="clip")  # which is the quickest

    def count(self, mask: Array) -> Array:
        if mask.size == mask.shape[-1]:
            return np.array(np.count_nonzero(mask), np.int64, ndmin=mask.ndim)
        narrow = np.uint16 if mask.shape[-1] < 2**16 else np.int64  # narrow sums are faster
        return mask.view(np.uint8).sum(-1, narrow, keepdims=True).astype(np.int64)

    def running_sum(self, array: Array) -> Array:
        return np.add.accumulate(array, -1, np.float64)

    def searchsorted(self, rows: Array, targets: Array, side: Side) -> Array | None:
        return rows.ravel().searchsorted(targets, side) if rows.size == rows.shape[-1] else None

    def add_at(self, indices: Array, numbers: Array, size: int) -> Array:
        sums = np.zeros((*indices.shape[:-1], size), numbers.dtype)
        if sums.size > size:
            indices = indices + np.arange(0, sums.size, size).reshape(*sums.shape[:-1], 1)
        np.add.at(sums.reshape(-1), indices.ravel(), numbers.ravel())
        return sums

    def max_at(self, indices: Array, numbers: Array, size: int) -> Array:
        starts = indices.searchsorted(np.arange(size + 1))
        found, occur = np.zeros(size, numbers.dtype), starts[1:] > starts[:-1]
        found[occur] = np.maximum.reduceat(numbers, starts[:-1][occur])
        return found

    def dtype_named(self, name: str) -> DType:
        try:
            return np.dtype(name)
        except TypeError:  # bfloat16, unless a package has taught it to NumPy
            return BFLOAT16

    def never(self, mask: Array) -> bool:
        return not np.count_nonzero(mask)

    def always(self, mask: Array) -> bool:
        return bool(np.count_nonzero(mask) == mask.size)

    def all_finite(self, array: Array) -> bool:
        return math.isfinite(array.item()) if array.size == 1 else self.always(np.isfinite(array))

    def precision(self, dtype: DType) -> int:
        dtype = np.dtype(dtype)
        if dtype.kind == "V":
            return 8
        return _PRECISIONS.get(dtype.itemsize) or super().precision(dtype)

    def kind(self, dtype: DType) -> Kind | None:
        dtype = np.dtype(dtype)
        if dtype.kind == "V":
            return "float" if dtype.name == "bfloat16" else None
        return _KINDS.get(dtype.kind) if dtype.isbuiltin != 2 else None

    def to_host(self, array: Array) -> np.ndarray:
        return np.asarray(array.view(BFLOAT16) if array.dtype.kind == "V" else array)

    def reinterpret(self, array: Array, dtype: DType) -> Array:
        return array.view(dtype)

    def sortable(self, array: Array) -> Array:
        return widened(self.to_host(array))

    def sort(self, array: Array) -> Array:
        ordered = array.copy()
        ordered.sort()
        return ordered


HOST = NumPyAdapter()


def _quiet_settings() -> list[tuple[contextvars.ContextVar[Any], Any]]:
    """What `np.errstate` sets, from NumPy 2 on. Making it takes longer than a small sort."""
    with np.errstate(all="ignore"):
        return list(contextvars.copy_context().items())


_QUIET = contextvars.Context().run(_quiet_settings)


def run_quietly(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """With NumPy silent about infinities and NaN."""
    if len(_QUIET) != 1:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)
    variable, quiet = _QUIET[0]
    token = variable.set(quiet)
    try:
        return function(*args, **kwargs)
    finally:
        variable.reset(token)


def working_dtype(dtype: np.dtype) -> np.dtype:
    """A native dtype that holds every value of `dtype`."""
    if dtype.itemsize == 2 and dtype.kind in "fV":
        return np.dtype(np.float32)
    return dtype if dtype.isnative else dtype.newbyteorder()


def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    if source.dtype.kind == "V":
        np.left_shift(source.view(np.uint16), 16, out=target.view(np.uint32), dtype=np.uint32)
    else:
        np.copyto(target, source)


def as_dtype(array: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The way back from `widened`."""
    if dtype.kind == "V":
        return (array.view(np.uint32) >> 16).astype(np.uint16).view(dtype)
    return array.astype(dtype)


@functools.lru_cache(maxsize=128, typed=True)
def dtype_name(dtype: DType) -> str:
    """Of any library's dtype."""
    name = str(getattr(dtype, "name", dtype)).rpartition(".")[2]
    return "bfloat16" if name == BFLOAT16.name else name


def widened(array: np.ndarray) -> np.ndarray:
    """`array` in its working dtype; itself if it has that already."""
    dtype = working_dtype(array.dtype)
    if dtype == array.dtype:
        return array
    result = np.empty_like(array, dtype)
    copy_into(result, array)
    return result
