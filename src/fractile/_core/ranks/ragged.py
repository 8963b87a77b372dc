"""Slices of any lengths, which lie one after another in a vector. None is padded."""

import functools
import math
from collections.abc import Callable

from ..namespace import Array, DType, Namespace, Side
from .along import Along
from .position import Position, less
from .search import add_at, bits_of_length, count_leading, scan_runs


class Ragged(Along):
    """See `Along`. No number is negative, and a slice without any gives 0.

    The `starts` and `counts` have the shape ``(*batch, 1)``. What lies between the end of a slice
    and the start of the next must have no weight.
    """

    def __init__(self, ns: Namespace, starts: Array, counts: Array, size: int) -> None:
        self._ns, self.starts, self.counts, self.size = ns, starts, counts, size

    def picked(self, pick: Callable[[Array], Array]) -> "Ragged":
        """Some of the slices, of which only `at` may be asked."""
        return Ragged(self._ns, pick(self.starts), pick(self.counts), self.size)

    @functools.cached_property
    def _numbers(self) -> Array:
        """For each entry, that of its slice."""
        ns, later = self._ns, self._ns.xp.reshape(self.starts, (-1,))[1:]
        begun = add_at(ns, later, ns.xp.ones_like(later), self.size + 1)[:-1]
        return ns.materialize(ns.xp.cumulative_sum(begun, dtype=ns.index))

    @functools.cached_property
    def _longest(self) -> int:
        """Or a bound, where that can't be read."""
        return max(int(self._ns.xp.max(self.counts)), 1) if self._ns.eager else self.size

    def max(self, ns: Namespace, array: Array) -> Array:
        found = ns.max_at(self._numbers, array, math.prod(self.starts.shape))
        if found is None:
            return self.total(ns, scan_runs(ns, self._numbers, array, ns.xp.maximum, self._longest))
        return ns.xp.reshape(found, self.starts.shape)

    def min(self, ns: Namespace, array: Array) -> Array:
        return -self.max(ns, -array)

    def sum(self, ns: Namespace, array: Array) -> Array:
        total = self._added(ns, array)
        if ns.has_float64:
            return total
        # Floats are added one by one, and so lose digits, unless their sum stays near zero.
        lengths = self._added(ns, ns.xp.ones_like(self._numbers))
        lengths = ns.xp.astype(ns.clip(lengths, 1, None), array.dtype)
        mean = ns.detach(total) / lengths
        return mean * lengths + self._added(ns, array - self.each(ns, mean))

    def count(self, ns: Namespace, mask: Array) -> Array:
        return self._added(ns, ns.xp.astype(mask, ns.index))

    def any(self, ns: Namespace, mask: Array) -> Array:
        return self.count(ns, mask) > 0

    def _added(self, ns: Namespace, array: Array) -> Array:
        sums = add_at(ns, self._numbers, array, math.prod(self.starts.shape))
        return ns.xp.reshape(sums, self.starts.shape)

    def each(self, ns: Namespace, of_slices: Array) -> Array:
        return ns.gather(ns.xp.reshape(of_slices, (-1,)), self._numbers)

    def cumulative_sum(
        self, ns: Namespace, array: Array, dtype: DType = None, from_end: bool = False
    ) -> Array:
        xp, numbers = ns.xp, self._numbers
        if array.dtype == ns.index and not from_end:
            sums = ns.materialize(xp.cumulative_sum(array, dtype=ns.index))
            before = self.each(ns, self.first(ns, sums) - self.first(ns, array))
            if ns.may_fuse:  # an older Inductor would overwrite sums that it has yet to gather
                return sums - before
            sums -= before
            return sums
        array = ns.to_device(array, dtype)
        if not from_end:
            return scan_runs(ns, numbers, array, xp.add, self._longest)
        following = xp.where(numbers[1:] == numbers[:-1], array[1:], 0.0)
        following = xp.flip(xp.concat([following, xp.zeros_like(array[:1])]))
        return xp.flip(scan_runs(ns, xp.flip(numbers), following, xp.add, self._longest))

    def first(self, ns: Namespace, array: Array) -> Array:
        return self.take(ns, array, ns.xp.zeros_like(self.starts))

    def total(self, ns: Namespace, sums: Array) -> Array:
        return ns.xp.where(self.counts > 0, self.take(ns, sums, self.last_index(ns, sums)), 0)

    def last_index(self, ns: Namespace, weights: Array) -> Array:
        return ns.clip(self.counts - 1, 0, None)

    def at(self, ns: Namespace, array: Array, indices: Array) -> Array:
        return take_anywhere(ns, array, self._held(self.starts[..., None] + indices))

    def take(self, ns: Namespace, array: Array, indices: Array) -> Array:
        """For `indices` of shape ``(*batch, k)``. The `array` may be in another namespace."""
        return take_anywhere(ns, array, ns.to_device(self._held(self.starts + indices), ns.index))

    def _held(self, places: Array) -> Array:
        return self._ns.clip(places, None, self.size - 1)

    def search(self, ns: Namespace, sums: Position, targets: Position, side: Side) -> Array:
        columns = targets.map(lambda array: array[..., None])

        def precede(indices: Array) -> Array:
            found = sums.map(lambda array: self.at(ns, array, indices))
            holds = less(ns, found, columns) if side == "left" else ~less(ns, columns, found)
            return holds & (indices < self.counts[..., None])

        # Wider steps would take arrays as large as the data, if the slices are short.
        plan = 1, bits_of_length(ns, self._longest)
        return count_leading(ns, precede, targets.whole, self._longest, plan)


def take_anywhere(ns: Namespace, vector: Array, indices: Array) -> Array:
    """For `indices` of any shape."""
    return ns.xp.reshape(ns.gather(vector, ns.xp.reshape(indices, (-1,))), indices.shape)
