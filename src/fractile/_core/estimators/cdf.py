"""The inverse of the quantile function: the last probability whose quantile is at most y."""

import functools
from collections.abc import Callable, Sequence
from typing import TypeAlias

from ..namespace import (
    Array,
    Namespace,
    at_least,
    at_most,
    clamp,
    indices_below,
    is_constant,
    within,
)
from ..problem import EVERY_RANK, Fetched, Points, Problem, Recipe, Result, finish
from ..ranks.cumulative import Cumulative, CumulativeCounts, CumulativeWeights
from ..ranks.methods import Continuous, Inverse
from ..ranks.position import Position, as_float, difference
from ..ranks.search import count_leading, count_preceding
from .gap_sums import GapSums
from .interpolation import half_difference
from .runs import every_rank, widest
from .unit_span import finite_part, position_at

_Means: TypeAlias = Callable[[Array], Sequence[Array]]  # of the unit spans at some indices


def cdf_recipe(problem: Problem, cumulative: Cumulative) -> Recipe:
    """Ranks and values share one namespace."""
    ranks = EVERY_RANK
    if cumulative.weighted:  # then what lies past the last value need not be in order
        ranks = (at_most(cumulative.ns, every_rank(problem, cumulative), cumulative.last),)
    return Recipe(ranks, functools.partial(_shares, problem, cumulative))


def combine_cdf(fetched: Fetched) -> Result:
    return finish(fetched, fetched.recipe.combine(*fetched.values, fetched.points), fetched.empty)


def _shares(problem: Problem, cumulative: Cumulative, ordered: Array, points: Points) -> Array:
    ns, xp, method = cumulative.ns, cumulative.ns.xp, problem.method
    y = points.map(lambda array: xp.broadcast_to(array, (*problem.shape[:-1], array.shape[-1])))
    values = ns.materialize(ns.to_device(ns.sortable(ordered), y.base.dtype))
    reached = problem.count_below(values, y.base, "right")
    if not (ns.eager and ns.always(cumulative.last + 1 == values.shape[-1])):
        reached = at_most(ns, reached, cumulative.last + 1)
    largest = ns.gather(values, cumulative.last)
    above_all, unknown = y.base > largest, y.base != y.base
    if y.rest is not None:
        reached = xp.where(y.rest < 0, 0, reached)
        above_all, unknown = above_all | ((y.base == largest) & (y.rest > 0)), xp.isnan(y.rest)
    if isinstance(method, Continuous) and isinstance(cumulative, CumulativeCounts):
        share = _between_neighbours(cumulative, method, values, y, reached)
    elif isinstance(method, Continuous):
        share = _continuous(cumulative, method, values, y, reached)
    else:
        position = as_float(ns, position_at(cumulative, at_least(ns, reached - 1, 0)))
        offset, total = 0.0 if isinstance(method, Inverse) else 0.5, as_float(ns, cumulative.total)
        share = (position + offset) / xp.where(total > 0, total, 1.0)
    share = xp.where(above_all, 1.0, within(ns, share, 0.0, 1.0))
    share = xp.where(reached == 0, 0.0, share)
    return share if ns.never(unknown) else xp.where(unknown, xp.nan, share)


def _between_neighbours(
    counts: CumulativeCounts, method: Continuous, values: Array, y: Points, reached: Array
) -> Array:
    """Without weights, the quantile is a line between the two values around y."""
    ns, xp = counts.ns, counts.ns.xp
    low = ns.gather(values, at_least(ns, reached - 1, 0))
    high = ns.gather(values, at_most(ns, reached, counts.last))
    rank = xp.astype(reached, ns.real) + _past_low(ns, y, low, high) - method.alphap
    span = xp.astype(counts.count, ns.real) + (1 - method.alphap - method.betap)
    if ns.always(span > 0):
        return rank / span
    return xp.where(span > 0, rank / xp.where(span > 0, span, 1.0), 1.0)


def _past_low(ns: Namespace, y: Points, low: Array, high: Array) -> Array:
    """The fraction of the way to `high`. Without a gap it is 0, or for a point outside anything."""
    xp = ns.xp
    is_plain = y.rest is None and low.dtype == ns.real and is_constant(ns, low, y.base)
    if ns.eager and is_plain and ns.all_finite(gap := high - low):
        return (y.base - low) / xp.where(gap > 0, gap, 1.0)
    gap, rise = half_difference(ns, high, low), _half_above(ns, y, low)
    is_line = (gap > 0) & (gap < xp.inf) & (rise <= gap)
    beyond = ns.to_device(xp.where(is_line, rise, 0.0) / xp.where(is_line, gap, 1.0), ns.real)
    if y.rest is not None:
        return beyond
    return xp.where((low == -xp.inf) & (high > low), 1.0, beyond)  # the quantile stays -inf


def _half_above(ns: Namespace, y: Points, values: Array) -> Array:
    """Half of each point minus the value."""
    half = half_difference(ns, y.base, values)
    return half if y.rest is None else half + y.rest * 0.5


def _continuous(
    cumulative: Cumulative, method: Continuous, values: Array, y: Points, reached: Array
) -> Array:
    ns, xp = cumulative.ns, cumulative.ns.xp
    position = position_at(cumulative, at_least(ns, reached - 1, 0))  # of the values up to y
    finite_y = y.map(lambda array: xp.where(xp.isfinite(array), array, xp.zeros_like(array)))
    numbers = ns.materialize(finite_part(ns, values, cumulative.last))
    if isinstance(cumulative, CumulativeWeights) and cumulative.is_fractional:
        beyond = _root_among_many(cumulative, numbers, finite_y, reached, position)
    else:
        low, high = (clamp(ns, index, 0, cumulative.last) for index in (reached - 1, reached))
        beyond = _root_of_line(ns, numbers, finite_y, low, high)
    beyond = ns.materialize(_short_of_infinities(cumulative, values, position, beyond))
    room = difference(ns, cumulative.total, position)
    at_top = room <= 0
    rank = as_float(ns, position) + xp.where(at_top, 0.0, beyond)
    span = as_float(ns, cumulative.total) + (1 - method.alphap - method.betap)
    share = (rank - method.alphap) / xp.where(span > 0, span, 1.0)
    # Ranks are held in [1, n], so the quantiles may all lie on one side of y.
    top_span_start = ns.gather(values, cumulative.passing(cumulative.total.plus(-1)))
    all_below = xp.where(at_top, (top_span_start < y.base) & xp.isfinite(y.base), beyond > room)
    share = xp.where((rank < 1) & ~at_top, 0.0, xp.where(all_below, 1.0, share))
    return xp.where(span <= 0, 1.0, share)


def _root_of_line(
    ns: Namespace, values: Array, y: Points, low: Array, high: Array, half_rise: Array | float = 0.0
) -> Array:
    """How far a span from one value to the other must move for its mean to be y."""
    start = ns.gather(values, low)
    slope = half_difference(ns, ns.gather(values, high), start)
    root = (_half_above(ns, y, start) - half_rise) / ns.xp.where(slope > 0, slope, 1.0)
    return ns.to_device(root, ns.real)


def _short_of_infinities(
    cumulative: Cumulative, values: Array, position: Position, root: Array
) -> Array:
    """Hold a root where the span has left -inf behind, and has not met +inf."""
    ns, xp = cumulative.ns, cumulative.ns.xp
    root = clamp(ns, root, 0.0, 1.0)
    if not xp.isdtype(values.dtype, "real floating") or ns.all_finite(values):
        return root

    def after(mask: Array) -> tuple[Array, Array]:
        count = at_most(ns, ns.count(mask), cumulative.last + 1)
        end = position_at(cumulative, at_least(ns, count - 1, 0))
        return count, ns.detach(difference(ns, end, position))

    (low, earliest), (not_high, latest) = after(values == -xp.inf), after(values < xp.inf)
    earliest = xp.where(low > 0, clamp(ns, earliest + 1, 0.0, 1.0), 0.0)
    return clamp(ns, root, earliest, xp.where(not_high <= cumulative.last, latest, 1.0))


def _root_among_many(
    cumulative: CumulativeWeights, values: Array, y: Points, reached: Array, position: Position
) -> Array:
    """How far past `position` the unit span ends when its mean is y.

    That mean is piecewise linear. It bends where either end of the span meets a
    cumulative weight, so a search among each kind of bend finds the piece.
    """
    ns, sums, last = cumulative.ns, GapSums(cumulative, values), cumulative.last

    def mean(first: Array, final: Array, end: Position) -> Sequence[Array]:
        parts = ns.gather(values, first), sums.half_rise(first, final, end)
        return [ns.materialize(ns.detach(part)) for part in parts]

    def ending_at(indices: Array) -> Sequence[Array]:
        end = position_at(cumulative, indices)
        return mean(cumulative.passing(end.plus(-1)), indices, end)

    def starting_at(indices: Array) -> Sequence[Array]:
        end, first = position_at(cumulative, indices).plus(1), at_most(ns, indices + 1, last)
        return mean(first, at_least(ns, cumulative.reaching(end), first), end)

    below = clamp(ns, reached - 1, 0, last)
    earliest, latest = cumulative.passing(position.plus(-1)), cumulative.reaching(position.plus(1))
    low = clamp(ns, _count_bends(cumulative, starting_at, y, earliest, below), 0, below)
    high = clamp(ns, _count_bends(cumulative, ending_at, y, below, latest), below + 1, last)
    high = at_most(ns, high, last)
    inner = at_least(ns, high - 1, below)
    end = position_at(cumulative, inner)
    low = at_least(ns, low, cumulative.passing(end.plus(-1)))
    root = _root_of_line(ns, values, y, low, high, sums.half_rise(low, inner, end))
    return difference(ns, end, position) + root


def _count_bends(
    cumulative: CumulativeWeights, mean_at: _Means, y: Points, start: Array, stop: Array
) -> Array:
    """At how many indices the mean is at most y. That is known to be from `start` to `stop`."""
    ns, xp, length = cumulative.ns, cumulative.ns.xp, cumulative.length
    y = y.map(ns.detach)

    def at_most_y(mean: Sequence[Array], point: Sequence[Array]) -> Array:
        return mean[1] <= _half_above(ns, Points(*point), mean[0])

    point = [array for array in y if array is not None]
    width = widest(cumulative, start, stop, length)
    if not ns.eager or start.shape[-1] * width.bit_length() * 2 > length:
        every = indices_below(ns, length, start.ndim)
        return count_preceding(ns, mean_at(at_most(ns, every, cumulative.last)), point, at_most_y)

    def holds(offsets: Array) -> Array:  # for few points, a table of all means costs more
        indices = at_most(ns, start[..., None] + offsets, cumulative.last[..., None])
        *batch, points, probes = indices.shape
        means = mean_at(xp.reshape(indices, (*batch, points * probes)))
        means = [xp.reshape(each, indices.shape) for each in means]
        return at_most_y(means, [each[..., None] for each in point])

    return start + count_leading(ns, holds, start, max(width, 1))
