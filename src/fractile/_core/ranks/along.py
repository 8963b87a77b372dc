"""Operations along slices: all that the code for weights must know of how slices lie."""

from ..namespace import Array, DType, Namespace, Side, gather_runs, indices_below
from .position import Position, less
from .search import count_preceding


class Along:
    """Slices of one length, along the last axis. What there is one of for each keeps that axis."""

    def max(self, ns: Namespace, array: Array) -> Array:
        return ns.xp.max(array, axis=-1, keepdims=True)

    def min(self, ns: Namespace, array: Array) -> Array:
        return ns.xp.min(array, axis=-1, keepdims=True)

    def sum(self, ns: Namespace, array: Array) -> Array:
        """Of floats."""
        return ns.xp.sum(array, axis=-1, keepdims=True)

    def count(self, ns: Namespace, mask: Array) -> Array:
        return ns.count(mask)

    def any(self, ns: Namespace, mask: Array) -> Array:
        return ns.xp.any(mask, axis=-1, keepdims=True)

    def each(self, ns: Namespace, of_slices: Array) -> Array:
        """What each slice has one of, in a form that broadcasts against the values."""
        return of_slices

    def cumulative_sum(
        self, ns: Namespace, array: Array, dtype: DType = None, from_end: bool = False
    ) -> Array:
        """That `from_end` is the sum of what follows each entry. Integers may wrap."""
        xp = ns.xp
        if not from_end:
            return xp.cumulative_sum(array, axis=-1, dtype=dtype)
        following = xp.concat([array[..., 1:], xp.zeros_like(array[..., :1])], axis=-1)
        sums = xp.cumulative_sum(xp.flip(following, axis=-1), axis=-1, dtype=dtype)
        return xp.flip(sums, axis=-1)

    def first(self, ns: Namespace, array: Array) -> Array:
        return array[..., :1]

    def total(self, ns: Namespace, sums: Array) -> Array:
        """The last of each slice's cumulative `sums`."""
        return sums[..., -1:]

    def last_index(self, ns: Namespace, weights: Array) -> Array:
        """Of a positive weight, or 0 if there is none."""
        indices = indices_below(ns, weights.shape[-1], weights.ndim)
        return self.max(ns, ns.xp.where(weights > 0, indices, 0))

    def at(self, ns: Namespace, array: Array, indices: Array) -> Array:
        """For `indices` of shape ``(*batch, k, m)``."""
        return gather_runs(ns, array, indices)

    def search(self, ns: Namespace, sums: Position, targets: Position, side: Side) -> Array:
        """How many of the `sums` lie below each target; for the right side, or equal it."""
        return ns.subroutine(_count_below if side == "left" else _count_up_to)(sums, targets)


ROWS = Along()


def _count_below(ns: Namespace, sums: Position, targets: Position) -> Array:
    return count_preceding(ns, sums, targets, lambda a, b: less(ns, Position(*a), Position(*b)))


def _count_up_to(ns: Namespace, sums: Position, targets: Position) -> Array:
    return count_preceding(ns, sums, targets, lambda a, b: ~less(ns, Position(*b), Position(*a)))
