"""Scaling weights, and summing them exactly.

A weight is counted in fixed point: as a whole part and the numerator of a fraction, both
integers. Their sums are exact in any order, so they are monotone and the same on every device.
"""

from typing import NamedTuple

from ..namespace import (
    Array,
    Namespace,
    at_least,
    count_bits,
    leading_power,
    with_gradient,
)
from .along import ROWS, Along
from .position import Position, choose, largest_fraction, shifted
from .underflow import kept_positive, smallest_normal

# Weights whose scale is free get at least this total. It is large enough to make
# whole numbers of weights such as 3/8, and small enough for float32 ranks.
FREE_TOTAL = 2.0**20


class Summands(NamedTuple):
    """What still counts of the weights that were added up to fewer ones."""

    precision: int | None
    smallest: float
    grain: float  # a power of two that divides them all
    total: float  # with the weights of missing values


class Weights(NamedTuple):
    """Non-negative, finite weights of the slices' shape, in the ranks' namespace."""

    values: Array  # of dtype `index` or `real`
    precision: int | None  # significant bits as given; None for integers
    relative: bool = False
    tracked: bool = False
    summands: Summands | None = None
    are_short: bool = False  # `FixedPointWeights` can hold them, and they may be float32
    along: Along = ROWS


def fraction_bits(ns: Namespace) -> int:
    """The denominator in fixed point is ``2**fraction_bits``."""
    return 52 if ns.has_int64 else 30


def to_fixed_point(ns: Namespace, weights: Array) -> tuple[Array, Array]:
    """Whole parts and numerators, still as floats. No positive weight vanishes."""
    xp, per_unit = ns.xp, 2.0 ** fraction_bits(ns)
    whole = xp.floor(weights)
    return whole, xp.ceil((weights - whole) * per_unit)


def smallest_positive(ns: Namespace, along: Along, weights: Array) -> Array:
    """Of each slice; 0 if it has no weight."""
    if ns.eager and ns.always((smallest := along.min(ns, weights)) > 0):
        return smallest
    largest = along.each(ns, along.max(ns, weights))
    return along.min(ns, ns.xp.where(weights > 0, weights, largest))


def rescale(ns: Namespace, weights: Weights, scale_free: bool) -> Array:
    """The weights as frequencies, with a total that can be counted."""
    xp, values, along = ns.xp, weights.values, weights.along
    kish = weights.relative and not scale_free
    if weights.precision is None and not weights.relative and not scale_free:
        return values
    if weights.precision is None and not kish:
        return _ones_if_equal(ns, along, values)
    values = xp.astype(values, ns.real, copy=False)
    fixed = ns.detach(values)
    largest = along.max(ns, fixed)
    if ns.eager and ns.always((largest > 2.0**-20) & (largest < 2.0**20)):
        unit = xp.ones_like(largest)  # nothing can overflow or vanish
    else:
        span = 1000 if ns.has_float64 else 120  # so that 1 / unit is normal
        unit = leading_power(ns, largest, span)
    in_units, largest = _times(ns, along, values, 1 / unit), largest * (1 / unit)
    if kish:
        effective = _to_effective_size(ns, along, in_units, largest, weights.tracked)
        return kept_positive(ns, effective, values)
    size = _leading_total(ns, along, in_units)
    del in_units
    factor = ns.clip(unit, None, 2.0 ** (count_bits(ns) - 1) / size)
    if not scale_free:
        return _scaled(ns, along, values, factor / unit)
    # Up and then down, since the other way would cost the lightest weights their digits.
    raised = _times(ns, along, fixed, 1 / ns.clip(unit, None, 1.0))
    factor = ns.clip(factor, FREE_TOTAL / size, None) / ns.clip(unit, 1.0, None)
    return _ones_if_equal(ns, along, _scaled(ns, along, raised, factor))


def _scaled(ns: Namespace, along: Along, weights: Array, factor: Array) -> Array:
    scaled = _times(ns, along, weights, factor)
    return scaled if ns.eager and ns.always(factor >= 1) else kept_positive(ns, scaled, weights)


def _leading_total(ns: Namespace, along: Along, weights: Array) -> Array:
    return leading_power(ns, along.sum(ns, ns.detach(weights)), 100)


def _ones_if_equal(ns: Namespace, along: Along, weights: Array) -> Array:
    """Make equal weights decide exactly as no weights do."""
    equal = smallest_positive(ns, along, weights) == along.max(ns, weights)
    if ns.never(equal):
        return weights
    return ns.xp.where(along.each(ns, equal) & (weights > 0), 1, weights)


def _to_effective_size(
    ns: Namespace, along: Along, weights: Array, largest: Array, tracked: bool
) -> Array:
    """Scale to a total of ``sum(w)**2 / sum(w**2)``. Equal weights become exactly 1."""
    xp, largest = ns.xp, along.each(ns, largest)
    divided = weights / xp.where(largest > 0, largest, 1.0)
    shares = xp.where((weights == largest) & (largest > 0), 1.0, divided)
    if tracked:
        shares = with_gradient(ns, shares, divided)
    total, squares = along.sum(ns, shares), at_least(ns, along.sum(ns, shares * shares), 1.0)
    return shares * along.each(ns, 1 + (at_least(ns, total, 1.0) - squares) / squares)


def tie_tolerance(
    ns: Namespace, given: Weights, scaled: Array, total: Position, p_bits: int, scale_free: bool
) -> Array:
    """The share of a cumulative weight within which it ties with a rank.

    Weights of .1 and .2 are meant to reach p = .3, though their floats miss it.
    So fractional weights get a few roundings, of their own or of p, as leeway, but never
    a noticeable part of any one weight. Whole weights get none. Where the scale matters, scaling
    may have rounded them, so one light weight does not take away the roundings of a float64.
    """
    xp, weights, summands = ns.xp, ns.detach(scaled), given.summands
    bits = min((summands or given).precision or 53, p_bits, ns.precision(ns.real))
    if summands is None:
        smallest = smallest_positive(ns, given.along, weights)
        fractional = xp.floor(smallest) != smallest
        if not ns.eager or not ns.always(fractional):
            fractional = given.along.any(ns, xp.floor(weights) != weights)
    else:
        after, before = (xp.max(a, axis=-1, keepdims=True) for a in (weights, given.values))
        smallest = summands.smallest / before * after
        fractional = summands.grain / before * after < 0.75  # it is a power of two, to rounding
    position = xp.astype(total.whole, ns.real) + 1
    return leeway_share(ns, fractional, smallest / position, bits, scale_free)


def leeway_share(
    ns: Namespace, fractional: Array, smallest_share: Array, bits: int, scale_free: bool
) -> Array:
    """See `tie_tolerance`."""
    share = ns.clip(
        smallest_share * 2.0**-14, None if scale_free else 2.0 ** (2 - 53), 2.0 ** (2 - bits)
    )
    return ns.xp.where(fractional, share, 0.0)


def unrounded_total(
    ns: Namespace, total: Position, weights: Array, tick: Array | float, along: Along = ROWS
) -> Position:
    """The `total`, in which weights lighter than a `tick` no longer count as a whole one."""
    xp, weights = ns.xp, ns.detach(weights)
    if ns.eager and ns.always(along.min(ns, weights) >= tick):
        return total
    is_light = (weights > 0) & (weights < tick)
    if ns.never(is_light):
        return total
    counted = xp.astype(along.count(ns, is_light), ns.real) * tick
    light = along.sum(ns, xp.where(is_light, weights, 0.0))
    holds_ticks = total.fraction < tick * 2.0 ** ns.precision(ns.real)
    return choose(ns, holds_ticks, shifted(ns, shifted(ns, total, -counted), light), total)


def log_sides(ns: Namespace, weights: Array, along: Along = ROWS) -> tuple[Array, Array]:
    """The logarithms of each cumulative weight, and of the weight above it. They are finite.

    Each side is summed in floats from its own end, so it keeps its digits however light it is.
    """

    def log_of_sums(from_end: bool) -> Array:
        sums = along.cumulative_sum(ns, weights, ns.real, from_end)
        sums = ns.xp.where(sums > 0, sums, smallest_normal(ns))
        return ns.xp.log(sums)

    above = log_of_sums(from_end=True)
    return log_of_sums(from_end=False), above


def running_total(ns: Namespace, along: Along, weights: Array, tracked: bool) -> Position:
    """The cumulative weights."""
    xp = ns.xp
    whole, numerators = _parts(ns, along, weights)
    if numerators is None or (ns.eager and ns.never(numerators > 0)):
        fraction = xp.zeros_like(whole, dtype=ns.real)
    else:
        numerators, per_unit = xp.astype(numerators, ns.index), 2 ** fraction_bits(ns)
        # The sum may wrap. Its low bits stay right, and they drop at each carry.
        low = along.cumulative_sum(ns, numerators, ns.index) & (per_unit - 1)
        carries = low < numerators
        del numerators
        whole, fraction = xp.where(carries, whole + 1, whole), xp.astype(low, ns.real)
        del low, carries
        fraction = fraction * (1 / per_unit)
        fraction = ns.clip(fraction, None, largest_fraction(ns))
    if tracked:
        fraction = with_gradient(ns, fraction, along.cumulative_sum(ns, weights))
    return Position(along.cumulative_sum(ns, whole, ns.index), fraction)


def in_fixed_point(ns: Namespace, weights: Array) -> tuple[Array, Array]:
    """The integers that `running_total` adds up."""
    whole, numerators = _parts(ns, ROWS, weights)
    numerators = ns.xp.zeros_like(whole) if numerators is None else numerators
    return whole, ns.xp.astype(numerators, ns.index)


def _parts(ns: Namespace, along: Along, weights: Array) -> tuple[Array, Array | None]:
    if weights.dtype == ns.index:
        return _split_integers(ns, along, weights)
    whole, numerators = to_fixed_point(ns, ns.detach(weights))
    return ns.xp.astype(whole, ns.index), numerators


def _split_integers(ns: Namespace, along: Along, weights: Array) -> tuple[Array, Array | None]:
    """Integers as they are, or scaled down in slices whose total would wrap."""
    xp, floats = ns.xp, ns.xp.astype(weights, ns.real)
    factor = 2.0 ** (count_bits(ns) - 1) / _leading_total(ns, along, floats)
    too_large = factor < 1
    if ns.never(too_large):
        return weights, None
    whole, numerators = to_fixed_point(
        ns, floats * along.each(ns, xp.where(too_large, factor, 0.0))
    )
    return xp.where(along.each(ns, too_large), xp.astype(whole, ns.index), weights), numerators


def _times(ns: Namespace, along: Along, weights: Array, factor: Array) -> Array:
    return weights if ns.eager and ns.always(factor == 1) else weights * along.each(ns, factor)
