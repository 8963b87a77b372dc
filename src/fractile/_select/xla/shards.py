"""Order statistics of data on several devices. Counts add up, so the data need not move."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
from jax import lax

from ..._core.namespace import Array, is_static
from ..._core.problem import Problem
from ..._core.slices import Take, Wanted, take_together
from ..._libraries.collective import ALONE
from ..._libraries.jax import JaxAdapter
from ..._libraries.jax.mesh import with_batch_of, with_whole_slices
from ..counts import tables
from ..counts.counters import counter_for
from ..counts.pieces import searches_shards
from ..needs import Needs, Select, Spread
from ..sort import SortedSlices
from .bisection import Arrays, Pairing, bisect, differentiable, keys_of, values_of
from .one_device import KeyedSlices, by_float_sort, unless_tpu


def offer(needs: Needs) -> Select | None:
    return functools.partial(ShardedSlices, needs.problem) if needs.library.sharded else None


def offer_search(needs: Needs) -> Select | None:
    if not searches_shards(needs) or needs.tracked or needs.problem.tracked:
        return None
    return lambda array, present: ShardedSlices(needs.problem, array, present).spread()


class ShardedSlices(SortedSlices):
    """A slice keeps its axes, because merging sharded ones moves data."""

    def __init__(self, problem: Problem, array: Array, present: Array | None) -> None:
        unmerged = functools.partial(problem.layout.unmerged, problem.value_ns.xp)
        super().__init__(problem, unmerged(array), None if present is None else unmerged(present))
        self._axes = tuple(range(len(problem.layout.kept), self._values.ndim))
        self._gathered: Callable[[], KeyedSlices]
        self._gathered = lambda: KeyedSlices(problem, *problem.slices(array, present))

    def spread(self) -> Spread:
        values = self._ns.xp.reshape(self._values, self._shape)
        return Spread(self._ns, ALONE, values, self.nans(), lambda found: found)

    def count(self, omit: bool) -> int | Array:
        if self._kept is None:
            return self._shape[-1]
        return jnp.sum(self._kept, self._axes, self._ns.index)[..., None]

    def has_nan(self) -> Array | None:
        nans = self._nans()
        return None if nans is None else jnp.any(nans, self._axes)[..., None]

    def ordered(self) -> Array:
        return self._gathered().ordered()

    def nans(self) -> Array | None:
        nans = self._nans()
        return None if nans is None else self._ns.xp.reshape(nans, self._shape)

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        return self._gathered().order(weights, wanted)

    def take(self, *ranks: Array) -> Arrays:
        shape = (*self._shape[:-1], ranks[0].shape[-1])
        if not is_static(*shape, self._shape[-1]) or not tables.counting_pays(
            self._shape, shape[-1] * len(ranks)
        ):
            return self._gathered().take(*ranks)
        values = self.ranked()
        ranks = tuple(with_batch_of(values, self._indices(each), shape) for each in ranks)
        found: Arrays = unless_tpu(_differentiable_select, self._by_float_sort, values, ranks)
        return found

    def _by_float_sort(self, values: Array, ranks: Arrays) -> Arrays:
        return by_float_sort(with_whole_slices(self._ns.xp.reshape(values, self._shape)), ranks)


def _tangents(values: Array, ranks: Arrays, found: Arrays, tangent: Array) -> Arrays:
    keys, pairs = keys_of(values), zip(found, ranks, strict=True)
    return tuple(_tangent(keys, keys_of(f), r, tangent) for f, r in pairs)


def _select(values: Array, ranks: Arrays) -> Arrays:
    """XLA adds the devices' tables up by itself."""
    ns, keys = JaxAdapter.of(values), keys_of(values)
    if not ns.fills_tables:
        return tuple(values_of(_bit_by_bit(keys, each), values.dtype) for each in ranks)
    digits, counter = tables.digits_to_send(keys.dtype.itemsize * 8), counter_for(ns, keys, None)
    passes = tables.Tables(ns, ranks[0].shape[:-1], keys.dtype, digits, counter)
    found = take_together(ns, functools.partial(passes.values_at, passes.first()[0]), ranks)
    return tuple(values_of(each, values.dtype) for each in found)


def _bit_by_bit(keys: Array, ranks: Array) -> Array:
    pairing = Pairing(keys, ranks)
    rows = pairing.values(keys)
    return bisect(lambda key: pairing.count(rows < pairing.ranks(key), ranks), ranks, keys.dtype)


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
