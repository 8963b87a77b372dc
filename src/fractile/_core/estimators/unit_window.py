"""Continuous methods with weights: the mean of the values in a unit of cumulative weight."""

import functools

from ..arrays import at_least, at_most
from ..namespace import Array
from ..problem import Problem, Recipe
from ..ranks.cumulative import Cumulative, CumulativeWeights
from ..ranks.methods import Continuous
from ..ranks.neighbours import continuous_start
from ..ranks.position import Position, difference
from .gap_sums import GapSums, finite_part
from .window import Window, every_rank, sum_runs, take_runs, window_recipe, with_landmarks


def unit_window_recipe(
    problem: Problem, cumulative: CumulativeWeights, method: Continuous
) -> Recipe:
    window = _unit_window(cumulative, method, problem.tracked)
    if cumulative.is_fractional and not cumulative.ns.eager:  # a run may be as long as the slice
        by_sums = functools.partial(_mean_by_sums, problem, cumulative, window)
        return Recipe((every_rank(problem, cumulative),), by_sums)
    # No more than three whole weights touch a window of length 1.
    bound = cumulative.weights.shape[-1] if cumulative.is_fractional else 3
    return window_recipe(problem, cumulative, window, bound, _unit_shares)


def _unit_window(cumulative: Cumulative, method: Continuous, tracked: bool) -> Window:
    """The values between cumulative weight ``h - 1`` and ``h``."""
    ns = cumulative.ns
    begin, at_top = continuous_start(cumulative, method, tracked)
    end = begin.plus(1)
    start = low = cumulative.passing(begin)
    stop = high = at_least(ns, cumulative.reaching(end), low)
    if tracked:  # a gap at the very edge has no share, but it sets the slope
        start = ns.xp.where(at_top, cumulative.reaching(begin), low)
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
    """For runs whose length can't be read. Running sums stand in for all but the outer gaps."""
    ns, xp, window = cumulative.ns, cumulative.ns.xp, window.map(cumulative.ns.materialize)
    second = at_most(ns, window.start + 1, window.stop)
    last_but_one = at_least(ns, window.stop - 1, second)
    run = xp.stack([window.start, second, last_but_one, window.stop], axis=-1)
    is_outer = xp.stack(
        [second > window.start, xp.zeros_like(second, dtype=xp.bool), window.stop > last_but_one],
        axis=-1,
    )
    shares = xp.where(is_outer, _unit_shares(cumulative, window, run[..., :-1]), 0.0)
    values = ns.sortable(ordered) if problem.integral else ns.to_device(ordered, problem.dtype)
    sums = GapSums(cumulative, ns.materialize(finite_part(ns, values, cumulative.last)))
    inner = sums.half_rise(second, last_but_one, window.centre)
    return sum_runs(problem, take_runs(ns, ordered, with_landmarks(ns, window, run)), shares, inner)
