"""The cumulative weight of sorted values that have weights."""

from collections.abc import Callable

from .position import Position
from .probabilities import Probabilities
from .search import count_preceding
from .space import Array, Space, at_least, at_most, gather_runs
from .weights import running_total


class WeightedLadder:
    """Rungs at the running total of `weights`, which are in the values' order."""

    weighted = True

    def __init__(
        self, space: Space, p: Probabilities, weights: Array, unordered: Array, tracked: bool
    ) -> None:
        self.space, self.p = space, p
        self.weights, self.unordered = weights, unordered
        self.tolerance: Array | None = None
        self.rungs = running_total(space, space.settle(weights), tracked).map(space.settle)
        self.total = self.rungs.map(lambda array: array[..., -1:])
        self.last = at_least(space, space.count(weights > 0) - 1, 0)

    @property
    def is_fractional(self) -> bool:
        """Whether a unit of weight may hold any number of values."""
        return bool(self.weights.dtype != self.space.index)

    def reaching(self, height: Position) -> Array:
        return self._count(height, Position.below)

    def passing(self, height: Position) -> Array:
        return self._count(height, lambda rung, height: ~height.below(rung))

    def heights(self, indices: Array) -> Position:
        return self.rungs.map(lambda array: gather_runs(self.space, array, indices))

    def spread(self, array: Array) -> Array:
        return array

    def _count(self, height: Position, precedes: Callable[[Position, Position], Array]) -> Array:
        space = self.space
        found = count_preceding(
            space,
            self.rungs.map(space.detach),
            height.map(space.detach),
            lambda rung, height: precedes(Position(*rung), Position(*height)),
        )
        return at_most(space, found, self.last)
