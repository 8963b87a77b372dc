"""The cumulative weight of sorted values: that of each one and all before it.

It turns a position into an index, so a method is written once, with and without weights.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

from ..namespace import Array, Namespace, at_least, at_most, clamp, gather_runs, is_static
from .position import Position, ceiling, whole_position
from .probabilities import Probabilities
from .search import count_preceding
from .weights import running_total


class CumulativeCounts:
    """Each value counts once, so the cumulative weights are 1, 2, ..., count."""

    weighted = False
    tolerance = None

    def __init__(self, ns: Namespace, p: Probabilities, count: Any, ndim: int) -> None:
        if not hasattr(count, "ndim"):
            count = ns.xp.full((1,) * ndim, count, dtype=ns.index, device=ns.device)
        self.ns, self.p = ns, p
        self.total = whole_position(ns, count)
        self.last = at_least(ns, count - 1, 0)  # the last value's index, or 0 if there is none
        self._row_of_slice: Array | None = None

    def reaching(self, position: Position) -> Array:
        """The first index whose cumulative weight is at least `position`, or the last."""
        return clamp(self.ns, ceiling(self.ns, position) - 1, 0, self.last)

    def passing(self, position: Position) -> Array:
        """The first index whose cumulative weight is above `position`, or the last."""
        return clamp(self.ns, position.whole, 0, self.last)

    def at(self, indices: Array) -> Position:
        """The cumulative weights at `indices` of shape ``(*batch, k, m)``."""
        return whole_position(self.ns, indices + 1)

    def distinct(self, length: int) -> "CumulativeCounts":
        """With one row for all slices of equal count, where that saves work. See `spread`."""
        ns, xp, count = self.ns, self.ns.xp, self.total.whole
        slices = math.prod(count.shape) if is_static(*count.shape) else 0
        if slices < 16 or any(size != 1 for size in self.p.values.shape[:-1]):
            return self
        if ns.eager:
            table, rows = xp.unique_inverse(xp.reshape(count, (slices,)))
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


class CumulativeWeights:
    """As `CumulativeCounts`, for `weights` that are in the order of their values."""

    weighted = True

    def __init__(
        self, ns: Namespace, p: Probabilities, weights: Array, unordered: Array, tracked: bool
    ) -> None:
        self.ns, self.p = ns, p
        self.weights, self.unordered = weights, unordered
        self.is_fractional = bool(weights.dtype != ns.index)  # a unit may hold many values
        self.tolerance: Array | None = None  # see `tie_tolerance`
        self.sums = running_total(ns, ns.materialize(weights), tracked).map(ns.materialize)
        self.total = self.sums.map(lambda array: array[..., -1:])
        self.last = at_least(ns, ns.count(weights > 0) - 1, 0)

    def reaching(self, position: Position) -> Array:
        return self._count(position, Position.below)

    def passing(self, position: Position) -> Array:
        return self._count(position, lambda each, position: ~position.below(each))

    def at(self, indices: Array) -> Position:
        return self.sums.map(lambda array: gather_runs(self.ns, array, indices))

    def distinct(self, length: int) -> "CumulativeWeights":
        return self

    def spread(self, array: Array) -> Array:
        return array

    def _count(self, position: Position, before: Callable[[Position, Position], Array]) -> Array:
        ns, (sums, targets) = self.ns, (each.map(self.ns.detach) for each in (self.sums, position))
        found = count_preceding(ns, sums, targets, lambda a, b: before(Position(*a), Position(*b)))
        return at_most(ns, found, self.last)


Cumulative: TypeAlias = CumulativeCounts | CumulativeWeights
