"""Order statistics of a slice that is too long to sort on its device, by counting in parts."""

import functools
from collections.abc import Iterator, Sequence
from typing import cast

from ..._core.keys import to_keys
from ..._core.namespace import Array, union
from ..._core.problem import Problem
from ..._core.ranks.search import searchsorted
from ..._core.slices import take_together
from ..._libraries.adapter import Adapter
from ..needs import Needs, Select, on_laid_out
from ..sort import SortedSlices
from .counters import counter_for
from .narrowing import Digit, digits
from .tables import Tables

BLOCK = 2**27  # values; of more, blocks of slices or parts of a slice are taken in turn
_PARTS_IN_A_BLOCK = 2  # since the keys of a part are a copy of it
MOST_BINS = 2**23  # in the table of one slice
_WIDEST_DIGIT = 16


def offer(needs: Needs) -> Select | None:
    is_taken = needs.problem.is_huge and not needs.weighted
    return on_laid_out(SlicesInParts, needs.problem) if is_taken else None


class SlicesInParts:
    """See `Slices`. Only `ordered` needs an array as long as the slice."""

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
        ns = self._ns
        return take_together(ns, self._take, [ns.to_device(each, ns.index) for each in ranks])

    def _take(self, ranks: Array) -> Array:
        ns, batch = self._ns, self._problem.shape[:-1]
        dtype = ns.sortable(ns.detach(self._values[..., :1])).dtype
        widest = (MOST_BINS // max(ranks.shape[-1], 1)).bit_length() - 1
        widest = min(max(widest, 2), _WIDEST_DIGIT)
        tables = Tables(ns, batch, dtype, digits(dtype.itemsize * 8, widest, widest), self._count)
        found = tables.values_at(tables.first()[0], ranks)
        if ns.needs_no_gradient(self._values):
            return ns.from_sortable(found, self._values.dtype)
        return self._with_gradient(to_keys(ns, found), ns.xp.broadcast_to(ranks, found.shape))

    def ordered(self) -> Array:
        return SortedSlices(self._problem, self._values, self._present).ordered()

    def _parts(self) -> Iterator[tuple[int, SortedSlices]]:
        step, present = BLOCK // _PARTS_IN_A_BLOCK, self._present
        for start in range(0, self._problem.shape[-1], step):
            span = (..., slice(start, start + step))
            mask = None if present is None else present[span]
            yield start, SortedSlices(self._problem, self._ns.detach(self._values[span]), mask)

    def _keys(self, part: SortedSlices) -> Array:
        return to_keys(self._ns, part.ranked())

    def _count(self, keys: Array, digit: Digit) -> Array:
        ns, parts = self._ns, self._parts()
        return sum(counter_for(ns, part.ranked(), None)(keys, digit) for _, part in parts)

    def _count_below(self, trials: Array) -> Array:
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
