"""Integer keys that are ordered as the values are, and selection by counting them.

A slice may have several axes: all that `ranks` lacks, beside its last.
"""

import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import lax

from ..._core.space import Array, DType


def to_keys(values: Array) -> Array:
    """For values without NaN. Both zeros get one key."""
    if not jnp.issubdtype(values.dtype, jnp.floating):
        return values
    bits = lax.bitcast_convert_type(lax.stop_gradient(values), f"int{values.dtype.itemsize * 8}")
    return jnp.where(bits < 0, jnp.iinfo(bits.dtype).min - bits, bits)


def from_keys(keys: Array, dtype: DType) -> Array:
    if keys.dtype == dtype:
        return keys
    bits = jnp.where(keys < 0, jnp.iinfo(keys.dtype).min - keys, keys)
    return lax.bitcast_convert_type(bits, dtype)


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


def bisect(count_below: Callable[[Array], Array], ranks: Array, dtype: DType) -> Array:
    """The largest integer with at most `ranks` entries below it, built bit by bit."""
    limits = jnp.iinfo(dtype)

    def refine(step: Array, found: Array) -> Array:
        trial = found + (jnp.ones_like(found) << (limits.bits - 1 - step).astype(dtype))
        return jnp.where(count_below(trial) <= ranks, trial, found)

    return lax.fori_loop(0, limits.bits, refine, jnp.full_like(ranks, limits.min, dtype=dtype))


def by_counting(keys: Array, ranks: tuple[Array, ...]) -> tuple[Array, ...]:
    """The keys at sets of ranks that differ by at most 1."""
    lowest = functools.reduce(jnp.minimum, ranks)
    pairing = Pairing(keys, lowest)
    rows = pairing.values(keys)
    found = bisect(lambda key: pairing.count(rows < pairing.ranks(key), lowest), lowest, keys.dtype)
    if len(ranks) == 1:
        return (found,)
    reached, top = rows <= pairing.ranks(found), jnp.asarray(jnp.iinfo(keys.dtype).max, keys.dtype)
    following = jnp.min(jnp.where(reached, top, rows), axis=pairing.axes)
    count = pairing.count(reached, lowest)
    return tuple(jnp.where(each < count, found, following) for each in ranks)
