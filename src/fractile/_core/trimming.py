"""Cutting a share of the values off each end, by count."""

from typing import NamedTuple

from .combine import interpolate
from .estimate import Estimate, weighted_ladder
from .ladder import EvenLadder, Ladder
from .methods import Step
from .position import Position, as_float, whole_position
from .product import product
from .ranks import with_leeway
from .slices import Problem
from .space import Array, Space, clamp, widest_float


class Kept(NamedTuple):
    """What is left of each slice. Arrays are ``(*batch, 1)`` in the data's space."""

    low: Array  # the smallest and the largest value left
    high: Array
    cut_low: Array  # the weight cut off below
    weight: Array  # the weight left
    weights: Array | None  # of all values, on the same scale
    empty: Array  # nothing is left; in the planning space
    has_nan: Array | None


def kept_range(problem: Problem) -> Kept:
    """Cut ``floor(n * share)`` off each end. `problem.p.tails` holds the two shares."""
    plan, data, xp, slices = problem.plan, problem.data, problem.plan.xp, problem.slices
    ladder: Ladder
    if problem.weights is None:
        count = slices.count(problem.omit)
        ladder, take, weights = EvenLadder(plan, problem.p, count, None), slices.take, None
    else:
        ladder, take, has_nan = weighted_ladder(problem, Step(()))
        weights = data.adopt(ladder.unordered, data.real)
    assert problem.p.tails is not None
    total = ladder.total
    cut = product(plan, problem.p.tails, total, weighted=ladder.weighted).whole
    begin = whole_position(plan, cut[..., :1])
    end = Position(total.whole - cut[..., 1:], total.fraction)
    ends = [
        ladder.passing(with_leeway(ladder, begin, 1)),
        ladder.reaching(with_leeway(ladder, end, -1)),
    ]
    values = take(xp.concat(ends, axis=-1))
    if problem.weights is None:
        has_nan = None if problem.omit else slices.has_nan()
    weight = as_float(plan, Position(end.whole - begin.whole, end.fraction))
    cut_low, left = (data.adopt(a, data.real) for a in (as_float(plan, begin), weight))
    return Kept(values[..., :1], values[..., 1:], cut_low, left, weights, weight <= 0, has_nan)


def trimmed_mean(problem: Problem, values: Array, present: Array | None) -> Estimate:
    """`values` are the slices themselves. Copies of the two end values count in part."""
    space, xp, kept = problem.data, problem.data.xp, kept_range(problem)
    ordered, wide = space.sortable(values), widest_float(space, kept.low.dtype)
    bottom, top = (space.adopt(space.sortable(end), ordered.dtype) for end in kept[:2])
    inside, reached = (ordered > bottom) & (ordered < top), ordered <= bottom
    if present is not None:
        inside, reached = inside & present, reached & present
    usable = ~space.adopt(kept.empty)
    weight = xp.where(usable, kept.weight, 1.0)
    low, high = (xp.where(usable, space.adopt(a, wide), 0.0) for a in kept[:2])
    low_share = (_weight_of(space, reached, kept.weights) - kept.cut_low) / weight
    high_share = 1 - low_share - _weight_of(space, inside, kept.weights) / weight
    is_float = xp.isdtype(ordered.dtype, "real floating")
    numbers = ordered if is_float or ordered.dtype == values.dtype else space.adopt(values, wide)
    mean = _inner_sum(space, numbers, inside, kept.weights, weight)
    finite = xp.isfinite(low) & xp.isfinite(high)
    mean = mean + xp.where(finite, low, 0.0) * low_share + xp.where(finite, high, 0.0) * high_share
    mean = xp.where(
        finite & (low < high), clamp(space, mean, low, high), interpolate(space, low, high, 0.5)
    )
    if kept.has_nan is None:
        return Estimate(mean, kept.empty, None)
    return Estimate(xp.where(space.adopt(kept.has_nan), xp.nan, mean), kept.empty, None)


def _weight_of(space: Space, mask: Array, weights: Array | None) -> Array:
    xp = space.xp
    if weights is None:
        return xp.astype(space.count(mask), space.real)
    return xp.sum(xp.where(mask, weights, 0.0), axis=-1, keepdims=True)


def _inner_sum(
    space: Space, values: Array, inside: Array, weights: Array | None, divisor: Array
) -> Array:
    xp, wide = space.xp, widest_float(space, values.dtype)
    if weights is None and space.eager:  # a product has no branch to mispredict
        total = xp.sum(values * xp.astype(inside, values.dtype), axis=-1, keepdims=True, dtype=wide)
        if space.always(xp.isfinite(total)):
            return total / divisor
    shares = (1.0 if weights is None else weights) / divisor  # first, against overflow
    kept = xp.where(inside, space.adopt(values, wide), 0.0)
    return xp.sum(kept * shares, axis=-1, keepdims=True)
