"""The cumulative weight of sorted values that have weights."""

from collections.abc import Callable

from .position import Position
from .probabilities import Probabilities
from .space import Array, Space, at_least, at_most, is_static
from .weights import running_total

# Up to this many heights, comparing with every rung is cheaper than bisecting.
_FEW_HEIGHTS = 8


class WeightedLadder:
    """Rungs at the running total of `weights`, which are in the values' order."""

    weighted = True

    def __init__(self, space: Space, p: Probabilities, weights: Array, tracked: bool) -> None:
        self.space, self.p = space, p
        self.tolerance: Array | None = None
        self.rungs = running_total(space, weights, tracked)
        self.total = self.rungs.map(lambda array: array[..., -1:])
        self.last = at_least(space, space.count(weights > 0) - 1, 0)

    def reaching(self, height: Position) -> Array:
        return self._count(height, Position.below)

    def passing(self, height: Position) -> Array:
        return self._count(height, lambda rung, height: ~height.below(rung))

    def heights(self, indices: Array) -> Position:
        space, shape = self.space, indices.shape
        flat = space.xp.reshape(indices, (*shape[:-2], shape[-2] * shape[-1]))
        return self.rungs.map(lambda a: space.xp.reshape(space.gather(a, flat), shape))

    def spread(self, array: Array) -> Array:
        return array

    def _count(self, height: Position, precedes: Callable[[Position, Position], Array]) -> Array:
        space, length = self.space, self.rungs.whole.shape[-1]
        rungs, height = self.rungs.map(space.detach), height.map(space.detach)
        wanted = height.whole.shape[-1]
        if not is_static(length, wanted) or min(length, wanted) <= _FEW_HEIGHTS:
            rows = rungs.map(lambda array: array[..., None, :])
            before = precedes(rows, height.map(lambda array: array[..., None]))
            return at_most(space, space.count(before)[..., 0], self.last)
        found = space.xp.zeros_like(height.whole + self.last)
        for bit in reversed(range(length.bit_length())):
            trial = at_most(space, found + 2**bit, length)
            rung = Position(*(space.gather(array, trial - 1) for array in rungs))
            found = space.xp.where(precedes(rung, height), trial, found)
        return at_most(space, found, self.last)
