"""The cumulative weight of sorted values: that of each one and all before it.

It turns a position into an index, so a method is written once, with and without weights.
"""

import copy
import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ..namespace import Array, DType, Namespace, Side, at_least, at_most, is_static
from .along import ROWS, Along
from .position import Position, ceiling, whole_position
from .probabilities import Probabilities
from .ragged import Ragged
from .search import add_at, searchsorted
from .weights import log_sides, running_total

_SLICES_PER_ROW = 64  # for so many, rows for counts that don't occur cost less than a sort


class Totals(NamedTuple):
    """What decides where a method looks, in slices whose values are not at hand."""

    ns: Namespace
    p: Probabilities
    total: Position
    tolerance: Array | None = None  # see `tie_tolerance`
    weighted: bool = True
    unrounded_total: Position | None = None  # see the function of that name


class CumulativeCounts:
    """Each value counts once, so the cumulative weights are 1, 2, ..., count."""

    weighted, along = False, ROWS
    tolerance = unrounded_total = None

    def __init__(
        self, ns: Namespace, p: Probabilities, count: int | Array, ndim: int, recurs: bool = False
    ) -> None:
        """If it `recurs`, later calls bring the same `p`."""
        self.ns, self.p, self.given, self._ndim, self.recurs = ns, p, count, ndim, recurs
        self._row_of_slice: Array | None = None

    @functools.cached_property
    def count(self) -> Array:
        ns, count, shape = self.ns, self.given, (1,) * self._ndim
        if type(count) is int:
            return ns.xp.reshape(ns.to_device(count, ns.index), shape)
        if not hasattr(count, "ndim"):
            return ns.xp.full(shape, count, dtype=ns.index, device=ns.device)
        return count if count.ndim else ns.xp.reshape(count, shape)  # a length that is recorded

    @functools.cached_property
    def total(self) -> Position:
        return whole_position(self.ns, self.count)

    @functools.cached_property
    def last(self) -> Array:
        """The last value's index, or 0 if there is none."""
        return at_least(self.ns, self.count - 1, 0)

    def reaching(self, position: Position) -> Array:
        """The first index whose cumulative weight is at least `position`, or the last."""
        return self.ns.clip(ceiling(self.ns, position) - 1, 0, self.last)

    def passing(self, position: Position) -> Array:
        """The first index whose cumulative weight is above `position`, or the last."""
        return self.ns.clip(position.whole, 0, self.last)

    def at(self, indices: Array) -> Position:
        """The cumulative weights at `indices` of shape ``(*batch, k, m)``."""
        return whole_position(self.ns, indices + 1)

    def picked(self, pick: Callable[[Array], Array]) -> "CumulativeCounts":
        """Of some slices. `pick` makes a column of their entries in an array with one for each."""
        return CumulativeCounts(self.ns, self.p, pick(self.count), 2)

    def distinct(self, length: int) -> "CumulativeCounts":
        """With one row for all slices of equal count, where that saves work. See `spread`."""
        if type(self.given) is int or self._row_of_slice is not None:
            return self
        ns, xp, count = self.ns, self.ns.xp, self.count
        slices = math.prod(count.shape) if is_static(*count.shape) else 0
        if slices < 16 or any(size != 1 for size in self.p.values.shape[:-1]):
            return self
        if ns.eager:
            least, most = int(xp.min(count)), int(xp.max(count))
            if (most - least + 1) * _SLICES_PER_ROW <= slices:
                return self._by_table(ns.arange(most - least + 1) + least, count - least)
            table, rows = distinct_counts(ns, xp.reshape(count, (slices,)), slices)
        elif is_static(length) and length < slices and not ns.sharded:
            table, rows = ns.arange(length + 1), count
        else:
            return self
        return self._by_table(table, rows)

    def within(self, total: int) -> "CumulativeCounts":
        """As `distinct`, for counts that add up to at most `total`. So only few can be large."""
        ns, xp, count = self.ns, self.ns.xp, self.count
        small = math.isqrt(total) + 1 if is_static(total, *count.shape) else None
        if small is None or math.prod(count.shape) < 4 * small or ns.sharded:
            return self
        count = xp.reshape(count, (-1,))
        is_large = count >= small
        later = xp.where(is_large, xp.cumulative_sum(xp.astype(is_large, ns.index)), 0)
        large = add_at(ns, later, xp.where(is_large, count, 0), small + 1)[1:]
        rows = xp.where(is_large, later + (small - 1), count)
        return self._by_table(xp.concat([ns.arange(small), large]), rows)

    def _by_table(self, table: Array, rows: Array) -> "CumulativeCounts":
        shared = CumulativeCounts(self.ns, self.p.as_row(self.ns), table[:, None], 2)
        shared._row_of_slice = self.ns.materialize(self.ns.xp.reshape(rows, self.count.shape[:-1]))
        return shared

    def spread(self, array: Array) -> Array:
        """Give each slice its row of what was worked out from the `distinct` counts."""
        rows = self._row_of_slice
        return array if rows is None else self.ns.take_rows(self.ns.materialize(array), rows)


def distinct_counts(ns: Namespace, counts: Array, most: int) -> tuple[Array, Array]:
    """As `unique_inverse`, which a library without data-dependent shapes lacks.

    At `most` so many differ. Where their number can't be read, zeros fill the table up.
    """
    xp, ordered = ns.xp, ns.sort(counts)
    rises = xp.astype(ordered[1:] != ordered[:-1], ns.index)
    rows = xp.cumulative_sum(rises, dtype=ns.index, include_initial=True)
    numbers = ns.arange(int(rows[-1]) + 1 if ns.eager else min(most, counts.shape[0]))
    firsts = ns.clip(searchsorted(ns, rows, numbers, "left"), None, counts.shape[0] - 1)
    table = ns.gather(ordered, firsts)
    return xp.where(numbers <= rows[-1:], table, 0), searchsorted(ns, table, counts, "left")


class CumulativeWeights:
    """As `CumulativeCounts`, for `weights` that are in the order of their values."""

    weighted, along = True, ROWS

    def __init__(
        self,
        ns: Namespace,
        p: Probabilities,
        weights: Array,
        unordered: Array,
        tracked: bool,
        along: Along = ROWS,
    ) -> None:
        self.ns, self.p, self.length, self.unordered = ns, p, weights.shape[-1], unordered
        self.is_fractional = bool(weights.dtype != ns.index)  # a unit may hold many values
        self.tolerance: Array | None = None  # see `tie_tolerance`
        self.unrounded_total: Position | None = None  # see the function of that name
        self._unrounded, self._log_factor, self.along = weights, None, along
        self._sums = running_total(ns, along, ns.materialize(weights), tracked).map(ns.materialize)
        self.total = self._sums.map(functools.partial(along.total, ns))
        self.empty = (self.total.whole == 0) & (self.total.fraction == 0)
        self.last = along.last_index(ns, weights)

    def reaching(self, position: Position) -> Array:
        return self._search(position, "left")

    def passing(self, position: Position) -> Array:
        return self._search(position, "right")

    def _search(self, position: Position, side: Side) -> Array:
        ns = self.ns
        found = self.along.search(ns, self._sums.map(ns.detach), position.map(ns.detach), side)
        return at_most(ns, found, self.last)

    def resolve_lower_end(self) -> None:
        """Sum the first unit of weight in floats, so that a tiny p tells light weights apart."""
        ns, (whole, fraction) = self.ns, self._sums
        if self.is_fractional and not ns.never(self.along.first(ns, whole) == 0):
            sums = ns.xp.minimum(self.along.cumulative_sum(ns, self._unrounded), fraction)
            self._sums = Position(whole, ns.materialize(ns.xp.where(whole == 0, sums, fraction)))

    def recall_unscaled(self, weights: Array) -> None:
        """These `weights` have the same ratios as those that were summed, and more digits."""
        xp = self.ns.xp
        after, before = (self.along.max(self.ns, each) for each in (self._unrounded, weights))
        after, before = (xp.where(self.empty, 1.0, each) for each in (after, before))
        self._unrounded = weights
        self._log_factor = self.along.each(self.ns, xp.log(after) - xp.log(before))

    def log_sides(self) -> tuple[Array, Array]:
        """See the function of that name."""
        (below, above), factor = log_sides(self.ns, self._unrounded, self.along), self._log_factor
        return (below, above) if factor is None else (below + factor, above + factor)

    def at(self, indices: Array) -> Position:
        return self._sums.map(lambda array: self.along.at(self.ns, array, indices))

    def picked(self, pick: Callable[[Array], Array]) -> "CumulativeWeights":
        """As that of `CumulativeCounts`, for ragged slices. They can't be searched."""
        assert isinstance(self.along, Ragged)
        some = copy.copy(self)
        some.along, some.total = self.along.picked(pick), self.total.map(pick)
        some.last = pick(self.last)
        return some

    def fractions(self, dtype: DType) -> Array:
        """Those of all cumulative weights."""
        return self.ns.to_device(self._sums.fraction, dtype)

    def distinct(self, length: int) -> "CumulativeWeights":
        return self

    def spread(self, array: Array) -> Array:
        return array


Cumulative: TypeAlias = CumulativeCounts | CumulativeWeights
