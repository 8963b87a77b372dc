"""The cumulative weight of sorted values, for slices where each value counts once."""

import math
from typing import Any, Protocol

from .position import Position, ceiling, whole_position
from .probabilities import Probabilities
from .space import Array, Space, at_least, clamp, is_static, static_size


class Ladder(Protocol):
    """Sorted values as rungs, each at the weight of itself and all before it."""

    space: Space
    p: Probabilities
    total: Position  # the height of the last rung
    last: Array  # its index, or 0 if there is none
    weighted: bool
    tolerance: Array | None  # see `weights.tie_tolerance`

    def reaching(self, height: Position) -> Array:
        """The index of the first rung at or above `height`, or of the last."""

    def passing(self, height: Position) -> Array:
        """The index of the first rung above `height`, or of the last."""

    def heights(self, indices: Array) -> Position:
        """The heights of rungs, for `indices` of shape ``(*batch, k, m)``."""

    def spread(self, array: Array) -> Array:
        """Turn what was worked out on this ladder into one row for each slice."""


class EvenLadder:
    """Rungs at 1, 2, ..., count. Slices of equal count share one row."""

    weighted = False
    tolerance = None

    def __init__(self, space: Space, p: Probabilities, count: Any, length: int | None) -> None:
        """`length` bounds the counts. If it is None, each slice keeps its own row."""
        self.space, self.p = space, p
        self._row_of_slice: Array | None = None
        if not hasattr(count, "ndim"):
            count = space.filled(p.values.ndim, count)
        elif length is not None and all(size == 1 for size in p.values.shape[:-1]):
            count = self._distinct(count, length)
        self.total = whole_position(space, count)
        self.last = at_least(space, count - 1, 0)

    def _distinct(self, count: Array, length: int) -> Array:
        space, xp, slices = self.space, self.space.xp, static_size(count)
        if slices is None or slices < 16:
            return count
        if space.eager:
            table, rows = xp.unique_inverse(xp.reshape(count, (slices,)))
        elif is_static(length) and length < slices and not space.sharded:
            table, rows = space.arange(length + 1), count
        else:
            return count
        self._row_of_slice = xp.reshape(rows, count.shape[:-1])
        self.p = self.p.as_row(space)
        return table[:, None]

    def reaching(self, height: Position) -> Array:
        return clamp(self.space, ceiling(self.space, height) - 1, 0, self.last)

    def passing(self, height: Position) -> Array:
        return clamp(self.space, height.whole, 0, self.last)

    def heights(self, indices: Array) -> Position:
        return whole_position(self.space, indices + 1)

    def spread(self, array: Array) -> Array:
        xp, rows = self.space.xp, self._row_of_slice
        if rows is None:
            return array
        taken = xp.take(array, xp.reshape(rows, (math.prod(rows.shape),)), axis=0)
        return xp.reshape(taken, (*rows.shape, *array.shape[1:]))
