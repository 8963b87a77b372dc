"""Continuous methods with weights: the mean of the values in a unit of cumulative weight."""

import functools

from ..namespace import Array, Namespace, at_least, at_most, clamp, indices_below
from ..problem import Problem, Recipe
from ..ranks.cumulative import Cumulative, CumulativeWeights
from ..ranks.methods import Continuous
from ..ranks.neighbours import continuous_start
from ..ranks.position import Position, difference, whole_position
from .interpolation import half_difference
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
    inner_gap = xp.zeros_like(second, dtype=xp.bool)
    is_outer = xp.stack([second > window.start, inner_gap, window.stop > last_but_one], axis=-1)
    shares = xp.where(is_outer, _unit_shares(cumulative, window, run[..., :-1]), 0.0)
    values = ns.sortable(ordered) if problem.integral else ns.to_device(ordered, problem.dtype)
    sums = GapSums(cumulative, ns.materialize(finite_part(ns, values, cumulative.last)))
    inner = sums.half_rise(second, last_but_one, window.centre)
    return sum_runs(problem, take_runs(ns, ordered, with_landmarks(ns, window, run)), shares, inner)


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


class GapSums:
    """Running sums of the gaps between finite sorted values, each times its position's fraction.

    Whole parts of positions stay out, so no sum exceeds the range of the values. An outlier
    must cost no digits elsewhere: floats are summed outward from zero, and integers exactly.
    """

    def __init__(self, cumulative: CumulativeWeights, values: Array) -> None:
        ns, xp = cumulative.ns, cumulative.ns.xp
        self._ladder, self._values = cumulative, values

        def terms(part: Array) -> Array:
            gaps = half_difference(ns, part[..., 1:], part[..., :-1])
            return gaps * cumulative.sums.fraction[..., :-1]

        def running(each: Array) -> Array:
            zero = xp.zeros_like(values[..., :1], dtype=each.dtype)
            return xp.cumulative_sum(xp.concat([zero, each], axis=-1), axis=-1)

        self._whole_sums: Array | None = None
        if xp.isdtype(values.dtype, "real floating"):
            downward = running(xp.flip(terms(xp.where(values < 0, values, 0.0)), axis=-1))
            sums = running(terms(xp.where(values < 0, 0.0, values))) - xp.flip(downward, axis=-1)
        else:
            each = terms(values)
            whole = xp.floor(ns.detach(each))
            self._whole_sums = ns.materialize(running(xp.astype(whole, ns.index)))
            sums = running(each - whole)
        self._sums = ns.materialize(sums)

    def half_rise(self, first: Array, last: Array, end: Position) -> Array:
        """Half the sum of the gaps from `first` to `last`, each times its distance below `end`.

        Those distances must lie in [0, 1].
        """
        ns, cumulative = self._ladder.ns, self._ladder
        middle = clamp(ns, cumulative.reaching(whole_position(ns, end.whole)), first, last)
        low = ns.gather(self._values, first)
        span = half_difference(ns, ns.gather(self._values, last), low)
        rise = half_difference(ns, ns.gather(self._values, middle), low) + span * end.fraction
        for sums in (self._whole_sums, self._sums):
            if sums is not None:
                between = ns.gather(sums, last) - ns.gather(sums, first)
                rise = rise - ns.to_device(between, rise.dtype)
        # A parallel running sum may drift across ties, where the rise is exactly 0.
        held = clamp(ns, ns.detach(rise), 0.0, ns.detach(span))
        return held + (rise - ns.detach(rise))
