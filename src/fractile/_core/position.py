"""A place among sorted values that keeps its fraction however long the slice is."""

from collections.abc import Callable
from typing import NamedTuple

from .space import Array, Space, at_most


class Position(NamedTuple):
    """The number ``whole + fraction``, in two arrays of one shape."""

    whole: Array  # integers
    fraction: Array  # floats in [0, 1); they carry the gradient

    def map(self, function: Callable[[Array], Array]) -> "Position":
        return Position(function(self.whole), function(self.fraction))

    def plus(self, whole: int) -> "Position":
        return Position(self.whole + whole, self.fraction)

    def below(self, other: "Position") -> Array:
        tied = self.whole == other.whole
        return (self.whole < other.whole) | (tied & (self.fraction < other.fraction))


def whole_position(space: Space, whole: Array) -> Position:
    return Position(whole, space.xp.zeros_like(whole, dtype=space.real))


def choose(space: Space, condition: Array, yes: Position, no: Position) -> Position:
    return Position(
        space.xp.where(condition, yes.whole, no.whole),
        space.xp.where(condition, yes.fraction, no.fraction),
    )


def as_float(space: Space, position: Position) -> Array:
    return space.xp.astype(position.whole, space.real) + position.fraction


def difference(space: Space, end: Position, start: Position) -> Array:
    """``end - start``, accurate when it is small."""
    wholes = space.xp.astype(end.whole - start.whole, space.real)
    return wholes + (end.fraction - start.fraction)


def largest_fraction(space: Space) -> float:
    return 1 - 2.0 ** -space.precision(space.real)


def shifted(space: Space, position: Position, amount: Array) -> Position:
    moved = position.fraction + amount
    carry = space.xp.floor(moved)
    fraction = at_most(space, moved - carry, largest_fraction(space))
    return Position(position.whole + space.xp.astype(carry, space.index), fraction).map(
        space.settle
    )


def ceiling(space: Space, position: Position) -> Array:
    return space.xp.where(position.fraction > 0, position.whole + 1, position.whole)


def nearest_even(space: Space, position: Position) -> Array:
    whole, fraction = position
    up = (fraction > 0.5) | ((fraction == 0.5) & (whole % 2 == 1))
    return space.xp.where(up, whole + 1, whole)
