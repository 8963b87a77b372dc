"""Order statistics in XLA, which counts and sorts integers far faster than floats."""

import functools

import jax
import jax.numpy as jnp
from jax import lax

from ..._core.space import Array, is_static
from ..sorted_slices import SortedSlices
from .keys import LocalPairing, by_counting, from_keys, to_keys
from .mesh import with_batch_of, with_whole_slices

# Counting makes a pass for each bit and rank. A CPU sort costs about this many
# such passes for each doubling of the slice's length.
_PASSES_PER_LEVEL = 24


class KeyedSlices(SortedSlices):
    """`SortedSlices`, on integer keys that are ordered as the values are."""

    def take(self, ranks: Array) -> Array:
        return self._select(ranks)[0]

    def take_pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        start, end = self._select(first, second)
        return start, end

    def _select(self, *ranks: Array) -> tuple[Array, ...]:
        shape = (*self.shape[:-1], ranks[0].shape[-1])
        values = with_whole_slices(self._topped(self._absent))
        ranks = tuple(with_batch_of(values, self._indices(each), shape) for each in ranks)
        return tuple(_jitted_select(values, ranks))

    def _absent_last(self, values: Array, absent: Array) -> Array:
        if not self._is_float:
            return super()._absent_last(values, absent)
        keys = to_keys(values)
        return self._space.argsort(self._space.xp.where(absent, jnp.iinfo(keys.dtype).max, keys))


def _select(values: Array, ranks: tuple[Array, ...]) -> tuple[Array, ...]:
    keys = to_keys(values)
    if _counting_pays(keys, ranks[0]):
        counting = functools.partial(by_counting, LocalPairing)
        found = lax.platform_dependent(keys, ranks, cpu=counting, default=_by_sorting)
    else:
        found = _by_sorting(keys, ranks)
    return tuple(from_keys(each, values.dtype) for each in found)


def _select_jvp(
    primals: tuple[Array, tuple[Array, ...]], tangents: tuple[Array, ...]
) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    values, ranks = primals
    found, keys = _differentiable_select(values, ranks), to_keys(values)
    if _counting_pays(keys, ranks[0]):
        places = [_locate(keys, to_keys(f), r) for f, r in zip(found, ranks, strict=True)]
    else:
        order = jnp.argsort(keys, axis=-1, stable=True)
        places = [jnp.take_along_axis(order, each, axis=-1) for each in ranks]
    return found, tuple(jnp.take_along_axis(tangents[0], each, axis=-1) for each in places)


_differentiable_select = jax.custom_jvp(_select)
_differentiable_select.defjvp(_select_jvp)
_jitted_select = jax.jit(_differentiable_select)


def _counting_pays(keys: Array, ranks: Array) -> bool:
    length, wanted = keys.shape[-1], ranks.shape[-1]
    if not is_static(length, wanted):
        return False
    passes = wanted * keys.dtype.itemsize * 8
    return bool(length >= 32 and 0 < passes <= _PASSES_PER_LEVEL * length.bit_length())


def _by_sorting(keys: Array, ranks: tuple[Array, ...]) -> tuple[Array, ...]:
    ordered = lax.sort(keys, dimension=keys.ndim - 1, is_stable=False)
    return tuple(jnp.take_along_axis(ordered, each, axis=-1) for each in ranks)


def _locate(keys: Array, found: Array, ranks: Array) -> Array:
    """Where a stable sort would have taken each key from."""
    pairing = LocalPairing(keys, ranks)
    rows, found = pairing.values(keys), pairing.ranks(found)
    earlier = ranks - pairing.count(rows < found, ranks)
    seen = jnp.cumsum(rows == found, axis=-1, dtype=ranks.dtype)
    return pairing.count(seen <= pairing.ranks(earlier), ranks)
