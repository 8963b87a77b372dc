"""Order statistics of data on several devices. Counts add up, so the data need not move."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
from jax import lax

from ..._core.namespace import Array, is_static
from ..._core.problem import Problem
from ..._core.slices import Take, Wanted
from ..._libraries.jax.mesh import with_batch_of
from ..sort import SortedSlices
from .bisection import Arrays, Pairing, bisect, by_counting, differentiable, from_keys, to_keys
from .one_device import KeyedSlices

_MOST_RANKS = 1024  # beyond it, gathering the data costs less than counting


class ShardedSlices(SortedSlices):
    """A slice keeps its axes, because merging sharded ones moves data."""

    def __init__(self, problem: Problem, array: Array, present: Array | None) -> None:
        unmerged = functools.partial(problem.layout.unmerged, problem.value_ns.xp)
        super().__init__(problem, unmerged(array), None if present is None else unmerged(present))
        self._axes = tuple(range(len(problem.layout.kept), self._values.ndim))
        self._gathered: Callable[[], KeyedSlices]
        self._gathered = lambda: KeyedSlices(problem, *problem.slices(array, present))

    def count(self, omit: bool) -> int | Array:
        absent = self._absent if omit else self._masked
        if absent is None:
            return self._shape[-1]
        return jnp.sum(~absent, self._axes, self._ns.index)[..., None]

    def has_nan(self) -> Array | None:
        return None if self._nans is None else jnp.any(self._nans, self._axes)[..., None]

    def nans(self) -> Array | None:
        return self._gathered().nans()

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        return self._gathered().order(weights, wanted)

    def take(self, *ranks: Array) -> Arrays:
        shape = (*self._shape[:-1], ranks[0].shape[-1])
        if not is_static(*shape, self._shape[-1]) or shape[-1] > _MOST_RANKS:
            return self._gathered().take(*ranks)
        values = self._topped(self._absent)
        ranks = tuple(with_batch_of(values, self._indices(each), shape) for each in ranks)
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
