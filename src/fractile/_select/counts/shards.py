"""Order statistics of data on several devices. Counts add up, so the data need not move."""

import functools
import math
from typing import cast

import jax.numpy as jnp
from jax import lax

from ..._core.namespace import Array, is_static, union
from ..._core.problem import Problem
from ..._core.slices import Take, Wanted
from ..._libraries.adapter import Adapter
from ..._libraries.jax.mesh import with_batch_of
from .bisection import Arrays, Pairing, bisect, by_counting, differentiable, from_keys, to_keys
from .one_device import KeyedSlices

_MOST_RANKS = 1024  # beyond it, gathering the data costs less than counting


class ShardedSlices:
    """See `Slices`. A slice keeps its axes, because merging sharded ones moves data."""

    def __init__(self, problem: Problem, array: Array, present: Array | None) -> None:
        ns, layout = cast(Adapter, problem.value_ns), problem.layout
        self._problem, self._ns, self.shape = problem, ns, problem.shape
        self._values = layout.unmerged(ns.xp, array)
        self._axes = tuple(range(len(layout.kept), self._values.ndim))
        self._present = None if present is None else layout.unmerged(ns.xp, present)
        self._masked = None if self._present is None else ~self._present
        self._nans = jnp.isnan(self._values) if ns.kind(array.dtype) == "float" else None
        if self._nans is not None and self._present is not None:
            self._nans &= self._present

    @functools.cached_property
    def _gathered(self) -> KeyedSlices:
        reshape = self._ns.xp.reshape
        present = None if self._present is None else reshape(self._present, self.shape)
        return KeyedSlices(self._problem, reshape(self._values, self.shape), present)

    def count(self, omit: bool) -> int | Array:
        absent = union(self._nans, self._masked) if omit else self._masked
        if absent is None:
            return self.shape[-1]
        return jnp.sum(~absent, self._axes, self._ns.index)[..., None]

    def has_nan(self) -> Array | None:
        return None if self._nans is None else jnp.any(self._nans, self._axes)[..., None]

    def nans(self) -> Array | None:
        return self._gathered.nans()

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        return self._gathered.order(weights, wanted)

    def take(self, *ranks: Array) -> Arrays:
        wanted = ranks[0].shape[-1]
        if not is_static(*self.shape, wanted) or wanted > _MOST_RANKS:
            return self._gathered.take(*ranks)
        ns, values, absent = self._ns, self._values, union(self._nans, self._masked)
        if absent is not None:
            top = jnp.iinfo(values.dtype).max if self._nans is None else math.inf
            values = ns.xp.where(absent, jnp.asarray(top, values.dtype), values)
        shape = (*self.shape[:-1], wanted)
        ranks = tuple(with_batch_of(values, ns.to_device(each, ns.index), shape) for each in ranks)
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
