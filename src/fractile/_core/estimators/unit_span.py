"""Continuous methods with weights: the mean of the values in a unit of cumulative weight."""

import functools

from ..namespace import Array, Namespace, at_least, at_most, clamp, indices_below, with_gradient
from ..problem import EVERY_RANK, Problem, Recipe
from ..ranks.cumulative import Cumulative, CumulativeWeights
from ..ranks.methods import Continuous
from ..ranks.neighbours import continuous_start, is_at_top, strictly_inside
from ..ranks.position import Position, difference, just_above, whole_position
from .gap_sums import GapSums
from .interpolation import half_difference, interpolate, interpolate_integers
from .runs import Run, run_recipe


def unit_span_recipe(problem: Problem, cumulative: CumulativeWeights, method: Continuous) -> Recipe:
    run, in_unit_of_end = unit_run(problem, cumulative, method, not cumulative.ns.eager)
    if in_unit_of_end is None:
        return run_recipe(problem, cumulative, run, cumulative.length, unit_shares)
    by_sums = functools.partial(_mean_by_sums, problem, cumulative, run, in_unit_of_end)
    return Recipe(EVERY_RANK, by_sums)  # a run may be as long as the slice


def unit_run(
    problem: Problem, cumulative: CumulativeWeights, method: Continuous, for_sums: bool = False
) -> tuple[Run, Array | None]:
    """`for_sums`, also the first index whose position has the whole part of the run's end."""
    ns, precision = cumulative.ns, problem.value_ns.precision(problem.dtype)
    begin = continuous_start(cumulative, method, problem.tracked, precision)
    end = begin.plus(1)  # the span lies between the cumulative weights ``h - 1`` and ``h``
    more: list[Array] = []
    if ns.eager:
        low, high = cumulative.passing(begin), cumulative.reaching(end)
    else:  # one search, since each is a loop to compile
        targets = [just_above(ns, begin), end]
        targets += [whole_position(ns, end.whole)] if for_sums else []
        joined = (ns.xp.concat(each, axis=-1) for each in zip(*targets, strict=True))
        found = cumulative.reaching(Position(*joined))
        found = ns.xp.reshape(found, (*found.shape[:-1], len(targets), end.whole.shape[-1]))
        low, high, *more = (found[..., row, :] for row in range(len(targets)))
    start, stop = low, high
    if problem.tracked:  # a gap at the very edge has no share, but it sets the slope
        start = ns.xp.where(is_at_top(cumulative, begin), cumulative.reaching(begin), low)
        stop = cumulative.passing(end)
    return Run(start, stop, low, low, high, end), more[0] if more else None


def unit_shares(cumulative: Cumulative, run: Run, below_gap: Array) -> Array:
    """The part of the unit span that lies above each gap."""
    ns, positions = cumulative.ns, cumulative.at(below_gap)
    before_anchor = below_gap < run.anchor[..., None]
    wholes = ns.xp.where(before_anchor, positions.whole + 1, positions.whole)
    end = run.centre.map(lambda array: array[..., None])
    return difference(ns, end, Position(wholes, positions.fraction))


def _mean_by_sums(
    problem: Problem,
    cumulative: CumulativeWeights,
    run: Run,
    in_unit_of_end: Array,
    ordered: Array,
) -> Array:
    """For runs whose length can't be read.

    The outermost values are interpolated by the share of the last one. Running sums give what
    the values between them add, which is nothing if the weights are whole.
    """
    ns, xp, run = cumulative.ns, cumulative.ns.xp, run.map(cumulative.ns.materialize)
    values = ns.sortable(ordered) if problem.integral else ns.to_device(ordered, problem.dtype)
    sums = None
    if cumulative.is_fractional:
        numbers = finite_part(ns, values, cumulative.last) if problem.integral else values
        sums = GapSums(cumulative, numbers)
    low, high = ns.gather(values, run.low), ns.gather(values, run.high)
    inner = at_least(ns, run.high - 1, run.low)
    inner_end = position_at(cumulative, inner)
    share = difference(ns, run.centre, inner_end)
    held = strictly_inside(ns, share, ns.precision(problem.dtype))
    share = ns.to_device(with_gradient(ns, held, share) if problem.tracked else held, problem.dtype)
    rise = None
    if sums is not None:
        middle = xp.where(in_unit_of_end > inner, run.low, in_unit_of_end)
        rise = sums.half_rise(run.low, inner, inner_end, middle)
    mean = span_mean(problem, low, high, share, rise)
    if problem.integral:
        return ns.from_sortable(mean, ordered.dtype)
    if not problem.tracked:
        return mean
    for below, above in ((run.start, run.low), (run.high, run.stop)):
        gap = half_difference(ns, ns.gather(values, above), ns.gather(values, below))
        reach = difference(ns, run.centre, position_at(cumulative, below))
        slope = xp.where(xp.isfinite(gap), gap, 0.0) * ((reach - ns.detach(reach)) * 2)
        mean = mean + ns.to_device(slope, problem.dtype)  # zero, but for its gradient
    return mean


def span_mean(
    problem: Problem, low: Array, high: Array, share: Array, half_rise: Array | None
) -> Array:
    """From the outermost values, the `share` of the last, and what those between them add."""
    ns = problem.value_ns
    if problem.integral:
        extra = None if half_rise is None else half_rise * 2
        return interpolate_integers(ns, low, high, share, extra)
    mean = interpolate(ns, low, high, share, problem.tracked)
    if half_rise is None:
        return mean
    half_rise = ns.to_device(half_rise, problem.dtype)
    return at_most(ns, mean + half_rise + half_rise, high)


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
