"""What is done with the two ends of each slice: cutting them off by count, or clipping them."""

import functools

from ..namespace import Array, Namespace, clamp, union, widest_float
from ..problem import Fetched, Problem, Recipe, Result, finish
from ..ranks.cumulative import Cumulative, CumulativeWeights
from ..ranks.neighbours import with_leeway
from ..ranks.position import Position, as_float, whole_position
from ..ranks.product import product
from .interpolation import interpolate, interpolate_integers


def trimming_recipe(problem: Problem, cumulative: Cumulative) -> Recipe:
    """Cut ``floor(n * share)`` off each end, and fetch the smallest and largest value left."""
    ns, total, shares = cumulative.ns, cumulative.total, cumulative.p.tails
    assert shares is not None
    cut = product(ns, shares, total, weighted=cumulative.weighted).whole
    begin = whole_position(ns, cut[..., :1])
    end = Position(total.whole - cut[..., 1:], total.fraction)
    ranks = [
        cumulative.passing(with_leeway(cumulative, begin, 1)),
        cumulative.reaching(with_leeway(cumulative, end, -1)),
    ]
    weights = cumulative.unordered if isinstance(cumulative, CumulativeWeights) else None
    left = as_float(ns, Position(end.whole - begin.whole, end.fraction))
    combine = functools.partial(_mean, weights, as_float(ns, begin), left)
    return Recipe((ns.xp.concat(ranks, axis=-1),), combine)


def combine_trimmed(fetched: Fetched) -> Result:
    return finish(fetched, *fetched.recipe.combine(*fetched.values, fetched))


def _mean(
    weights: Array | None, cut_low: Array, left: Array, ends: Array, fetched: Fetched
) -> Result:
    """`cut_low` is the weight cut off below. Copies of the two `ends` count in part."""
    ns, xp = fetched.problem.value_ns, fetched.problem.value_ns.xp
    (ordered, present), wide = fetched.slices(), widest_float(ns, ends.dtype)
    weights = None if weights is None else ns.to_device(weights, ns.real)
    cut_low, left = ns.to_device(cut_low, ns.real), ns.to_device(left, ns.real)
    bounds = ns.to_device(ns.sortable(ends), ordered.dtype)
    bottom, top = bounds[..., :1], bounds[..., 1:]
    inside, reached = (ordered > bottom) & (ordered < top), ordered <= bottom
    if present is not None:
        inside, reached = inside & present, reached & present
    empty = left <= 0
    weight, ends = xp.where(empty, 1.0, left), xp.where(empty, 0.0, ns.to_device(ends, wide))
    low, high = ends[..., :1], ends[..., 1:]
    low_share = (_weight_of(ns, reached, weights) - cut_low) / weight
    high_share = 1 - low_share - _weight_of(ns, inside, weights) / weight
    if ordered.dtype != fetched.data.dtype and not xp.isdtype(ordered.dtype, "real floating"):
        ordered = ns.to_device(ns.from_sortable(ordered, fetched.data.dtype), wide)
    mean = _inner_sum(ns, ordered, inside, weights, weight)
    finite = xp.isfinite(low) & xp.isfinite(high)
    mean = mean + xp.where(finite, low, 0.0) * low_share + xp.where(finite, high, 0.0) * high_share
    middle = interpolate(ns, low, high, 0.5)
    mean = xp.where(finite & (low < high), clamp(ns, mean, low, high), middle)
    if fetched.has_nan is not None:  # NaNs have no weight, yet their slice is not empty
        empty = empty & ~fetched.has_nan
    return mean, None if ns.never(empty) else empty


def _weight_of(ns: Namespace, mask: Array, weights: Array | None) -> Array:
    xp = ns.xp
    if weights is None:
        return xp.astype(ns.count(mask), ns.real)
    return xp.sum(xp.where(mask, weights, 0.0), axis=-1, keepdims=True)


def _inner_sum(
    ns: Namespace, values: Array, inside: Array, weights: Array | None, divisor: Array
) -> Array:
    xp, wide = ns.xp, widest_float(ns, values.dtype)
    if weights is None and ns.eager:  # a product has no branch to mispredict
        total = xp.sum(values * xp.astype(inside, values.dtype), axis=-1, keepdims=True, dtype=wide)
        if ns.all_finite(total):
            return total / divisor
    shares = (1.0 if weights is None else weights) / divisor  # first, against overflow
    kept = xp.where(inside, ns.to_device(values, wide), 0.0)
    return xp.sum(kept * shares, axis=-1, keepdims=True)


def combine_clipped(fetched: Fetched, limited: tuple[bool, bool]) -> Result:
    """The quantiles are those of the two ends, of which only the `limited` ones apply."""
    problem, values, invalid = fetched.problem, fetched.slices()[0], fetched.invalid
    ns, xp, is_float = problem.value_ns, problem.value_ns.xp, not problem.integral
    bounds = ns.to_device(ns.sortable(fetched.recipe.combine(*fetched.values)), values.dtype)
    low, high = bounds[..., :1], bounds[..., 1:]
    if all(limited) and not ns.never(low > high):
        if is_float:
            start, end = (ns.to_device(bound, problem.dtype) for bound in (high, low))
            middle = ns.to_device(interpolate(ns, start, end, 0.5), values.dtype)
        else:
            middle = interpolate_integers(ns, high, low, 0.5)
        crossed = low > high
        low, high = xp.where(crossed, middle, low), xp.where(crossed, middle, high)
    unbounded = fetched.empty if is_float else union(fetched.empty, invalid)
    clipped = values
    for applies, bound, outside in zip(limited, (low, high), (xp.less, xp.greater), strict=True):
        if applies:
            beyond = outside(values, bound)
            clipped = xp.where(beyond if unbounded is None else beyond & ~unbounded, bound, clipped)
    spoiled = union(fetched.has_nan, invalid) if is_float else None
    if spoiled is not None:
        clipped = xp.where(spoiled, xp.nan, clipped)
    elif not any(limited):
        clipped = xp.where(values == values, values, values)  # a copy
    return ns.from_sortable(clipped, fetched.data.dtype), None
