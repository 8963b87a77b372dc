"""Order statistics of a slice that is too long to sort on its device, by counting in parts."""

import functools
from collections.abc import Iterator, Sequence
from typing import Protocol, cast

from ..._core.keys import to_keys
from ..._core.namespace import Array, DType, union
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


class Source(Protocol):
    """Slices, or one slice, that can be read in parts. Values come with their mask, or None."""

    @property
    def dtype(self) -> DType: ...
    @property
    def is_masked(self) -> bool: ...
    def has_gradient(self, ns: Adapter) -> bool: ...
    def parts(self, ns: Adapter, size: int) -> Iterator[tuple[Array, Array | None]]: ...
    def at(self, ns: Adapter, places: Array) -> tuple[Array, Array | None]: ...
    def joined(self, ns: Adapter) -> tuple[Array, Array | None]: ...


class _OneArray:
    def __init__(self, values: Array, present: Array | None) -> None:
        self._values, self._present = values, present
        self.dtype, self.is_masked = values.dtype, present is not None

    def has_gradient(self, ns: Adapter) -> bool:
        return not ns.needs_no_gradient(self._values)

    def parts(self, ns: Adapter, size: int) -> Iterator[tuple[Array, Array | None]]:
        for start in range(0, self._values.shape[-1], size):
            span = (..., slice(start, start + size))
            present = None if self._present is None else self._present[span]
            yield ns.detach(self._values[span]), present

    def at(self, ns: Adapter, places: Array) -> tuple[Array, Array | None]:
        present = None if self._present is None else ns.gather(self._present, places)
        return ns.gather(self._values, places), present

    def joined(self, ns: Adapter) -> tuple[Array, Array | None]:
        return self._values, self._present


def offer(needs: Needs) -> Select | None:
    def make(problem: Problem, values: Array, present: Array | None) -> SlicesInParts:
        return SlicesInParts(problem, _OneArray(values, present), longest_part())

    is_taken = needs.problem.is_huge and not needs.weighted
    return on_laid_out(make, needs.problem) if is_taken else None


def longest_part() -> int:
    return BLOCK // _PARTS_IN_A_BLOCK


class SlicesInParts:
    """See `Slices`. Only `ordered` needs an array that is longer than a part, of that `size`."""

    def __init__(self, problem: Problem, source: Source, size: int) -> None:
        self._problem, self._source, self._size = problem, source, size
        self._ns = cast(Adapter, problem.value_ns)

    def count(self, omit: bool) -> int | Array:
        source = self._source
        if not source.is_masked and not (omit and self._ns.kind(source.dtype) == "float"):
            return self._problem.shape[-1]
        return sum(part.count(omit) for _, part in self._parts())

    def has_nan(self) -> Array | None:
        return functools.reduce(union, (part.has_nan() for _, part in self._parts()))

    def take(self, *ranks: Array) -> Sequence[Array]:
        ns = self._ns
        return take_together(ns, self._take, [ns.to_device(each, ns.index) for each in ranks])

    def _take(self, ranks: Array) -> Array:
        ns, batch = self._ns, self._problem.shape[:-1]
        dtype = ns.sortable(ns.to_device([0], self._source.dtype)).dtype
        widest = (MOST_BINS // max(ranks.shape[-1], 1)).bit_length() - 1
        widest = min(max(widest, 2), _WIDEST_DIGIT)
        tables = Tables(ns, batch, dtype, digits(dtype.itemsize * 8, widest, widest), self._count)
        found = tables.values_at(tables.first()[0], ranks)
        if not self._source.has_gradient(ns):
            return ns.from_sortable(found, self._source.dtype)
        return self._with_gradient(to_keys(ns, found), ns.xp.broadcast_to(ranks, found.shape))

    def ordered(self) -> Array:
        return SortedSlices(self._problem, *self._source.joined(self._ns)).ordered()

    def _parts(self) -> Iterator[tuple[int, SortedSlices]]:
        start = 0
        for values, present in self._source.parts(self._ns, self._size):
            yield start, SortedSlices(self._problem, values, present)
            start += values.shape[-1]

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
        return SortedSlices(self._problem, *self._source.at(ns, places)).ranked()
