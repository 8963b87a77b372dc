"""Order statistics of a slice that is too long to sort on its device, by counting in parts."""

import functools
from collections.abc import Iterator, Sequence
from typing import cast

from ..._core.namespace import Array, union
from ..._core.problem import Problem
from ..._core.ranks.search import searchsorted
from ..._core.slices import Take, Wanted
from ..._libraries.adapter import Adapter
from ..sort import SortedSlices
from .keys import from_keys, narrow, to_keys

BLOCK = 2**27  # values; of more, blocks of slices or parts of a slice are taken in turn
_PARTS_IN_A_BLOCK = 2  # since the keys of a part are a copy of it


class SlicesInParts:
    """See `Slices`. Only weights and `ordered` need an array as long as the slice."""

    def __init__(self, problem: Problem, values: Array, present: Array | None) -> None:
        self._problem, self._values, self._present = problem, values, present
        self._ns = cast(Adapter, problem.value_ns)

    def count(self, omit: bool) -> int | Array:
        if self._present is None and not (omit and self._ns.kind(self._values.dtype) == "float"):
            return self._problem.shape[-1]
        return sum(part.count(omit) for _, part in self._parts())

    def has_nan(self) -> Array | None:
        return functools.reduce(union, (part.has_nan() for _, part in self._parts()))

    def take(self, *ranks: Array) -> Sequence[Array]:
        ns, xp, half = self._ns, self._ns.xp, ranks[0].shape[-1]
        joined = xp.concat([ns.to_device(each, ns.index) for each in ranks], axis=-1)
        joined = xp.broadcast_to(joined, (*self._problem.shape[:-1], joined.shape[-1]))
        sample = ns.sortable(ns.detach(self._values[..., :1]))
        keys = narrow(ns, self._count_below, joined, to_keys(xp, ns.reinterpret, sample).dtype)
        if ns.needs_no_gradient(self._values):
            found = from_keys(xp, ns.reinterpret, keys, sample.dtype)
            found = ns.from_sortable(found, self._values.dtype)
        else:
            found = self._with_gradient(keys, joined)
        return [found] if len(ranks) == 1 else [found[..., :half], found[..., half:]]

    def ordered(self) -> Array:
        return self._whole().ordered()

    def nans(self) -> Array | None:
        return self._whole().nans()

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        return self._whole().order(weights, wanted)

    def _whole(self) -> SortedSlices:
        return SortedSlices(self._problem, self._values, self._present)

    def _parts(self) -> Iterator[tuple[int, SortedSlices]]:
        step, present = BLOCK // _PARTS_IN_A_BLOCK, self._present
        for start in range(0, self._problem.shape[-1], step):
            span = (..., slice(start, start + step))
            mask = None if present is None else present[span]
            yield start, SortedSlices(self._problem, self._ns.detach(self._values[span]), mask)

    def _keys(self, part: SortedSlices) -> Array:
        return to_keys(self._ns.xp, self._ns.reinterpret, part.ranked())

    def _count_below(self, trials: Array) -> Array:
        """A sort needs no atomic additions, which a histogram of tied values would wait for."""
        ns, parts = self._ns, self._parts()
        return sum(searchsorted(ns, ns.sort(self._keys(part)), trials, "left") for _, part in parts)

    def _with_gradient(self, keys: Array, ranks: Array) -> Array:
        """The values, from the places that a stable sort would take them from."""
        ns, xp = self._ns, self._ns.xp
        ties_before, places = ranks - self._count_below(keys), xp.zeros_like(ranks)
        for start, part in self._parts():
            unordered = self._keys(part)
            order = ns.argsort(unordered)
            ordered = ns.gather(unordered, order)
            first, stop = (searchsorted(ns, ordered, keys, side) for side in ("left", "right"))
            place = ns.gather(order, ns.clip(first + ties_before, 0, order.shape[-1] - 1))
            places = xp.where(ties_before >= 0, place + start, places)
            ties_before = ties_before - (stop - first)
        # A missing value that ties with infinity stands for it.
        found = ns.gather(self._values, places)
        present = None if self._present is None else ns.gather(self._present, places)
        return SortedSlices(self._problem, found, present).ranked()
