"""What is done with the two ends of each slice: cutting them off by count, or clipping them."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from ..namespace import (
    Array,
    DType,
    Namespace,
    along_last,
    clamp,
    is_constant,
    union,
    widest_float,
    within,
)
from ..problem import Fetched, Problem, Recipe, Result, finish
from ..ranks.cumulative import Cumulative, CumulativeWeights
from ..ranks.neighbours import with_leeway
from ..ranks.position import Position, as_float, whole_position
from ..ranks.product import product
from .interpolation import interpolate, interpolate_integers

_STRETCH = 2**16  # values


class _Cuts(NamedTuple):
    ends: Array  # the weight that is cut off below and above
    left: Array  # the weight between, or 1 if there is none
    weights: Array | None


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
    left = as_float(ns, Position(end.whole - begin.whole, end.fraction))
    empty = left <= 0
    weights = cumulative.unordered if isinstance(cumulative, CumulativeWeights) else None
    is_fractional = weights is not None and weights.dtype != ns.index
    if is_fractional and not ns.never(is_light := total.whole == 0):  # so nothing is cut
        left = ns.xp.where(is_light, ns.xp.sum(weights, axis=-1, keepdims=True), left)
    cuts = _Cuts(ns.xp.astype(cut, ns.real), ns.xp.where(empty, 1.0, left), weights)
    combine = functools.partial(_mean, cuts, None if ns.never(empty) else empty)
    return Recipe((ns.xp.concat(ranks, axis=-1),), combine)


def combine_trimmed(fetched: Fetched) -> Result:
    return finish(fetched, *fetched.recipe.combine(*fetched.values, fetched))


def _mean(cuts: _Cuts, empty: Array | None, ends: Array, fetched: Fetched) -> Result:
    """Copies of the two `ends`, the smallest and largest value left, count in part."""
    problem, (values, present) = fetched.problem, fetched.slices()
    ns, xp = problem.value_ns, problem.value_ns.xp
    cuts = _Cuts(*(None if each is None else ns.to_device(each, ns.real) for each in cuts))
    bounds = ns.to_device(ns.sortable(ends), values.dtype)
    ends = ns.to_device(ends, widest_float(ns, ends.dtype))
    is_short = xp.isdtype(values.dtype, "real floating") and ns.precision(values.dtype) <= 24
    is_plain = cuts.weights is None and not ns.eager and is_constant(ns, values)
    if is_plain and is_short and ns.has_float64:
        mean = _by_clipping(problem, values, present, bounds, ends, cuts)
    else:
        mean = _by_masks(fetched, values, present, bounds, ends, cuts)
    low, high = ends[..., :1], ends[..., 1:]
    middle = low * 0.5 + high * 0.5
    mean = within(ns, xp.where(xp.isfinite(middle) & (low < high), mean, middle), low, high)
    empty = None if empty is None else ns.to_device(empty)
    if empty is not None and fetched.has_nan is not None:  # NaNs have no weight, yet are there
        empty = empty & ~fetched.has_nan
    return mean, empty


def _by_clipping(
    problem: Problem, values: Array, present: Array | None, bounds: Array, ends: Array, cuts: _Cuts
) -> Array:
    """In two passes. It cancels digits, which float64 can spare for shorter values."""
    ns, xp = problem.value_ns, problem.value_ns.xp
    clipped = ns.clip(values, bounds[..., :1], bounds[..., 1:])
    if problem.omit:
        clipped = xp.where(values == values, clipped, 0.0)
    if present is not None:
        clipped = xp.where(present, clipped, 0.0)
    total = xp.sum(clipped, axis=-1, keepdims=True, dtype=ns.real)
    return (total - xp.sum(ends * cuts.ends, axis=-1, keepdims=True)) / cuts.left


def _by_masks(
    fetched: Fetched, values: Array, present: Array | None, bounds: Array, ends: Array, cuts: _Cuts
) -> Array:
    ns, xp = fetched.problem.value_ns, fetched.problem.value_ns.xp
    bottom, top, given = bounds[..., :1], bounds[..., 1:], fetched.data.dtype
    are_exact = cuts.weights is None and ns.has_float64  # so a subtraction can save a comparison

    def sums(values: Array, present: Array | None, weights: Array | None) -> list[Array]:
        # `&` may reuse a large operand's memory. Its layout would then set the order of the sum.
        above = values > bottom if present is None else xp.logical_and(values > bottom, present)
        inside = xp.logical_and(above, values < top)
        side = above
        if not are_exact:
            side = values <= bottom if present is None else (values <= bottom) & present
        counted = [_weight_of(ns, mask, weights) for mask in (side, inside)]
        if values.dtype != given and not xp.isdtype(values.dtype, "real floating"):
            values = ns.to_device(ns.from_sortable(values, given), ends.dtype)
        return [*counted, _inner_sum(ns, values, inside, weights, cuts.left)]

    side, inside, mean = _add_up_stretches(ns, sums, values, present, cuts.weights)
    lowest = cuts.left + cuts.ends[..., 1:] - side if are_exact else side - cuts.ends[..., :1]
    low_share = lowest / cuts.left
    high_share = 1 - low_share - inside / cuts.left
    finite = xp.where(xp.isfinite(ends), ends, 0.0)
    return mean + finite[..., :1] * low_share + finite[..., 1:] * high_share


def _add_up_stretches(
    ns: Namespace, sums: Callable[..., list[Array]], *arrays: Array
) -> list[Array]:
    """The `sums` of long slices, a stretch at a time, so that what they make stays in cache."""
    length = arrays[0].shape[-1]
    if not ns.eager or length <= _STRETCH or not is_constant(ns, *arrays):
        return sums(*arrays)
    spans = (slice(start, min(start + _STRETCH, length)) for start in range(0, length, _STRETCH))
    parts = [
        sums(*(each if each is None else each[..., span] for each in arrays)) for span in spans
    ]
    joined = (ns.xp.concat(each, axis=-1) for each in zip(*parts, strict=True))
    return [ns.xp.sum(each, axis=-1, keepdims=True) for each in joined]


def _weight_of(ns: Namespace, mask: Array, weights: Array | None) -> Array:
    xp = ns.xp
    if weights is None:
        return xp.astype(ns.count(mask), ns.real)
    return xp.sum(xp.where(mask, weights, 0.0), axis=-1, keepdims=True)


def _inner_sum(
    ns: Namespace, values: Array, inside: Array, weights: Array | None, divisor: Array
) -> Array:
    xp, wide, total = ns.xp, widest_float(ns, values.dtype), None
    if weights is None and ns.eager:  # a product has no branch to mispredict
        total = xp.sum(values * xp.astype(inside, values.dtype), axis=-1, keepdims=True, dtype=wide)
        if ns.all_finite(total):
            return total / divisor
    shares = (1.0 if weights is None else weights) / divisor  # first, against overflow
    kept = xp.where(inside, ns.to_device(values, wide), 0.0)
    safe = xp.sum(kept * shares, axis=-1, keepdims=True)
    # No slice's rounding depends on the others.
    return safe if total is None else xp.where(xp.isfinite(total), total / divisor, safe)


def combine_clipped(fetched: Fetched, limited: tuple[bool, bool]) -> Result:
    """The quantiles are those of the two ends, of which only the `limited` ones apply."""
    ns, values = fetched.problem.value_ns, fetched.slices()[0]
    bounds, spoiled = _bounds(fetched, limited, values.dtype)
    if is_constant(ns, values, bounds):  # one pass, with no other array of the data's size
        bounds = bounds if spoiled is None else ns.xp.where(spoiled, ns.xp.nan, bounds)
        clipped = ns.clip(values, bounds[..., :1], bounds[..., 1:])
    else:
        clipped = clamp(ns, values, bounds[..., :1], bounds[..., 1:])
        clipped = clipped if spoiled is None else ns.xp.where(spoiled, ns.xp.nan, clipped)
    return ns.from_sortable(clipped, fetched.data.dtype), None


def combine_bounds(fetched: Fetched, limited: tuple[bool, bool]) -> Result:
    """What `combine_clipped` clips to."""
    ns = fetched.problem.value_ns
    bounds, spoiled = _bounds(fetched, limited, ns.sortable(fetched.data[..., :0]).dtype)
    bounds = bounds if spoiled is None else ns.xp.where(spoiled, ns.xp.nan, bounds)
    return ns.from_sortable(bounds, fetched.data.dtype), None


def _bounds(
    fetched: Fetched, limited: tuple[bool, bool], dtype: DType
) -> tuple[Array, Array | None]:
    """In the `dtype` of the sortable data; and the slices that become NaN."""
    problem, invalid = fetched.problem, fetched.invalid
    ns, xp, is_float = problem.value_ns, problem.value_ns.xp, not problem.integral
    bounds = ns.to_device(ns.sortable(fetched.recipe.combine(*fetched.values)), dtype)
    low, high = bounds[..., :1], bounds[..., 1:]
    if all(limited) and not ns.never(crossed := low > high):
        if is_float:
            start, end = (ns.to_device(bound, problem.dtype) for bound in (high, low))
            middle = ns.to_device(interpolate(ns, start, end, 0.5), dtype)
        else:
            middle = interpolate_integers(ns, high, low, 0.5)
        bounds = xp.where(crossed, middle, bounds)
    unbounded = fetched.empty if is_float else union(fetched.empty, invalid)
    if is_float and not ns.all_finite(bounds):  # between the two infinities lies no bound
        unbounded = union(unbounded, xp.isnan(bounds))
    if unbounded is not None or not all(limited):
        info = None if is_float else xp.iinfo(dtype)
        widest = [-math.inf, math.inf] if info is None else [int(info.min), int(info.max)]
        is_open = along_last(ns, ns.to_device([not each for each in limited]), bounds.ndim)
        widest = along_last(ns, ns.to_device(widest, dtype), bounds.ndim)
        bounds = xp.where(union(is_open, unbounded), widest, bounds)
    return bounds, union(fetched.has_nan, invalid) if is_float else None
