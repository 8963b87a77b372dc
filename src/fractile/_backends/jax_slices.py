"""Order statistics in XLA, which counts and sorts integers far faster than floats."""

import functools

import jax
import jax.numpy as jnp
from jax import lax

from .._core.space import Array, is_static
from .sorted_slices import SortedSlices

# Counting makes a pass for each bit and rank. A CPU sort costs about this many
# such passes for each doubling of the slice's length.
_PASSES_PER_LEVEL = 24
_MOST_RANKS_SHARDED = 1024  # beyond it, gathering the data costs less than counting


class KeyedSlices(SortedSlices):
    """`SortedSlices`, on integer keys that are ordered as the values are."""

    def take(self, ranks: Array) -> Array:
        return self._select(ranks)[0]

    def take_pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        start, end = self._select(first, second)
        return start, end

    def _select(self, *ranks: Array) -> tuple[Array, ...]:
        shape = (*self.shape[:-1], ranks[0].shape[-1])
        ranks = tuple(jnp.broadcast_to(self._indices(each), shape) for each in ranks)
        return tuple(_jitted_select(self._topped(self._absent), ranks, self._space.sharded))

    def _absent_last(self, values: Array, absent: Array) -> Array:
        if not self._is_float:
            return super()._absent_last(values, absent)
        keys = _to_keys(values)
        return self._space.argsort(jnp.where(absent, jnp.iinfo(keys.dtype).max, keys))


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def _select(values: Array, ranks: tuple[Array, ...], sharded: bool) -> tuple[Array, ...]:
    keys = _to_keys(values)
    if not _counting_pays(keys, ranks[0], sharded):
        found = _by_sorting(keys, ranks)
    elif sharded:
        found = _by_counting(keys, ranks)
    else:
        found = lax.platform_dependent(keys, ranks, cpu=_by_counting, default=_by_sorting)
    return tuple(_from_keys(each, values.dtype) for each in found)


@_select.defjvp
def _select_jvp(
    sharded: bool, primals: tuple[Array, tuple[Array, ...]], tangents: tuple[Array, ...]
) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    values, ranks = primals
    found, keys = _select(values, ranks, sharded), _to_keys(values)
    if _counting_pays(keys, ranks[0], sharded):
        places = [_locate(keys, _to_keys(f), r) for f, r in zip(found, ranks, strict=True)]
    else:
        order = jnp.argsort(keys, axis=-1, stable=True)
        places = [jnp.take_along_axis(order, each, axis=-1) for each in ranks]
    return found, tuple(jnp.take_along_axis(tangents[0], each, axis=-1) for each in places)


_jitted_select = jax.jit(_select, static_argnums=2)


def _counting_pays(keys: Array, ranks: Array, sharded: bool) -> bool:
    length, wanted = keys.shape[-1], ranks.shape[-1]
    if not is_static(length, wanted):
        return False
    if sharded:
        return bool(wanted <= _MOST_RANKS_SHARDED)
    passes = wanted * keys.dtype.itemsize * 8
    return bool(length >= 64 and passes <= _PASSES_PER_LEVEL * length.bit_length())


def _to_keys(values: Array) -> Array:
    """For values without NaN. Both zeros get one key."""
    if not jnp.issubdtype(values.dtype, jnp.floating):
        return values
    bits = lax.bitcast_convert_type(lax.stop_gradient(values), f"int{values.dtype.itemsize * 8}")
    return jnp.where(bits < 0, jnp.iinfo(bits.dtype).min - bits, bits)


def _from_keys(keys: Array, dtype: jnp.dtype) -> Array:
    if keys.dtype == dtype:
        return keys
    bits = jnp.where(keys < 0, jnp.iinfo(keys.dtype).min - keys, keys)
    return lax.bitcast_convert_type(bits, dtype)


def _by_sorting(keys: Array, ranks: tuple[Array, ...]) -> tuple[Array, ...]:
    ordered = lax.sort(keys, dimension=keys.ndim - 1, is_stable=False)
    return tuple(jnp.take_along_axis(ordered, each, axis=-1) for each in ranks)


def _count(mask: Array) -> Array:
    return jnp.sum(mask, axis=-1, dtype=jnp.int32 if mask.shape[-1] < 2**31 else jnp.int64)


def _by_counting(keys: Array, ranks: tuple[Array, ...]) -> tuple[Array, ...]:
    """Build each answer bit by bit: it is the largest key with few enough below it."""
    limits, rows = jnp.iinfo(keys.dtype), keys[..., None, :]
    lowest = functools.reduce(jnp.minimum, ranks)

    def refine(step: Array, found: Array) -> Array:
        trial = found + (jnp.ones_like(found) << (limits.bits - 1 - step).astype(keys.dtype))
        below = _count(rows < trial[..., None]).astype(lowest.dtype)
        return jnp.where(below <= lowest, trial, found)

    start = jnp.full_like(lowest, limits.min, dtype=keys.dtype)
    found = lax.fori_loop(0, limits.bits, refine, start)
    if len(ranks) == 1:
        return (found,)
    reached = rows <= found[..., None]
    following = jnp.min(jnp.where(reached, jnp.asarray(limits.max, keys.dtype), rows), axis=-1)
    count = _count(reached).astype(lowest.dtype)
    return tuple(jnp.where(each < count, found, following) for each in ranks)


def _locate(keys: Array, found: Array, ranks: Array) -> Array:
    """Where a stable sort would have taken each key from."""
    rows, found = keys[..., None, :], found[..., None]
    earlier = ranks - _count(rows < found).astype(ranks.dtype)
    seen = jnp.cumsum(rows == found, axis=-1, dtype=ranks.dtype)
    return _count(seen <= earlier[..., None])
