"""The cumulative weight of sorted values: that of each one and all before it.

It turns a position into an index, so a method is written once, with and without weights.
"""

import functools
import math
from typing import Any, NamedTuple, TypeAlias

from ..namespace import (
    Array,
    DType,
    Namespace,
    at_least,
    at_most,
    gather_runs,
    is_static,
)
from .position import Position, ceiling, just_above, less, whole_position
from .probabilities import Probabilities
from .search import count_preceding
from .weights import running_total


class Totals(NamedTuple):
    """What decides where a method looks, in slices whose values are not at hand."""

    ns: Namespace
    p: Probabilities
    total: Position
    tolerance: Array | None = None  # see `tie_tolerance`
    weighted: bool = True


class CumulativeCounts:
    """Each value counts once, so the cumulative weights are 1, 2, ..., count."""

    weighted = False
    tolerance = None

    def __init__(self, ns: Namespace, p: Probabilities, count: Any, ndim: int) -> None:
        if type(count) is int:
            count = ns.xp.reshape(ns.to_device(count, ns.index), (1,) * ndim)
        elif not hasattr(count, "ndim"):
            count = ns.xp.full((1,) * ndim, count, dtype=ns.index, device=ns.device)
        self.ns, self.p, self.count = ns, p, count
        self._row_of_slice: Array | None = None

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

    def distinct(self, length: int) -> "CumulativeCounts":
        """With one row for all slices of equal count, where that saves work. See `spread`."""
        ns, xp, count = self.ns, self.ns.xp, self.count
        slices = math.prod(count.shape) if is_static(*count.shape) else 0
        if slices < 16 or any(size != 1 for size in self.p.values.shape[:-1]):
            return self
        if ns.eager:
            table, rows = _distinct_counts(ns, xp.reshape(count, (slices,)))
        elif is_static(length) and length < slices and not ns.sharded:
            table, rows = ns.arange(length + 1), count
        else:
            return self
        shared = CumulativeCounts(ns, self.p.as_row(ns), table[:, None], 2)
        shared._row_of_slice = xp.reshape(rows, count.shape[:-1])
        return shared

    def spread(self, array: Array) -> Array:
        """Give each slice its row of what was worked out from the `distinct` counts."""
        xp, rows = self.ns.xp, self._row_of_slice
        if rows is None:
            return array
        taken = xp.take(array, xp.reshape(rows, (math.prod(rows.shape),)), axis=0)
        return xp.reshape(taken, (*rows.shape, *array.shape[1:]))


def _distinct_counts(ns: Namespace, counts: Array) -> tuple[Array, Array]:
    """As `unique_inverse`, which a library without data-dependent shapes lacks."""
    xp, ordered = ns.xp, ns.sort(counts)
    rises = xp.astype(ordered[1:] != ordered[:-1], ns.index)
    rows = xp.cumulative_sum(rises, dtype=ns.index, include_initial=True)
    table = xp.take(ordered, xp.searchsorted(rows, ns.arange(int(rows[-1]) + 1)))
    return table, xp.astype(xp.searchsorted(table, counts), ns.index, copy=False)


class CumulativeWeights:
    """As `CumulativeCounts`, for `weights` that are in the order of their values."""

    weighted = True

    def __init__(
        self, ns: Namespace, p: Probabilities, weights: Array, unordered: Array, tracked: bool
    ) -> None:
        self.ns, self.p, self.length, self.unordered = ns, p, weights.shape[-1], unordered
        self.is_fractional = bool(weights.dtype != ns.index)  # a unit may hold many values
        self.tolerance: Array | None = None  # see `tie_tolerance`
        self._sums = running_total(ns, ns.materialize(weights), tracked).map(ns.materialize)
        self.total = self._sums.map(lambda array: array[..., -1:])
        xp = ns.xp
        from_end = xp.argmax(
            xp.flip(xp.astype(weights > 0, xp.int8), axis=-1), axis=-1, keepdims=True
        )
        self.empty = (self.total.whole == 0) & (self.total.fraction == 0)
        self.last = xp.where(self.empty, 0, self.length - 1 - ns.to_device(from_end, ns.index))

    def reaching(self, position: Position) -> Array:
        ns = self.ns
        below = ns.subroutine(_count_below)(self._sums.map(ns.detach), position.map(ns.detach))
        return at_most(ns, below, self.last)

    def passing(self, position: Position) -> Array:
        return self.reaching(just_above(self.ns, position))

    def at(self, indices: Array) -> Position:
        return self._sums.map(lambda array: gather_runs(self.ns, array, indices))

    def fractions(self, dtype: DType) -> Array:
        """Those of all cumulative weights."""
        return self.ns.to_device(self._sums.fraction, dtype)

    def distinct(self, length: int) -> "CumulativeWeights":
        return self

    def spread(self, array: Array) -> Array:
        return array


def _count_below(ns: Namespace, sums: Position, targets: Position) -> Array:
    return count_preceding(ns, sums, targets, lambda a, b: less(ns, Position(*a), Position(*b)))


Cumulative: TypeAlias = CumulativeCounts | CumulativeWeights
