"""The share of a summary's weight that lies at or below some points."""

import math
from collections.abc import Callable
from typing import TypeAlias

from ...._core.namespace import Array, Namespace, at_most, clamp
from ...._core.problem import Points
from . import pairs
from .entries import end_weight_of, keys_as_values
from .grid import Grid, bin_numbers, edges, numbers_in_order
from .state import State, binning_keys, grid_of

# For indices of bins, counted from each channel's lowest: the weight before each, with that of
# minus infinity.
WeightBefore: TypeAlias = Callable[[Array], Array]


def by_running_sums(ns: Namespace, state: State) -> WeightBefore:
    xp, counts = ns.xp, pairs.as_real(ns, state.counts)
    ordered = ns.gather(counts, numbers_in_order(ns, grid_of(ns, state.marks, state.bins))[1])
    sums = xp.cumulative_sum(xp.concat([counts[..., -2:-1], ordered], axis=-1), axis=-1)
    return lambda indices: ns.gather(sums, indices)


def shares_of(
    ns: Namespace, state: State, precision: int | None, points: Points, before: WeightBefore
) -> Array:
    """As if each bin's values were spread evenly. It is NaN for NaN, and without weight.

    A bin between empty ones more likely holds copies of one value, and so counts as a whole.
    """
    xp, marks, (base, rest) = ns.xp, state.marks, points
    low, high = (ns.sortable(each) for each in marks[:2])
    if rest is None:
        low, high = ns.to_device(low, base.dtype), ns.to_device(high, base.dtype)
    is_below, is_above = ~(base >= low), (base >= high) | (low > high)
    is_below = is_below if rest is None else is_below | (rest < 0)
    inside = xp.where(is_below | is_above, low, base)
    grid, indices, share = _places(ns, state, precision, inside)
    top = bin_numbers(ns, grid, grid.high) - bin_numbers(ns, grid, grid.low)
    count, past = indices.shape[-1], xp.astype(top, ns.index) + 1
    around = [ns.clip(indices + step, 0, past) for step in (-1, 0, 1, 2)]
    found = before(xp.concat([*around, past * 0, past], axis=-1))
    earlier, lower, upper, later = (found[..., i * count : (i + 1) * count] for i in range(4))
    share = xp.where((earlier == lower) & (upper == later), 1.0, share)
    start, stop, end = found[..., -2:-1], found[..., -1:], end_weight_of(ns, marks)
    weight = clamp(ns, at_most(ns, lower + (upper - lower) * share, upper), start + end, stop - end)
    weight = xp.where(is_below, start, xp.where(is_above, stop, weight))
    total = stop + pairs.as_real(ns, state.counts[..., -1:, :])
    if rest is None:
        weight = xp.where(base == math.inf, total, weight)
    is_known = (total > 0) & (base == base if rest is None else rest == rest)
    shares = xp.where(weight < total, weight / xp.where(total > 0, total, 1.0), 1.0)
    return xp.where(is_known, shares, math.nan)


def _places(
    ns: Namespace, state: State, precision: int | None, points: Array
) -> tuple[Grid, Array, Array]:
    """Of points within each channel's range: their bin's index, and how far into it they lie."""
    xp, marks, grid = ns.xp, state.marks, grid_of(ns, state.marks, state.bins)
    points = ns.from_sortable(points, marks.low.dtype)
    keys = binning_keys(ns, ns.to_device(points, marks.low.dtype))
    numbers = bin_numbers(ns, grid, ns.clip(keys, grid.low, grid.high))
    lows, highs = (
        keys_as_values(ns, marks, keys, precision, side, ns.real)
        for side, keys in zip((-1, 1), edges(ns, grid, numbers), strict=True)
    )
    points = ns.to_device(points, ns.real)
    step = 1.0 if precision is None else 0.0  # each integer takes up that much of its bin
    width = xp.where(lows < highs, highs - lows + step, 1.0)
    share = xp.where(points >= highs, 1.0, ns.clip((points - lows + step) / width, 0.0, 1.0))
    share = xp.where(points >= lows, share, 0.0)
    return grid, xp.astype(numbers - bin_numbers(ns, grid, grid.low), ns.index), share
