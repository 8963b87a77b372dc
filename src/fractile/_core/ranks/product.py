"""Where a probability falls among n values, also where floats are too short to hold that."""

import math

from ..namespace import Array, Namespace, leading_power, rounded_now, with_gradient
from .position import Position, as_float, choose, from_float, normalised
from .probabilities import TINY, Probabilities
from .split_product import product_in_pieces
from .underflow import smallest_normal

FLOAT64_BITS = 53
PLAIN_BITS = 50  # a product of so many bits is left as it is, unless it is nearly whole


def product(
    ns: Namespace,
    p: Probabilities,
    n: Position,
    *,
    slope: float = 0.0,
    offset: float = 0.0,
    precision: int | None = FLOAT64_BITS,
    weighted: bool = False,
    tracked: bool = False,
    sharpen: bool = False,
    halves: bool = True,
) -> Position:
    """``p * (n + slope) + offset``, rounded as a float of `precision` bits would be.

    Rounding never moves it by 1/4 or more. A `weighted` n may be fractional or huge. If
    `tracked`, the fraction has the gradient of the whole expression. With `sharpen`, a fraction
    gets back the digits that rounding took. `halves` tells whether a fraction of exactly 1/2
    matters, as it does to a step method.
    """
    if not ns.has_float64 or not ns.has_int64:
        position = product_in_pieces(ns, p, n, slope, offset % 1, precision, halves)
    elif weighted or sharpen or precision is None or precision < PLAIN_BITS:
        position = _wide_product(ns, p, n, slope, offset % 1, precision, sharpen or halves)
    else:
        length = _plus(ns.xp.astype(n.whole, ns.real), slope)
        position = from_float(ns, plain_product(ns, p, length, offset % 1, precision))
    if p.may_be_tiny and offset % 1 == 0:
        position = _with_tiny_products(ns, p, _length(ns, n.map(ns.detach), slope), position)
    position = position.plus(math.floor(offset)).map(ns.materialize)
    if tracked:
        smooth = p.values * (as_float(ns, n) + slope)
        return Position(position.whole, with_gradient(ns, position.fraction, smooth))
    return position


def _length(ns: Namespace, n: Position, slope: float) -> Array:
    """``n + slope`` as a float, which keeps its digits if it is nearly zero."""
    return as_float(ns, n) + slope if slope % 1 else as_float(ns, n.plus(int(slope)))


def _with_tiny_products(
    ns: Namespace, p: Probabilities, length: Array, found: Position
) -> Position:
    """Next to zero a float has all the digits that matter, and a product must not vanish."""
    xp, values = ns.xp, ns.detach(p.values)
    plain = values * length
    is_tiny = (values > 0) & (length > 0) & (plain < TINY)
    fraction = xp.where(plain > 0, plain, smallest_normal(ns))
    return choose(ns, is_tiny, Position(xp.zeros_like(found.whole), fraction), found)


def plain_product(
    ns: Namespace, p: Probabilities, length: Array, offset: float, precision: int
) -> Array:
    """``p * length + offset`` in float64, which is enough for values that fit in memory."""
    xp, value = ns.xp, _plus(rounded_now(ns, ns.detach(p.values) * length), offset % 1)
    if precision < PLAIN_BITS:
        spacing = leading_power(ns, value, 900) * 2.0 ** (1 - precision)
        value = xp.round(value / spacing) * spacing
    elif precision < FLOAT64_BITS:
        nearest = xp.round(value)
        value = xp.where(xp.abs(value - nearest) <= nearest * 2.0**-precision, nearest, value)
    return _plus(value, math.floor(offset))


def _wide_product(
    ns: Namespace,
    p: Probabilities,
    n: Position,
    slope: float,
    offset: float,
    precision: int | None,
    only_halves: bool,
) -> Position:
    """The plain product where it is near the exact one, and the exact one elsewhere."""
    xp, n = ns.xp, n.map(ns.detach)
    whole, part = n.plus(math.floor(slope)).whole, _plus(n.fraction, slope % 1)
    length = _length(ns, n, slope)
    bits = max(precision or FLOAT64_BITS, PLAIN_BITS)
    plain = plain_product(ns, p, length, offset, bits)
    floor = xp.floor(plain)
    start = xp.astype(floor, ns.index)
    rest = _plus(excess(ns, p, whole, length, start, part), offset)
    if precision is not None:
        rounded = plain if bits == precision else plain_product(ns, p, length, offset, precision)
        rounded = rounded - floor
        applies = xp.abs(rounded - rest) < 0.25
        rest = xp.where(applies & (rounded % 0.5 == 0) if only_halves else applies, rounded, rest)
    return normalised(ns, start, rest)


def excess(
    ns: Namespace,
    p: Probabilities,
    whole: Array,
    length: Array,
    guess: Array,
    part: Array | None = None,
) -> Array:
    """``p * (whole + part) - guess``, where `length` is that sum as a float below 2**62.

    The `guess` must be as near as a float product is. Then the difference is small, and 64-bit
    integers give it exactly, although both of its terms wrap around.
    """
    xp, scaled = ns.xp, ns.detach(p.values) * 2.0**52
    leading = xp.floor(scaled)
    wrapped = xp.astype(leading, ns.index) * whole - guess * 2**52
    rest = xp.astype(wrapped, ns.real) + (scaled - leading) * length
    return (rest if part is None else rest + leading * part) * 2.0**-52


def _plus(array: Array, number: float) -> Array:
    return array + number if number else array
