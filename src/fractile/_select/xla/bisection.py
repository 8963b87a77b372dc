"""Counting integer keys once for each of their bits, which on one CPU is faster than a table.

A slice may have several axes: all that `ranks` lacks, beside its last.
"""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import lax

from ..._core.keys import from_keys, to_keys
from ..._core.namespace import Array, DType, Namespace
from ..._libraries.jax.reductions import reduce_together


class _Bitcasting(Namespace):
    """It sees the bits of a float64 too, so it is not for a TPU."""

    def reinterpret(self, array: Array, dtype: DType) -> Array:
        return lax.bitcast_convert_type(array, dtype)


_BITS = _Bitcasting(jnp, None, jnp.float32, jnp.int32, False)


def keys_of(values: Array) -> Array:
    return to_keys(_BITS, lax.stop_gradient(values))


def values_of(keys: Array, dtype: DType) -> Array:
    return from_keys(_BITS, keys, dtype)


class Pairing:
    """Sets each value of a slice beside each of its ranks, and reduces the slice again."""

    def __init__(self, values: Array, ranks: Array) -> None:
        self._batch_ndim = ranks.ndim - 1
        self.axes = tuple(range(ranks.ndim, values.ndim + 1))
        self.length: int = math.prod(values.shape[self._batch_ndim :])
        self.index = jnp.int32 if self.length < 2**31 else jnp.int64

    def values(self, array: Array) -> Array:
        return jnp.expand_dims(array, self._batch_ndim)

    def ranks(self, array: Array) -> Array:
        return jnp.expand_dims(array, self.axes)

    def count(self, mask: Array, like: Array) -> Array:
        return jnp.sum(mask, axis=self.axes, dtype=self.index).astype(like.dtype)


class LocalPairing(Pairing):
    """For a few ranks of slices that have one axis, on one device."""

    def count(self, mask: Array, like: Array) -> Array:
        return _for_each_rank(mask.astype(self.index), 0, lax.add).astype(like.dtype)

    def smallest(self, array: Array) -> Array:
        return _for_each_rank(array, jnp.iinfo(array.dtype).max, lax.min)


def _for_each_rank(array: Array, start: int, join: Callable[[Array, Array], Array]) -> Array:
    return jnp.stack(reduce_together(jnp.unstack(array, axis=-2), start, join), axis=-1)


def bisect(count_below: Callable[[Array], Array], ranks: Array, dtype: DType) -> Array:
    """The largest integer with at most `ranks` entries below it, built bit by bit."""
    limits = jnp.iinfo(dtype)

    def refine(step: Array, found: Array) -> Array:
        trial = found + (jnp.ones_like(found) << (limits.bits - 1 - step).astype(dtype))
        return jnp.where(count_below(trial) <= ranks, trial, found)

    # Under `shard_map` a loop's state must vary among devices from the start, as the data does.
    start = refine(jnp.int32(0), jnp.full_like(ranks, limits.min, dtype=dtype))
    return lax.fori_loop(1, limits.bits, refine, start)


def by_counting(keys: Array, ranks: tuple[Array, ...]) -> tuple[Array, ...]:
    """The keys at sets of ranks that differ by at most 1."""
    lowest = functools.reduce(jnp.minimum, ranks)
    pairing = LocalPairing(keys, lowest)
    rows = pairing.values(keys)
    found = bisect(lambda key: pairing.count(rows < pairing.ranks(key), lowest), lowest, keys.dtype)
    if len(ranks) == 1:
        return (found,)
    reached, top = rows <= pairing.ranks(found), jnp.asarray(jnp.iinfo(keys.dtype).max, keys.dtype)
    following = pairing.smallest(jnp.where(reached, top, rows))
    count = pairing.count(reached, lowest)
    return tuple(jnp.where(each < count, found, following) for each in ranks)


def counted(values: Array, ranks: tuple[Array, ...]) -> tuple[Array, ...]:
    """As `by_counting`, for values."""
    return tuple(values_of(each, values.dtype) for each in by_counting(keys_of(values), ranks))


Arrays: TypeAlias = tuple[Array, ...]
Pick: TypeAlias = Callable[[Array, Arrays], Arrays]  # values, sets of ranks
Tangents: TypeAlias = Callable[[Array, Arrays, Arrays, Array], Arrays]  # and found, tangent


def differentiable(select: Pick, tangents: Tangents) -> Pick:
    """`select`, compiled. `tangents` picks those of the values that it found."""
    with_rule = jax.custom_jvp(select)

    def rule(primals: tuple[Array, Arrays], given: Arrays) -> tuple[Arrays, Arrays]:
        found = with_rule(*primals)
        return found, tangents(*primals, found, given[0])

    with_rule.defjvp(rule)
    compiled: Pick = jax.jit(with_rule)
    return compiled
