"""Continuous methods with weights: the mean of the values in a unit of cumulative weight."""

import functools

from ..namespace import Array, Namespace, at_least, at_most, clamp, indices_below, with_gradient
from ..problem import EVERY_RANK, Problem, Recipe
from ..ranks.cumulative import Cumulative, CumulativeWeights
from ..ranks.methods import Continuous
from ..ranks.neighbours import continuous_start, is_at_top, strictly_inside
from ..ranks.position import Position, difference
from .gap_sums import GapSums
from .interpolation import half_difference, interpolate, interpolate_integers
from .window import Window, window_recipe


def unit_window_recipe(
    problem: Problem, cumulative: CumulativeWeights, method: Continuous
) -> Recipe:
    window = _unit_window(problem, cumulative, method)
    if not cumulative.ns.eager:  # a run may be as long as the slice
        return Recipe(EVERY_RANK, functools.partial(_mean_by_sums, problem, cumulative, window))
    return window_recipe(problem, cumulative, window, cumulative.length, _unit_shares)


def _unit_window(problem: Problem, cumulative: Cumulative, method: Continuous) -> Window:
    """The values between cumulative weight ``h - 1`` and ``h``."""
    ns, tracked = cumulative.ns, problem.tracked
    begin = continuous_start(cumulative, method, tracked, problem.value_ns.precision(problem.dtype))
    end = begin.plus(1)
    start = low = cumulative.passing(begin)
    stop = high = cumulative.reaching(end)
    if tracked:  # a gap at the very edge has no share, but it sets the slope
        start = ns.xp.where(is_at_top(cumulative, begin), cumulative.reaching(begin), low)
        stop = cumulative.passing(end)
    return Window(start, stop, low, low, high, end)


def _unit_shares(cumulative: Cumulative, window: Window, below_gap: Array) -> Array:
    """The part of the unit window that lies above each gap."""
    ns, positions = cumulative.ns, cumulative.at(below_gap)
    before_anchor = below_gap < window.anchor[..., None]
    wholes = ns.xp.where(before_anchor, positions.whole + 1, positions.whole)
    end = window.centre.map(lambda array: array[..., None])
    return difference(ns, end, Position(wholes, positions.fraction))


def _mean_by_sums(
    problem: Problem, cumulative: CumulativeWeights, window: Window, ordered: Array
) -> Array:
    """For runs whose length can't be read.

    The outermost values are interpolated by the share of the last one. Running sums give what
    the values between them add, which is nothing if the weights are whole.
    """
    ns, xp, window = cumulative.ns, cumulative.ns.xp, window.map(cumulative.ns.materialize)
    values = ns.sortable(ordered) if problem.integral else ns.to_device(ordered, problem.dtype)
    sums = None
    if cumulative.is_fractional:
        numbers = finite_part(ns, values, cumulative.last) if problem.integral else values
        sums = GapSums(cumulative, numbers)
    low, high = ns.gather(values, window.low), ns.gather(values, window.high)
    inner = at_least(ns, window.high - 1, window.low)
    inner_end = position_at(cumulative, inner)
    share = difference(ns, window.centre, inner_end)
    held = strictly_inside(ns, share, ns.precision(problem.dtype))
    share = ns.to_device(with_gradient(ns, held, share) if problem.tracked else held, problem.dtype)
    rise = None if sums is None else sums.half_rise(window.low, inner, inner_end)
    if problem.integral:
        mean = interpolate_integers(ns, low, high, share, None if rise is None else rise * 2)
        return ns.from_sortable(mean, ordered.dtype)
    mean = interpolate(ns, low, high, share, problem.tracked)
    if rise is not None:
        rise = ns.to_device(rise, problem.dtype)
        mean = at_most(ns, mean + rise + rise, high)
    if not problem.tracked:
        return mean
    for below, above in ((window.start, window.low), (window.high, window.stop)):
        gap = half_difference(ns, ns.gather(values, above), ns.gather(values, below))
        reach = difference(ns, window.centre, position_at(cumulative, below))
        slope = xp.where(xp.isfinite(gap), gap, 0.0) * ((reach - ns.detach(reach)) * 2)
        mean = mean + ns.to_device(slope, problem.dtype)  # zero, but for its gradient
    return mean


def position_at(cumulative: Cumulative, indices: Array) -> Position:
    return cumulative.at(indices[..., None]).map(lambda array: array[..., 0])


def finite_part(ns: Namespace, values: Array, last: Array) -> Array:
    """Sorted values, in which infinities and what follows `last` repeat the nearest number."""
    xp = ns.xp
    counted = indices_below(ns, values.shape[-1], values.ndim) <= last
    if not xp.isdtype(values.dtype, "real floating"):
        return xp.where(counted, values, ns.gather(values, last))
    is_low, is_number = counted & (values == -xp.inf), counted & xp.isfinite(values)
    if ns.always(is_number):
        return values
    first = ns.count(is_low)
    ends = xp.concat([first, first + ns.count(is_number) - 1], axis=-1)
    ends = ns.gather(values, clamp(ns, ends, 0, last))
    ends = xp.where(xp.isfinite(ends), ends, 0.0)
    return xp.where(is_number, values, xp.where(is_low, ends[..., :1], ends[..., 1:]))
