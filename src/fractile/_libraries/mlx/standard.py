"""`mlx.core` as an Array API namespace, as far as fractile uses one."""

from typing import Any

import mlx.core as mx
import numpy as np

from ..._core.namespace import Array, DType
from .tracing import is_linking, linked

bool = mx.bool_


# Their results need not depend on an array that they are given.
_CREATING = {"arange", "empty", "full", "ones", "zeros", "full_like", "ones_like", "zeros_like"}
_CREATING |= {"isfinite", "isinf", "isnan"}


def __getattr__(name: str) -> Any:
    found = getattr(mx, name)
    if name not in _CREATING:
        return found
    return lambda *args, device=None, **kwargs: linked(found(*args, **kwargs))


def asarray(values: Any, dtype: DType = None, device: None = None, copy: Any = None) -> Array:
    """Its own would narrow NumPy's float64."""
    if isinstance(values, mx.array):
        return astype(values, values.dtype if dtype is None else dtype)
    is_double = isinstance(values, np.ndarray) and values.dtype == np.float64
    return linked(mx.array(values, mx.float64 if is_double and dtype is None else dtype))


def astype(array: Array, dtype: DType, copy: Any = True) -> Array:
    """Its own would let a gradient pass through integers."""
    is_whole = not (mx.issubdtype(dtype, mx.floating) and mx.issubdtype(array.dtype, mx.floating))
    return (mx.stop_gradient(array) if is_whole else array).astype(dtype)


def sum(array: Array, axis: Any = None, dtype: DType = None, keepdims: Any = False) -> Array:
    dtype = array.dtype if dtype is None else dtype
    return mx.sum(astype(array, dtype), axis, keepdims).astype(dtype)


def cumulative_sum(
    array: Array, axis: int = -1, dtype: DType = None, include_initial: Any = False
) -> Array:
    sums = mx.cumsum(array if dtype is None else astype(array, dtype), axis)
    before = [(int(include_initial and i == axis % sums.ndim), 0) for i in range(sums.ndim)]
    return mx.pad(sums, before) if include_initial else sums


def take(array: Array, indices: Array, axis: int | None = None) -> Array:
    return mx.take(array, mx.stop_gradient(indices), axis)


def take_along_axis(array: Array, indices: Array, axis: int = -1) -> Array:
    return mx.take_along_axis(array, mx.stop_gradient(indices), axis)


def where(condition: Array, yes: Any, no: Any) -> Array:
    """Its own multiplies a gradient by the condition, which does not stop a NaN."""
    found = mx.where(condition, yes, no)
    has_array = isinstance(yes, mx.array) or isinstance(no, mx.array)
    if not (is_linking() and has_array and found.size and mx.issubdtype(found.dtype, mx.floating)):
        return found
    sides = (mx.broadcast_to(asarray(each, found.dtype), found.shape) for each in (no, yes))
    choice = mx.broadcast_to(condition, found.shape).astype(mx.int32)
    return take_along_axis(mx.stack([*sides], -1), choice[..., None])[..., 0]


def signbit(array: Array) -> Array:
    return (array < 0) | ((array == 0) & (1 / array < 0))
