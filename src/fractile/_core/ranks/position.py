"""A place among sorted values that keeps its fraction however long the slice is."""

from collections.abc import Callable
from typing import NamedTuple

from ..namespace import Array, Namespace, at_most
from .underflow import smallest_normal


class Position(NamedTuple):
    """The number ``whole + fraction``, in two arrays of one shape."""

    whole: Array  # integers
    fraction: Array  # floats in [0, 1); they carry the gradient

    def map(self, function: Callable[[Array], Array]) -> "Position":
        return Position(function(self.whole), function(self.fraction))

    def plus(self, whole: int) -> "Position":
        return Position(self.whole + whole, self.fraction) if whole else self


def less(ns: Namespace, first: Position, second: Position) -> Array:
    return first.whole < ns.xp.where(
        first.fraction < second.fraction, second.whole + 1, second.whole
    )


def whole_position(ns: Namespace, whole: Array) -> Position:
    return Position(whole, ns.xp.zeros_like(whole, dtype=ns.real))


def choose(ns: Namespace, condition: Array, yes: Position, no: Position) -> Position:
    return Position(*(ns.xp.where(condition, a, b) for a, b in zip(yes, no, strict=True)))


def as_float(ns: Namespace, position: Position) -> Array:
    return ns.xp.astype(position.whole, ns.real) + position.fraction


def difference(ns: Namespace, end: Position, start: Position) -> Array:
    """``end - start``, accurate when it is small."""
    wholes = ns.xp.astype(end.whole - start.whole, ns.real)
    return wholes + (end.fraction - start.fraction)


def largest_fraction(ns: Namespace) -> float:
    return 1 - 2.0 ** -ns.precision(ns.real)


def from_float(ns: Namespace, value: Array) -> Position:
    floor = ns.xp.floor(value)
    return Position(ns.xp.astype(floor, ns.index), value - floor)


def normalised(ns: Namespace, whole: Array, rest: Array) -> Position:
    """``whole + rest``, for any float `rest`."""
    carry, fraction = from_float(ns, rest)
    fraction = at_most(ns, fraction, largest_fraction(ns))
    return Position(whole + carry, fraction).map(ns.materialize)


def shifted(ns: Namespace, position: Position, amount: Array) -> Position:
    return normalised(ns, position.whole, position.fraction + amount)


def just_above(ns: Namespace, position: Position) -> Position:
    """So little higher that no cumulative weight lies between. Its fraction may be 1."""
    fraction, step = ns.detach(position.fraction), 1.25 * 2.0 ** -ns.precision(ns.real)
    return Position(position.whole, fraction + (fraction * step + smallest_normal(ns)))


def round_down(ns: Namespace, position: Position) -> Array:
    return position.whole


def ceiling(ns: Namespace, position: Position) -> Array:
    return position.whole + ns.xp.astype(position.fraction > 0, position.whole.dtype)


def nearest_even(ns: Namespace, position: Position) -> Array:
    whole, fraction = position
    up = (fraction > 0.5) | ((fraction == 0.5) & (whole % 2 == 1))
    return ns.xp.where(up, whole + 1, whole)
