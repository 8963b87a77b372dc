"""Order statistics of data on several devices. Counts add up, so the data need not move."""

import functools
import math
from typing import TYPE_CHECKING

import jax.numpy as jnp
from jax import lax

from ..._core.layout import Layout
from ..._core.slices import Take, Wanted
from ..._core.space import Array, Space, either, is_static
from .derivative import Arrays, differentiable
from .keyed import KeyedSlices
from .keys import Pairing, bisect, by_counting, from_keys, to_keys
from .mesh import with_batch_of

if TYPE_CHECKING:
    from ..standard import Backend

_MOST_RANKS = 1024  # beyond it, gathering the data costs less than counting


class ShardedSlices:
    """See `Slices`. A slice keeps its axes, because merging sharded ones moves data."""

    def __init__(
        self, space: "Backend", array: Array, present: Array | None, layout: Layout, plan: Space
    ) -> None:
        self.shape = layout.data.after
        self._space, self._plan = space, plan
        self._values = layout.unmerged(space.xp, array)
        self._axes = tuple(range(len(layout.kept), self._values.ndim))
        self._present = None if present is None else layout.unmerged(space.xp, present)
        self._masked = None if self._present is None else ~self._present
        self._nans = jnp.isnan(self._values) if space.kind(array.dtype) == "float" else None
        if self._nans is not None and self._present is not None:
            self._nans &= self._present

    @functools.cached_property
    def _gathered(self) -> KeyedSlices:
        reshape = self._space.xp.reshape
        present = None if self._present is None else reshape(self._present, self.shape)
        return KeyedSlices(self._space, reshape(self._values, self.shape), present, self._plan)

    def count(self, omit: bool) -> int | Array:
        absent = either(self._nans, self._masked) if omit else self._masked
        if absent is None:
            return self.shape[-1]
        return jnp.sum(~absent, self._axes, self._space.index)[..., None]

    def has_nan(self) -> Array | None:
        return None if self._nans is None else jnp.any(self._nans, self._axes)[..., None]

    def nans(self) -> Array | None:
        return self._gathered.nans()

    def take(self, ranks: Array) -> Array:
        return self._select(ranks)[0] if self._may_count(ranks) else self._gathered.take(ranks)

    def take_pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        if not self._may_count(first):
            return self._gathered.take_pair(first, second)
        start, end = self._select(first, second)
        return start, end

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        return self._gathered.order(weights, wanted)

    def _may_count(self, ranks: Array) -> bool:
        return is_static(*self.shape, ranks.shape[-1]) and ranks.shape[-1] <= _MOST_RANKS

    def _select(self, *ranks: Array) -> Arrays:
        space, values, absent = self._space, self._values, either(self._nans, self._masked)
        if absent is not None:
            top = jnp.iinfo(values.dtype).max if self._nans is None else math.inf
            values = space.xp.where(absent, jnp.asarray(top, values.dtype), values)
        shape = (*self.shape[:-1], ranks[0].shape[-1])
        ranks = tuple(
            with_batch_of(values, space.adopt(each, space.index), shape) for each in ranks
        )
        return _differentiable_select(values, ranks)


def _select(values: Array, ranks: Arrays) -> Arrays:
    found = by_counting(Pairing, to_keys(values), ranks)
    return tuple(from_keys(each, values.dtype) for each in found)


def _tangents(values: Array, ranks: Arrays, found: Arrays, tangent: Array) -> Arrays:
    keys, pairs = to_keys(values), zip(found, ranks, strict=True)
    return tuple(_tangent(keys, to_keys(f), r, tangent) for f, r in pairs)


_differentiable_select = differentiable(_select, _tangents)


def _tangent(keys: Array, found: Array, ranks: Array, tangent: Array) -> Array:
    """That of the value which a stable sort would have taken, found by counting too."""
    pairing = Pairing(keys, ranks)
    rows, found = pairing.values(keys), pairing.ranks(found)
    places = jnp.zeros_like(rows, pairing.index)
    for axis in pairing.axes:
        along = lax.broadcasted_iota(pairing.index, rows.shape, axis)
        places = places * rows.shape[axis] + along

    def ties_before(place: Array) -> Array:
        return pairing.count((rows == found) & (places < pairing.ranks(place)), ranks)

    place = bisect(ties_before, ranks - pairing.count(rows < found, ranks), pairing.index)
    chosen = places == pairing.ranks(place)
    return jnp.sum(jnp.where(chosen, pairing.values(tangent), 0), axis=pairing.axes)
