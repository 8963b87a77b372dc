"""Continuous methods with weights: the mean of the values in a unit of cumulative weight."""

from .gap_sums import GapSums, finite_part
from .ladder import Ladder
from .methods import Continuous
from .position import Position, difference
from .ranks import continuous_start
from .slices import Problem, Take
from .space import Array, along_last, at_least, at_most
from .weighted_ladder import WeightedLadder
from .window import Window, sum_run, with_landmarks


def unit_window(ladder: Ladder, method: Continuous, tracked: bool) -> Window:
    """The values between cumulative weight ``h - 1`` and ``h``."""
    space = ladder.space
    begin, at_top = continuous_start(ladder, method, tracked)
    end = begin.plus(1)
    start = low = ladder.passing(begin)
    stop = high = at_least(space, ladder.reaching(end), low)
    if tracked:  # a gap at the very edge has no share, but it sets the slope
        start = space.xp.where(at_top, ladder.reaching(begin), low)
        stop = ladder.passing(end)
    return Window(start, stop, low, low, high, end)


def unit_shares(ladder: Ladder, window: Window, below_gap: Array) -> Array:
    """The part of the unit window that lies above each gap."""
    space, heights = ladder.space, ladder.heights(below_gap)
    before_anchor = below_gap < window.anchor[..., None]
    wholes = space.xp.where(before_anchor, heights.whole + 1, heights.whole)
    end = window.centre.map(lambda array: array[..., None])
    return difference(space, end, Position(wholes, heights.fraction))


def unit_estimate_by_sums(
    problem: Problem, ladder: WeightedLadder, take: Take, window: Window
) -> Array:
    """For runs whose length can't be read. Running sums stand in for all but the outer gaps."""
    space, xp, window = ladder.space, ladder.space.xp, window.map(ladder.space.settle)
    second = at_most(space, window.start + 1, window.stop)
    last_but_one = at_least(space, window.stop - 1, second)
    run = xp.stack([window.start, second, last_but_one, window.stop], axis=-1)
    is_outer = xp.stack(
        [second > window.start, xp.zeros_like(second, dtype=xp.bool), window.stop > last_but_one],
        axis=-1,
    )
    shares = xp.where(is_outer, unit_shares(ladder, window, run[..., :-1]), 0.0)
    values = take(along_last(space, space.arange(ladder.weights.shape[-1]), second.ndim))
    values = space.sortable(values) if problem.integral else space.adopt(values, problem.dtype)
    sums = GapSums(ladder, space.settle(finite_part(space, values, ladder.last)))
    inner = sums.half_rise(second, last_but_one, window.centre)
    return sum_run(problem, take, with_landmarks(space, window, run), shares, inner)
