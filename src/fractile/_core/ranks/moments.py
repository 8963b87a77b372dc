"""Weights that lie in several pieces, each of which must scale its own alike."""

from typing import NamedTuple

from ..namespace import Array, Namespace, at_least, count_bits, leading_power
from .weights import FREE_TOTAL, Weights, to_fixed_point


class Moments(NamedTuple):
    """Of each slice's positive weights, as floats. The sums are in units of the largest."""

    largest: Array
    smallest: Array  # infinite if there is none
    total: Array
    squares: Array


def joined_moments(ns: Namespace, pieces: Moments) -> Moments:
    """Of the pieces that lie along the last axis."""
    xp, along = ns.xp, {"axis": -1, "keepdims": True}
    # Stacked, since for a sharded array each reduction is a collective.
    ends = xp.max(xp.stack([pieces.largest, -pieces.smallest]), **along)
    shares = _shares(ns, pieces.largest, ends[0, ...])
    sums = xp.sum(xp.stack([shares * pieces.total, shares * shares * pieces.squares]), **along)
    return Moments(ends[0, ...], -ends[1, ...], sums[0, ...], sums[1, ...])


def moments_of(ns: Namespace, weights: Array) -> Moments:
    weights = ns.xp.astype(weights, ns.real, copy=False)
    return joined_moments(ns, Moments(weights, ns.xp.where(weights > 0, weights, ns.xp.inf), 1, 1))


def _shares(ns: Namespace, weights: Array, largest: Array) -> Array:
    """Exactly 1 for the largest, also on a device that divides by way of a reciprocal."""
    xp, unit = ns.xp, _unit(ns, largest)
    divided = (weights * (1 / unit)) / xp.where(largest > 0, largest * (1 / unit), 1.0)
    return xp.where((weights == largest) & (largest > 0), 1.0, divided)


def _unit(ns: Namespace, largest: Array) -> Array:
    return leading_power(ns, largest, 1000 if ns.has_float64 else 120)


def as_frequencies(
    ns: Namespace, weights: Weights, moments: Moments, scale_free: bool
) -> tuple[Array, Array]:
    """What `rescale` makes of whole slices, in fixed point: whole parts and numerators."""
    xp, given = ns.xp, weights.values
    values, unit = xp.astype(given, ns.real, copy=False), _unit(ns, moments.largest)
    size = leading_power(ns, moments.total * (moments.largest * (1 / unit)), 100)
    factor = ns.clip(unit, None, 2.0 ** (count_bits(ns) - 2) / size)
    is_kept = factor == unit
    if weights.relative and not scale_free:
        squares = at_least(ns, moments.squares, 1.0)
        effective = 1 + (at_least(ns, moments.total, 1.0) - squares) / squares
        scaled, is_kept = _shares(ns, values, moments.largest) * effective, xp.zeros_like(is_kept)
    elif scale_free:
        are_equal = moments.smallest == moments.largest
        scaled = values * (1 / unit) * ns.clip(factor, FREE_TOTAL / size, None)
        scaled, is_kept = xp.where(are_equal & (values > 0), 1.0, scaled), is_kept & ~are_equal
    else:
        scaled = values * (1 / unit) * factor
    whole, numerators = (xp.astype(each, ns.index) for each in to_fixed_point(ns, scaled))
    numerators = xp.where((whole == 0) & (numerators == 0) & (values > 0), 1, numerators)
    if weights.precision is not None:
        return whole, numerators
    return xp.where(is_kept, xp.astype(given, ns.index), whole), xp.where(is_kept, 0, numerators)
