"""A summary as a short weighted sample, in which each value is known to lie between two others."""

import math
from typing import NamedTuple

from ...._core.keys import from_keys
from ...._core.namespace import Array, DType, Namespace, at_most, indices_below
from ...._core.ranks.search import add_at
from ...._core.ranks.underflow import least_positive
from . import pairs
from .grid import edges, numbers_in_order
from .state import Marks, State, binned_as, grid_of
from .wide_integers import lacks_their_floats, outermost_integers

_SMALLEST_NORMAL = 2.0**-126  # of float32


class Entries(NamedTuple):
    """In the order of their values, with those of no weight last. Arrays are ``(*channels, m)``."""

    lows: Array
    highs: Array
    weights: Array
    end_weight: Array  # the least that the smallest and the largest value weigh, up to 1
    is_rounded: Array  # the weights may be off by a few roundings
    lightest: Array  # of the weights that are not whole; infinite if there is none


def entries_of(ns: Namespace, state: State, precision: int | None, dtype: DType) -> Entries:
    """As floats of `dtype`. The data had so many significant bits, or None if it was integers."""
    xp, marks, grid = ns.xp, state.marks, grid_of(ns, state.marks, state.bins)
    counts, (numbers, slots) = pairs.as_real(ns, state.counts), numbers_in_order(ns, grid)
    weights = ns.gather(counts, slots)
    low, high = (ns.to_device(end, dtype) for end in (marks.low, marks.high))
    # The two ends are known exactly, and are taken out of their bins.
    lightest, end_weight = xp.astype(marks.lightest, ns.real), end_weight_of(ns, marks)
    has_finite, places = low <= high, indices_below(ns, grid.bins, low.ndim)
    first = xp.where(has_finite, end_weight, 0.0)
    weights = xp.where(places == 0, ns.clip(weights - first, 0.0, None), weights)
    is_top = places == xp.astype(numbers[..., -1:] - numbers[..., :1], ns.index)
    last = xp.where(low < high, end_weight, 0.0)
    weights = xp.where(is_top, ns.clip(weights - last, 0.0, None), weights)
    weights = xp.concat([counts[..., -2:-1], first, weights, last, counts[..., -1:]], axis=-1)
    exact_total = pairs.EXACT_TOTAL if ns.has_float64 else 2.0**24
    is_large = xp.sum(weights, axis=-1, keepdims=True) >= exact_total
    is_rounded = is_large | (lightest < math.inf)
    kept, weights = _without_weightless(ns, weights)
    numbers = ns.gather(numbers, ns.clip(kept - 2, 0, grid.bins - 1))
    lows, highs = (
        _side(ns, state, kept, keys_as_values(ns, marks, keys, precision, side, dtype), side)
        for side, keys in zip((-1, 1), edges(ns, grid, numbers), strict=True)
    )
    return Entries(lows, highs, weights, end_weight, is_rounded, lightest)


def end_weight_of(ns: Namespace, marks: Marks) -> Array:
    """See `Entries`."""
    lightest = ns.xp.astype(marks.lightest, ns.real)
    return ns.xp.where(lightest > 1, 1.0, lightest * (1 - 2.0**-23))  # it may be rounded up


def keys_as_values(
    ns: Namespace, marks: Marks, keys: Array, precision: int | None, side: int, dtype: DType
) -> Array:
    """The lower or upper edges of bins, as floats of `dtype` within the channel's range."""
    edges = _past_subnormals(ns, _as_data(ns, marks, keys, precision, side), side)
    return ns.clip(ns.to_device(edges, dtype), *_ends(ns, marks, side, dtype))


def _ends(ns: Namespace, marks: Marks, side: int, dtype: DType) -> list[Array]:
    return [ns.to_device(_past_subnormals(ns, each, side), dtype) for each in marks[:2]]


def _side(ns: Namespace, state: State, places: Array, edges: Array, side: int) -> Array:
    """The lower or upper `edges`. The first and last two places hold the infinities and ends."""
    xp, (low, high) = ns.xp, _ends(ns, state.marks, side, edges.dtype)
    edges = xp.where(places == 1, low, xp.where(places == state.bins + 2, high, edges))
    return xp.where(places == 0, -math.inf, xp.where(places == state.bins + 3, math.inf, edges))


def _past_subnormals(ns: Namespace, values: Array, side: int) -> Array:
    """A device that reads a subnormal as zero must not move a bound inward by that."""
    if values.dtype != ns.xp.float32 or (bits := ns.reinterpret(values, ns.xp.int32)) is None:
        return values
    if least_positive(ns, values.dtype) < _SMALLEST_NORMAL:
        return values
    is_outward = (bits > 0) if side > 0 else (bits < 0) & (bits != -(2**31))
    is_flushed = values * 2.0**30 == 0
    return ns.xp.where(is_outward & is_flushed, side * _SMALLEST_NORMAL, values)


def _as_data(ns: Namespace, marks: Marks, keys: Array, precision: int | None, side: int) -> Array:
    """The lower or upper edges of bins, moved to numbers that the data can hold."""
    if lacks_their_floats(ns, marks.low):
        return outermost_integers(ns, keys, side)
    xp, dtype = ns.xp, binned_as(ns, marks.low).dtype
    if precision is not None:
        spare = ns.precision(dtype) - precision
        return from_keys(ns, (keys * side >> spare << spare) * side, dtype)
    were_rounded = xp.abs(from_keys(ns, keys, dtype)) >= 2.0 ** ns.precision(dtype)
    values = from_keys(ns, xp.where(were_rounded, keys + side, keys), dtype)
    return xp.ceil(values) if side < 0 else xp.floor(values)


def _without_weightless(ns: Namespace, weights: Array) -> tuple[Array, Array]:
    """The places that have weight, padded with the last of them; and the weights, padded with 0."""
    xp, has_weight = ns.xp, weights > 0
    places = xp.broadcast_to(indices_below(ns, weights.shape[-1], weights.ndim), weights.shape)
    through = xp.cumulative_sum(xp.astype(has_weight, ns.index), axis=-1, dtype=ns.index)
    count = through[..., -1:]
    targets = xp.where(has_weight, through - 1, count + (places - through))
    order, last = add_at(ns, targets, places, weights.shape[-1]), ns.clip(count - 1, 0, None)
    if ns.eager and 0 not in last.shape:
        order = order[..., : int(xp.max(last)) + 1]
    kept = ns.gather(order, at_most(ns, indices_below(ns, order.shape[-1], order.ndim), last))
    return kept, ns.gather(weights, order)
