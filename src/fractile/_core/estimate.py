"""The three steps: work out ranks, fetch their values, combine them."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from .combine import interpolate, interpolate_integers
from .harrell_davis import beta_shares, beta_width, beta_window, reach_per_root
from .ladder import EvenLadder, Ladder
from .methods import Continuous, HarrellDavis, Inverse, Method, Step
from .probabilities import Probabilities
from .ranks import Neighbours, continuous_neighbours, step_neighbours
from .slices import Problem, Take, Weights
from .space import Array, Space, along_last, either
from .unit_window import unit_estimate_by_sums, unit_shares, unit_window
from .weighted_ladder import WeightedLadder
from .weights import rescale, tie_tolerance
from .window import columns_at_once, widest, window_estimate


class Estimate(NamedTuple):
    """Quantiles, and masks of the planning space for those that mean nothing."""

    values: Array
    empty: Array | None  # the slice has no value left
    has_nan: Array | None  # the slice has a NaN that is not omitted


def estimate(problem: Problem, method: Method) -> Estimate:
    if problem.weights is not None:
        return _weighted(problem, method)
    slices = problem.slices
    count = slices.count(problem.omit)
    if isinstance(method, HarrellDavis):
        values = _harrell_davis(problem, count)
    else:
        first, second, fraction = neighbours(problem, method, count)
        if second is None:
            values = slices.take(first)
        else:
            values = _between(problem, *slices.take_pair(first, second), fraction)
    empty = count == 0 if hasattr(count, "ndim") else None
    return Estimate(values, empty, None if problem.omit else slices.has_nan())


def neighbours(
    problem: Problem, method: Continuous | Inverse | Step, count: int | Array
) -> Neighbours:
    """The ranks of a method that needs at most two values, without weights."""
    work_out = _cached_neighbours if problem.p.reusable and type(count) is int else _neighbours
    precision = problem.data.precision(problem.dtype)
    return work_out(problem.plan, method, problem.p, count, problem.slices.shape[-1], precision)


def _neighbours(
    space: Space,
    method: Continuous | Inverse | Step,
    p: Probabilities,
    count: int | Array,
    length: int,
    precision: int,
) -> Neighbours:
    ladder = EvenLadder(space, p, count, length)
    if isinstance(method, Continuous):
        found = continuous_neighbours(ladder, method, p.tracked, precision)
    else:
        found = step_neighbours(ladder, method)
    if found.second is not None and space.never(found.first != found.second) and not p.tracked:
        found = Neighbours(found.first)
    return Neighbours(*(a if a is None else ladder.spread(a) for a in found))


_cached_neighbours: Callable[..., Neighbours] = functools.lru_cache(256, typed=True)(_neighbours)


def _between(problem: Problem, start: Array, end: Array, fraction: Array | None) -> Array:
    data, dtype = problem.data, problem.dtype
    share = 0.5 if fraction is None else data.adopt(fraction, dtype)
    if problem.integral:
        return interpolate_integers(data, start, end, share)
    return interpolate(data, data.adopt(start, dtype), data.adopt(end, dtype), share)


def _harrell_davis(problem: Problem, count: int | Array) -> Array:
    plan, shape, take = problem.plan, problem.slices.shape, problem.slices.take
    ladder = EvenLadder(plan, problem.p, count, shape[-1])
    window = beta_window(ladder, problem.tracked)
    width = widest(ladder, window.start, window.stop, beta_width(plan, shape[-1]))
    if columns_at_once(problem.data, shape, problem.p.values.shape[-1], width) is not None:
        take = _take_from_sorted(problem)
    return window_estimate(problem, ladder, take, window, width, beta_shares)


def _take_from_sorted(problem: Problem) -> Take:
    """Fetch every rank once, for callers that would come back many times."""
    plan, data, shape = problem.plan, problem.data, problem.slices.shape
    ordered = problem.slices.take(along_last(plan, plan.arange(shape[-1]), len(shape)))
    sortable = data.sortable(ordered)

    def take(ranks: Array) -> Array:
        found = data.gather(sortable, data.adopt(ranks, data.index))
        return data.from_sortable(found, ordered.dtype)

    return take


def _weighted(problem: Problem, method: Method) -> Estimate:
    ladder, take, has_nan = weighted_ladder(problem, method)
    if isinstance(method, Inverse | Step):
        values = _weighted_step(problem, ladder, take, method)
    else:
        values = _weighted_mean(problem, ladder, take, method)
    return Estimate(
        values, ~problem.plan.xp.any(ladder.weights > 0, axis=-1, keepdims=True), has_nan
    )


def weighted_ladder(
    problem: Problem, method: Method, everything: bool = False
) -> tuple[WeightedLadder, Take, Array | None]:
    """The ladder, the values of its rungs, and the slices that a NaN spoils.

    Unless `everything` is needed, rungs that `method` won't look at may be merged.
    """
    plan = problem.plan
    assert problem.weights is not None
    weights, has_nan = without_nans(problem, problem.weights)
    scaled = plan.settle(rescale(plan, weights, scale_free=isinstance(method, Inverse)))
    wanted = None if everything else lambda: _wanted(problem, method, scaled, weights.precision)
    ordered, take = problem.slices.order(scaled, wanted)
    ladder = WeightedLadder(plan, problem.p, ordered, scaled, weights.tracked)
    if isinstance(method, Inverse | Step) and scaled.dtype != plan.index:
        ladder.tolerance = tie_tolerance(plan, weights, scaled, ladder.total, problem.p.precision)
    return ladder, take, has_nan


def without_nans(problem: Problem, weights: Weights) -> tuple[Weights, Array | None]:
    """Weights that leave NaNs out, and the slices that a weighted NaN spoils."""
    xp, nans, values = problem.plan.xp, problem.slices.nans(), weights.values
    if nans is None:
        return weights, None
    has_nan = None if problem.omit else xp.any(nans & (values > 0), axis=-1, keepdims=True)
    return weights._replace(values=xp.where(nans, 0, values)), has_nan


def _wanted(
    problem: Problem, method: Method, weights: Array, precision: int | None
) -> tuple[Array, Array]:
    plan, p = problem.plan, problem.p
    total = plan.xp.sum(weights, axis=-1, keepdims=True, dtype=plan.real)
    return wanted_spans(plan, method, min(p.precision, precision or 53), p.values, total)


def wanted_spans(
    space: Space, method: Method, precision: int, p: Array, total: Array
) -> tuple[Array, Array]:
    """Spans of cumulative weight that hold every value the method looks at.

    `precision` is the lower of that of p and that of the weights.
    """
    xp = space.xp
    margin = total * max(2.0**-30, 2.0 ** (3 - precision)) + 4
    if isinstance(method, Continuous):
        margin = margin + abs(method.alphap) + abs(method.betap)
    if isinstance(method, HarrellDavis):
        margin = margin + xp.sqrt(total) * reach_per_root(space)
        p = xp.concat([p, xp.zeros_like(p[..., :1]), xp.ones_like(p[..., :1])], axis=-1)
    return p * total - margin, p * total + margin


def _weighted_step(problem: Problem, ladder: Ladder, take: Take, method: Inverse | Step) -> Array:
    first, second, _ = step_neighbours(ladder, method)
    return take(first) if second is None else _between(problem, take(first), take(second), None)


def _weighted_mean(
    problem: Problem, ladder: WeightedLadder, take: Take, method: Continuous | HarrellDavis
) -> Array:
    bound = ladder.weights.shape[-1]
    if isinstance(method, HarrellDavis):
        window, shares = beta_window(ladder, problem.tracked), beta_shares
    else:
        window, shares = unit_window(ladder, method, problem.tracked), unit_shares
        if not ladder.is_fractional:
            bound = 3  # no more whole weights touch a window of length 1
        elif not ladder.space.eager:  # a run may be as long as the slice
            return unit_estimate_by_sums(problem, ladder, take, window)
    return window_estimate(
        problem, ladder, take, window, widest(ladder, window.start, window.stop, bound), shares
    )


def finish(problem: Problem, found: Estimate, invalid: Array | None) -> Array:
    """The values, with NaN where they mean nothing or the input was `invalid`."""
    data, plan = problem.data, problem.plan
    values = data.adopt(found.values, problem.dtype)
    if problem.tracked:  # step methods are flat in p and the weights, not unrelated
        inputs = [problem.p.values] if problem.p.tracked else []
        if problem.weights is not None and problem.weights.tracked:
            inputs.append(plan.xp.sum(problem.weights.values, axis=-1, keepdims=True))
        for array in inputs:
            values = values + data.adopt(data.xp.where(array != array, array, 0.0), problem.dtype)
    spoiled = either(either(found.empty, found.has_nan), invalid)
    if spoiled is None or plan.never(spoiled):
        return values
    return data.xp.where(data.adopt(spoiled), data.xp.nan, values)
