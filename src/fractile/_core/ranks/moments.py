"""Weights that lie in several pieces, each of which must scale its own alike."""

from typing import NamedTuple

from ..namespace import Array, Namespace, at_least, count_bits, leading_power
from .weights import FREE_TOTAL, Weights, to_fixed_point

_CACHED = 2**16  # weights; eager passes over so many stay in the cache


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
    xp, length = ns.xp, weights.shape[-1]
    if ns.eager and length > _CACHED:
        starts = range(0, length, _CACHED)
        parts = [moments_of(ns, weights[..., i : min(i + _CACHED, length)]) for i in starts]
        return joined_moments(
            ns, Moments(*(xp.concat(a, axis=-1) for a in zip(*parts, strict=True)))
        )
    weights, along = xp.astype(weights, ns.real, copy=False), {"axis": -1, "keepdims": True}
    if not (ns.eager and ns.always((smallest := xp.min(weights, **along)) > 0)):
        positive = xp.where(weights > 0, weights, xp.inf)
        if not ns.eager:
            return joined_moments(ns, Moments(weights, positive, 1, 1))
        smallest = xp.min(positive, **along)
    shares = _shares(ns, weights, largest := xp.max(weights, **along))
    return Moments(largest, smallest, xp.sum(shares, **along), xp.sum(shares * shares, **along))


def _shares(ns: Namespace, weights: Array, largest: Array) -> Array:
    """Exactly 1 for the largest, also on a device that divides by way of a reciprocal."""
    if ns.eager:
        return weights / ns.xp.where(largest > 0, largest, 1.0)
    xp, unit = ns.xp, _unit(ns, largest)
    divided = (weights * (1 / unit)) / xp.where(largest > 0, largest * (1 / unit), 1.0)
    return xp.where((weights == largest) & (largest > 0), 1.0, divided)


def _unit(ns: Namespace, largest: Array) -> Array:
    return leading_power(ns, largest, 1000 if ns.has_float64 else 120)


class Frequencies(NamedTuple):
    """What `rescale` makes of whole slices."""

    given: Array
    scaled: Array
    are_given: Array | None  # for each slice of integers, whether they count as they are

    def in_fixed_point(self, ns: Namespace) -> tuple[Array, Array]:
        """The whole parts and the numerators."""
        xp, (given, scaled, are_given) = ns.xp, self
        whole, numerators = (xp.astype(each, ns.index) for each in to_fixed_point(ns, scaled))
        numerators = xp.where((whole == 0) & (numerators == 0) & (given > 0), 1, numerators)
        if are_given is None:
            return whole, numerators
        whole = xp.where(are_given, xp.astype(given, ns.index), whole)
        return whole, xp.where(are_given, 0, numerators)


def as_frequencies(
    ns: Namespace, weights: Weights, moments: Moments, scale_free: bool
) -> Frequencies:
    xp, given = ns.xp, weights.values
    values, unit = xp.astype(given, ns.real, copy=False), _unit(ns, moments.largest)
    size = leading_power(ns, moments.total * (moments.largest * (1 / unit)), 100)
    factor = ns.clip(unit, None, 2.0 ** (count_bits(ns) - 2) / size)
    is_kept = factor == unit
    if weights.relative and not scale_free:
        squares = at_least(ns, moments.squares, 1.0)
        effective = 1 + (at_least(ns, moments.total, 1.0) - squares) / squares
        scaled, is_kept = _shares(ns, values, moments.largest), xp.zeros_like(is_kept)
        scaled *= effective  # fresh memory would take longer than the product
    elif scale_free:
        are_equal = moments.smallest == moments.largest
        factor = ns.clip(factor, FREE_TOTAL / size, None)
        scaled, is_kept = _rescaled(ns, values, unit, factor), is_kept & ~are_equal
        scaled = scaled if ns.never(are_equal) else xp.where(are_equal & (values > 0), 1.0, scaled)
    else:
        scaled = _rescaled(ns, values, unit, factor)
    return Frequencies(given, scaled, is_kept if weights.precision is None else None)


def _rescaled(ns: Namespace, values: Array, unit: Array, factor: Array) -> Array:
    return values if ns.always(factor == unit) else values * (1 / unit) * factor
