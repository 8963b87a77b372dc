"""Order statistics in XLA, which counts and sorts integers far faster than floats."""

import functools

import jax.numpy as jnp
from jax import lax

from ..._core.namespace import Array, is_static
from ..._libraries.jax.internals import take_along_last
from ..._libraries.jax.mesh import with_batch_of, with_whole_slices
from ..sort import SortedSlices
from .bisection import Arrays, LocalPairing, by_counting, differentiable, from_keys, to_keys

# Counting makes a pass for each bit and rank. A CPU sort costs about this many
# such passes for each doubling of the slice's length.
_PASSES_PER_LEVEL = 24


class KeyedSlices(SortedSlices):
    """`SortedSlices`, on integer keys that are ordered as the values are."""

    def take(self, *ranks: Array) -> Arrays:
        shape = (*self._shape[:-1], ranks[0].shape[-1])
        values = with_whole_slices(self._topped(self._absent))
        ranks = tuple(with_batch_of(values, self._indices(each), shape) for each in ranks)
        return _differentiable_select(values, ranks)

    def _absent_last(self, values: Array, absent: Array) -> Array:
        if not self._is_float:
            return super()._absent_last(values, absent)
        keys = to_keys(values)
        return self._ns.argsort(self._ns.xp.where(absent, jnp.iinfo(keys.dtype).max, keys))


def _select(values: Array, ranks: Arrays) -> Arrays:
    keys = to_keys(values)
    if _counting_pays(keys, ranks[0]):
        counting = functools.partial(by_counting, LocalPairing)
        found = lax.platform_dependent(keys, ranks, cpu=counting, default=_by_sorting)
    else:
        found = _by_sorting(keys, ranks)
    return tuple(from_keys(each, values.dtype) for each in found)


def _tangents(values: Array, ranks: Arrays, found: Arrays, tangent: Array) -> Arrays:
    keys = to_keys(values)
    if _counting_pays(keys, ranks[0]):
        places = [_locate(keys, to_keys(f), r) for f, r in zip(found, ranks, strict=True)]
    else:
        order = jnp.argsort(keys, axis=-1, stable=True)
        places = [take_along_last(order, each) for each in ranks]
    return tuple(take_along_last(tangent, each) for each in places)


_differentiable_select = differentiable(_select, _tangents)


def _counting_pays(keys: Array, ranks: Array) -> bool:
    length, wanted = keys.shape[-1], ranks.shape[-1]
    if not is_static(length, wanted):
        return False
    passes = wanted * keys.dtype.itemsize * 8
    return bool(length >= 32 and 0 < passes <= _PASSES_PER_LEVEL * length.bit_length())


def _by_sorting(keys: Array, ranks: Arrays) -> Arrays:
    ordered = lax.sort(keys, dimension=keys.ndim - 1, is_stable=False)
    return tuple(take_along_last(ordered, each) for each in ranks)


def _locate(keys: Array, found: Array, ranks: Array) -> Array:
    """Where a stable sort would have taken each key from."""
    pairing = LocalPairing(keys, ranks)
    rows, found = pairing.values(keys), pairing.ranks(found)
    earlier = ranks - pairing.count(rows < found, ranks)
    seen = jnp.cumsum(rows == found, axis=-1, dtype=ranks.dtype)
    return pairing.count(seen <= pairing.ranks(earlier), ranks)
