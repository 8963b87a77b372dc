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


def fraction_bits(ns: Namespace) -> int:
    """The denominator in fixed point is ``2**fraction_bits``."""
    return 52 if ns.has_int64 else 30


def to_fixed_point(ns: Namespace, weights: Array) -> tuple[Array, Array]:
    """Whole parts and numerators, still as floats. No positive weight vanishes."""
    xp, per_unit = ns.xp, 2.0 ** fraction_bits(ns)
    whole = xp.floor(weights)
    return whole, xp.ceil((weights - whole) * per_unit)


def smallest_positive(ns: Namespace, weights: Array) -> Array:
    """Of each slice; 0 if it has no weight."""
    xp = ns.xp
    if ns.eager and ns.always((smallest := xp.min(weights, axis=-1, keepdims=True)) > 0):
        return smallest
    largest = xp.max(weights, axis=-1, keepdims=True)
    return xp.min(xp.where(weights > 0, weights, largest), axis=-1, keepdims=True)


def rescale(ns: Namespace, weights: Weights, scale_free: bool) -> Array:
    """The weights as frequencies, with a total that can be counted."""
    xp, values = ns.xp, weights.values
    kish = weights.relative and not scale_free
    if weights.precision is None and not weights.relative and not scale_free:
        return values
    if weights.precision is None and not kish:
        return _ones_if_equal(ns, values)
    values = xp.astype(values, ns.real, copy=False)
    fixed = ns.detach(values)
    largest = xp.max(fixed, axis=-1, keepdims=True)
    if ns.eager and ns.always((largest > 2.0**-20) & (largest < 2.0**20)):
        unit = xp.ones_like(largest)  # nothing can overflow or vanish
    else:
        span = 1000 if ns.has_float64 else 120  # so that 1 / unit is normal
        unit = leading_power(ns, largest, span)
    in_units, largest = _times(ns, values, 1 / unit), largest * (1 / unit)
    if kish:
        return kept_positive(ns, _to_effective_size(ns, in_units, largest, weights.tracked), values)
    size = _leading_total(ns, in_units)
    factor = ns.clip(unit, None, 2.0 ** (count_bits(ns) - 1) / size)
    if not scale_free:
        return _scaled(ns, values, factor / unit)
    # Up and then down, since the other way would cost the lightest weights their digits.
    raised = _times(ns, fixed, 1 / ns.clip(unit, None, 1.0))
    factor = ns.clip(factor, FREE_TOTAL / size, None) / ns.clip(unit, 1.0, None)
    return _ones_if_equal(ns, _scaled(ns, raised, factor))


def _scaled(ns: Namespace, weights: Array, factor: Array) -> Array:
    scaled = _times(ns, weights, factor)
    return scaled if ns.eager and ns.always(factor >= 1) else kept_positive(ns, scaled, weights)


def _leading_total(ns: Namespace, weights: Array) -> Array:
    total = ns.xp.sum(ns.detach(weights), axis=-1, keepdims=True)
    return leading_power(ns, total, 100)


def _ones_if_equal(ns: Namespace, weights: Array) -> Array:
    """Make equal weights decide exactly as no weights do."""
    xp = ns.xp
    equal = smallest_positive(ns, weights) == xp.max(weights, axis=-1, keepdims=True)
    return weights if ns.never(equal) else xp.where(equal & (weights > 0), 1, weights)


def _to_effective_size(ns: Namespace, weights: Array, largest: Array, tracked: bool) -> Array:
    """Scale to a total of ``sum(w)**2 / sum(w**2)``. Equal weights become exactly 1."""
    xp = ns.xp
    divided = weights / xp.where(largest > 0, largest, 1.0)
    shares = xp.where((weights == largest) & (largest > 0), 1.0, divided)
    if tracked:
        shares = with_gradient(ns, shares, divided)
    total = xp.sum(shares, axis=-1, keepdims=True)
    squares = at_least(ns, xp.sum(shares * shares, axis=-1, keepdims=True), 1.0)
    return shares * (1 + (at_least(ns, total, 1.0) - squares) / squares)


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
        smallest = smallest_positive(ns, weights)
        fractional = xp.floor(smallest) != smallest
        if not ns.eager or not ns.always(fractional):
            fractional = xp.any(xp.floor(weights) != weights, axis=-1, keepdims=True)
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
    ns: Namespace, total: Position, weights: Array, tick: Array | float
) -> Position:
    """The `total`, in which weights lighter than a `tick` no longer count as a whole one."""
    xp, weights = ns.xp, ns.detach(weights)
    if ns.eager and ns.always(xp.min(weights, axis=-1, keepdims=True) >= tick):
        return total
    is_light = (weights > 0) & (weights < tick)
    if ns.never(is_light):
        return total
    counted = xp.astype(ns.count(is_light), ns.real) * tick
    light = xp.sum(xp.where(is_light, weights, 0.0), axis=-1, keepdims=True)
    holds_ticks = total.fraction < tick * 2.0 ** ns.precision(ns.real)
    return choose(ns, holds_ticks, shifted(ns, shifted(ns, total, -counted), light), total)


def log_sides(ns: Namespace, weights: Array) -> tuple[Array, Array]:
    """The logarithms of each cumulative weight, and of the weight above it. They are finite.

    Each side is summed in floats from its own end, so it keeps its digits however light it is.
    """
    xp = ns.xp

    def log_of_sums(terms: Array) -> Array:
        sums = xp.cumulative_sum(terms, axis=-1, dtype=ns.real)
        sums = xp.where(sums > 0, sums, smallest_normal(ns))
        return xp.log(sums)

    following = xp.concat([weights[..., 1:], xp.zeros_like(weights[..., :1])], axis=-1)
    above = xp.flip(log_of_sums(xp.flip(following, axis=-1)), axis=-1)
    return log_of_sums(weights), above


def running_total(ns: Namespace, weights: Array, tracked: bool) -> Position:
    """The cumulative weight along the last axis."""
    xp = ns.xp
    whole, numerators = _parts(ns, weights)
    if numerators is None or (ns.eager and ns.never(numerators > 0)):
        fraction = xp.zeros_like(whole, dtype=ns.real)
    else:
        numerators, per_unit = xp.astype(numerators, ns.index), 2 ** fraction_bits(ns)
        # The sum may wrap. Its low bits stay right, and they drop at each carry.
        low = xp.cumulative_sum(numerators, axis=-1, dtype=ns.index) & (per_unit - 1)
        whole = xp.where(low < numerators, whole + 1, whole)
        fraction = xp.astype(low, ns.real) * (1 / per_unit)
        fraction = ns.clip(fraction, None, largest_fraction(ns))
    if tracked:
        fraction = with_gradient(ns, fraction, xp.cumulative_sum(weights, axis=-1))
    return Position(xp.cumulative_sum(whole, axis=-1, dtype=ns.index), fraction)


def in_fixed_point(ns: Namespace, weights: Array) -> tuple[Array, Array]:
    """The integers that `running_total` adds up."""
    whole, numerators = _parts(ns, weights)
    numerators = ns.xp.zeros_like(whole) if numerators is None else numerators
    return whole, ns.xp.astype(numerators, ns.index)


def _parts(ns: Namespace, weights: Array) -> tuple[Array, Array | None]:
    if weights.dtype == ns.index:
        return _split_integers(ns, weights)
    whole, numerators = to_fixed_point(ns, ns.detach(weights))
    return ns.xp.astype(whole, ns.index), numerators


def _split_integers(ns: Namespace, weights: Array) -> tuple[Array, Array | None]:
    """Integers as they are, or scaled down in slices whose total would wrap."""
    xp, floats = ns.xp, ns.xp.astype(weights, ns.real)
    factor = 2.0 ** (count_bits(ns) - 1) / _leading_total(ns, floats)
    too_large = factor < 1
    if ns.never(too_large):
        return weights, None
    whole, numerators = to_fixed_point(ns, floats * xp.where(too_large, factor, 0.0))
    return xp.where(too_large, xp.astype(whole, ns.index), weights), numerators


def _times(ns: Namespace, weights: Array, factor: Array) -> Array:
    return weights if ns.eager and ns.always(factor == 1) else weights * factor
