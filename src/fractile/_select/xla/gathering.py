"""Taking the tangents of order statistics, in such a way that the backward pass is quick."""

import functools
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import lax

from ..._core.namespace import Array, is_static
from ..._libraries.jax.internals import take_along
from ..._libraries.jax.primitive import Primitive, is_zero, varying_with

# Up to here, comparing each index with each place takes less time than a scatter does.
_LONGEST_COMPARED, _MOST_COMPARED = 64, 24


def gather(axes: tuple[int, ...], array: Array, places: Array) -> Array:
    """From slices along the `axes`. Were those moved, the gradient would be transposed."""
    if len(axes) > 1:
        return _from_several(_with_batch(array, places, axes), places, axes)
    (axis,) = axes
    is_few = is_static(*places.shape) and 0 < places.shape[axis] <= _MOST_COMPARED
    if is_few and array.shape[axis] <= _LONGEST_COMPARED:
        return _from_short(array, places, axis)
    return take_along(array, places, axis)


def _with_batch(array: Array, places: Array, axes: tuple[int, ...]) -> Array:
    batch = tuple(1 if axis in axes else length for axis, length in enumerate(places.shape))
    return jnp.broadcast_to(array, jnp.broadcast_shapes(array.shape, batch))


def _from_several(array: Array, places: Array, axes: tuple[int, ...]) -> Array:
    indices = []
    for axis in reversed(axes):
        places, index = jnp.divmod(places, array.shape[axis])
        indices.append(index)
    batch = tuple(axis for axis in range(array.ndim) if axis not in axes)
    numbers = lax.GatherDimensionNumbers((), axes, axes, batch, batch)
    starts, sizes = jnp.stack(indices[::-1], axis=-1), (1,) * array.ndim
    return lax.gather(array, starts, numbers, sizes, mode="promise_in_bounds")


def _from_short(array: Array, places: Array, axis: int) -> Array:
    return _take(varying_with(_with_batch(array, places, (axis,)), places), places, axis=axis)[0]


def _types(array: Any, places: Any, *, axis: int) -> list[Any]:
    shape = (*array.shape[:axis], places.shape[axis], *array.shape[axis + 1 :])
    return [array.update(shape=shape, weak_type=False)]


def _lower(_: int, array: Array, places: Array, *, axis: int) -> list[Array]:
    return [take_along(array, places, axis)]


def _batch(operands: Sequence[Array], mapped: Sequence[int | None], *, axis: int) -> Any:
    at = mapped[0] or 0
    array, places = (moved_to(at, *pair) for pair in zip(operands, mapped, strict=True))
    return [_from_short(array, places, axis + (axis >= at))], [at]


def moved_to(at: int, array: Array, mapped: int | None) -> Array:
    """With the axis that `vmap` has mapped `at` that place, or else with one of length 1 there."""
    return jnp.expand_dims(array, at) if mapped is None else jnp.moveaxis(array, mapped, at)


def _jvp(primals: Sequence[Array], tangents: Sequence[Array], *, axis: int) -> Any:
    return _take(*primals, axis=axis), _take(tangents[0], primals[1], axis=axis)


def _transpose(cotangents: Sequence[Array], array: Any, places: Array, *, axis: int) -> Any:
    if is_zero(cotangents[0]):
        return None, None
    indices = lax.broadcasted_iota(places.dtype, array.aval.shape, axis)
    columns = (jnp.split(each, places.shape[axis], axis) for each in (places, *cotangents))
    terms = (jnp.where(indices == place, each, 0) for place, each in zip(*columns, strict=True))
    return lax.convert_element_type(functools.reduce(jnp.add, terms), array.aval.dtype), None


_take = Primitive("fractile_take", _types, _lower, _batch, _jvp, _transpose)
