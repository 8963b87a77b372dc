"""Scaling weights, and summing them exactly.

A weight is counted as a whole part and a number of ticks, both integers. Their
sums are exact in any order, so they are monotone and the same on every device.
"""

from .position import Position, largest_fraction
from .slices import Weights
from .space import Array, Space, at_least, at_most, count_bits, leading_power, with_gradient

# Weights whose scale is free get at least this total. It is large enough to make
# whole numbers of weights such as 3/8, and small enough for float32 ranks.
_FREE_TOTAL = 2.0**20


def tick_bits(space: Space) -> int:
    """A tick is ``2**-tick_bits``."""
    return 52 if space.has_int64 else 30


def split_ticks(space: Space, weights: Array) -> tuple[Array, Array]:
    """Whole parts and ticks, still as floats. No positive weight vanishes."""
    xp, per_unit = space.xp, 2.0 ** tick_bits(space)
    whole = xp.floor(weights)
    return whole, xp.ceil((weights - whole) * per_unit)


def smallest_positive(space: Space, weights: Array) -> Array:
    """Of each slice; 0 if it has no weight."""
    xp = space.xp
    smallest = xp.min(weights, axis=-1, keepdims=True)
    if space.always(smallest > 0):
        return smallest
    largest = xp.max(weights, axis=-1, keepdims=True)
    return xp.min(xp.where(weights > 0, weights, largest), axis=-1, keepdims=True)


def rescale(space: Space, weights: Weights, scale_free: bool) -> Array:
    """The weights as frequencies, with a total that can be counted."""
    xp, values = space.xp, weights.values
    kish = weights.relative and not scale_free
    if weights.precision is None and not weights.relative and not scale_free:
        return values
    if weights.precision is None and not kish:
        return _ones_if_equal(space, values)
    values = xp.astype(values, space.real, copy=False)
    fixed = space.detach(values)
    largest = xp.max(fixed, axis=-1, keepdims=True)
    if space.always((largest > 2.0**-20) & (largest < 2.0**20)):
        unit = xp.ones_like(largest)  # nothing can overflow or vanish
    else:
        span = 1000 if space.has_float64 else 120  # so that 1 / unit is normal
        unit = at_most(space, leading_power(space, largest, span), 2.0**span)
    scaled, largest = _times(space, values, 1 / unit), largest * (1 / unit)
    if kish:
        return _to_effective_size(space, scaled, largest, weights.tracked)
    size = _leading_total(space, scaled)
    factor = at_most(space, unit, 2.0 ** (count_bits(space) - 1) / size)
    if not scale_free:
        return _times(space, scaled, factor)
    scaled = _times(space, scaled, at_least(space, factor, _FREE_TOTAL / size))
    return _ones_if_equal(space, space.detach(scaled))


def _times(space: Space, weights: Array, factor: Array) -> Array:
    return weights if space.always(factor == 1) else weights * factor


def _leading_total(space: Space, weights: Array) -> Array:
    total = space.xp.sum(space.detach(weights), axis=-1, keepdims=True)
    return leading_power(space, total, 100)


def _ones_if_equal(space: Space, weights: Array) -> Array:
    """Make equal weights decide exactly as no weights do."""
    xp = space.xp
    equal = smallest_positive(space, weights) == xp.max(weights, axis=-1, keepdims=True)
    return weights if space.never(equal) else xp.where(equal & (weights > 0), 1, weights)


def _to_effective_size(space: Space, weights: Array, largest: Array, tracked: bool) -> Array:
    """Scale to a total of ``sum(w)**2 / sum(w**2)``. Equal weights become exactly 1."""
    xp = space.xp
    divided = weights / xp.where(largest > 0, largest, 1.0)
    shares = xp.where((weights == largest) & (largest > 0), 1.0, divided)
    if tracked:
        shares = with_gradient(space, shares, divided)
    total = xp.sum(shares, axis=-1, keepdims=True)
    squares = at_least(space, xp.sum(shares * shares, axis=-1, keepdims=True), 1.0)
    return shares * (1 + (at_least(space, total, 1.0) - squares) / squares)


def tie_tolerance(
    space: Space, given: Weights, scaled: Array, total: Position, p_bits: int
) -> Array:
    """The share of a cumulative weight within which it ties with a rank.

    Weights of .1 and .2 are meant to reach p = .3, though their floats miss it.
    So fractional weights get a few roundings, of their own or of p, as leeway, but never
    a noticeable part of any one weight. Whole weights get none.
    """
    xp, weights, summands = space.xp, space.detach(scaled), given.summands
    bits = min((summands or given).precision or 53, p_bits, space.precision(space.real))
    if summands is None:
        smallest = smallest_positive(space, weights)
        fractional = xp.floor(smallest) != smallest
        if not space.always(fractional):
            fractional = xp.any(xp.floor(weights) != weights, axis=-1, keepdims=True)
    else:
        after, before = (xp.max(a, axis=-1, keepdims=True) for a in (weights, given.values))
        smallest = summands.smallest / before * after
        fractional = summands.grain / before * after < 0.75  # it is a power of two, to rounding
    height = xp.astype(total.whole, space.real) + 1
    share = smallest * 2.0**-14 / height
    return xp.where(fractional, at_most(space, share, 2.0 ** (2 - bits)), 0.0)


def running_total(space: Space, weights: Array, tracked: bool) -> Position:
    """The cumulative weight along the last axis."""
    xp = space.xp
    if weights.dtype == space.index:
        whole, ticks = _split_integers(space, weights)
    else:
        whole, ticks = split_ticks(space, space.detach(weights))
        whole = xp.astype(whole, space.index)
    if ticks is None or space.never(ticks > 0):
        fraction = xp.zeros_like(whole, dtype=space.real)
    else:
        ticks, per_unit = xp.astype(ticks, space.index), 2 ** tick_bits(space)
        # The sum may wrap. Its low bits stay right, and they drop at each carry.
        low = xp.cumulative_sum(ticks, axis=-1, dtype=space.index) & (per_unit - 1)
        whole = xp.where(low < ticks, whole + 1, whole)
        fraction = xp.astype(low, space.real) * (1 / per_unit)
        fraction = at_most(space, fraction, largest_fraction(space))
    if tracked:
        fraction = with_gradient(space, fraction, xp.cumulative_sum(weights, axis=-1))
    return Position(xp.cumulative_sum(whole, axis=-1, dtype=space.index), fraction)


def _split_integers(space: Space, weights: Array) -> tuple[Array, Array | None]:
    """Integers as they are, or scaled down in slices whose total would wrap."""
    xp, floats = space.xp, space.xp.astype(weights, space.real)
    factor = 2.0 ** (count_bits(space) - 1) / _leading_total(space, floats)
    too_large = factor < 1
    if space.never(too_large):
        return weights, None
    whole, ticks = split_ticks(space, floats * xp.where(too_large, factor, 0.0))
    return xp.where(too_large, xp.astype(whole, space.index), weights), ticks
