"""Where a probability falls among n values."""

import math

from ..namespace import Namespace, at_least, clamp, with_gradient
from .exact import exact_product
from .position import Position, as_float, choose
from .probabilities import Probabilities

FLOAT64_BITS = 53
_PLAIN_LIMIT = 2**50  # below it, float64 rounding moves a product by less than 1/4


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
) -> Position:
    """``p * (n + slope) + offset``, rounded as a float of `precision` bits would be.

    A `weighted` n may be fractional or huge. If `tracked`, the fraction has the
    gradient of the whole expression. With `sharpen`, a fraction that is not 0 gets back
    the digits that rounding took; `slope` and `offset` must be multiples of 2**-10.
    """
    use_float64 = ns.has_float64 and precision is not None and precision >= 50
    position = _plain_product(ns, p, n, slope, offset, precision) if use_float64 else None
    if position is not None and sharpen:
        position = _sharpened(ns, position, p, n, slope, offset)
    awkward = (n.whole > _PLAIN_LIMIT) | (n.fraction > 0) if use_float64 and weighted else None
    if position is None or (awkward is not None and not ns.never(awkward)):
        exact = exact_product(ns, p, n, slope, offset % 1, precision)
        exact = exact.plus(math.floor(offset))
        position = exact if position is None else choose(ns, awkward, exact, position)
    position = position.map(ns.materialize)
    if tracked:
        smooth = p.values * (as_float(ns, n) + slope)
        return Position(position.whole, with_gradient(ns, position.fraction, smooth))
    return position


def _plain_product(
    ns: Namespace,
    p: Probabilities,
    n: Position,
    slope: float,
    offset: float,
    precision: int | None,
) -> Position:
    xp = ns.xp
    length = xp.astype(n.whole, ns.real) + slope
    # The clamp keeps the cast defined. It also stops a compiler from fusing the
    # product into the sums below, which would skip its rounding.
    value = clamp(ns, ns.detach(p.values) * length, -(2.0**62), 2.0**62)
    if offset % 1:
        value = value + offset % 1
    if precision is not None and precision < FLOAT64_BITS:
        nearest = xp.round(value)
        is_whole = xp.abs(value - nearest) <= nearest * 2.0**-precision
        value = xp.where(is_whole, nearest, value)
    floor = xp.floor(value)
    return Position(xp.astype(floor, ns.index) + math.floor(offset), value - floor)


def _sharpened(
    ns: Namespace, rounded: Position, p: Probabilities, n: Position, slope: float, offset: float
) -> Position:
    """The leading bits of p have an exact product with a short length, so this is monotone."""
    xp, values = ns.xp, ns.detach(p.values)
    length = xp.astype(n.whole, ns.real) + slope
    leading = xp.floor(values * 2.0**19) * 2.0**-19
    exact_part = leading * length - xp.astype(rounded.whole, ns.real) + offset
    fraction = exact_part + at_least(ns, (values - leading) * length, 0.0)
    usable = (
        (rounded.fraction > 0) & (fraction > 0) & (fraction < 1) & (length > 0) & (length < 2.0**24)
    )
    return Position(rounded.whole, xp.where(usable, fraction, rounded.fraction))
