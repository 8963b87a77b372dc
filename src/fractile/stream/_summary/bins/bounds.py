"""Quantiles of a summary. No method falls when a value rises, so those of its edges are bounds."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ...._core.estimators.harrell_davis import beta_run
from ...._core.estimators.quantile import between, quantile_recipe
from ...._core.namespace import Array, Namespace, at_most, clamp
from ...._core.problem import Problem
from ...._core.ranks.cumulative import CumulativeWeights, Totals
from ...._core.ranks.methods import Continuous, HarrellDavis, Inverse, Step
from ...._core.ranks.neighbours import continuous_start, step_positions
from ...._core.ranks.position import Position, as_float, choose, shifted
from ...._core.ranks.probabilities import Probabilities
from ...._core.ranks.search import searchsorted
from ...._core.ranks.underflow import least_positive
from ...._core.ranks.weights import Weights, fraction_bits, rescale
from .entries import Entries
from .state import LIGHTEST

_Quantiles: TypeAlias = Callable[[Array], Array]  # of values that have the entries' weights
# By what share of the total weight a rank may be off, where weights are rounded. In a step method,
# fractional weights also tie with a rank that they miss by a few roundings of a float32.
_DOUBT, _DOUBT_IN_FLOAT32 = 2.0**-40, 2.0**-20
# Weights that were rounded up to `LIGHTEST` are a negligible share of so much weight.
_CERTAIN_WEIGHT = 2.0**-26
_FINEST_COUNT = 2.0**-126  # a device may drop what a pair of float32 holds below this


class Bounds(NamedTuple):
    low: Array
    high: Array


class Bin(NamedTuple):
    """One of the `Entries`."""

    low: Array
    high: Array
    weight: Array
    cumulative: Array


class Found(NamedTuple):
    """The quantiles mean nothing in a channel without weight."""

    lows: Array
    estimates: Array
    highs: Array
    totals: Array


def quantiles_of(problem: Problem, entries: Entries, p: Probabilities) -> Found:
    ns, bounds = problem.value_ns, _bounds(problem, entries, p)
    sums = ns.xp.cumulative_sum(entries.weights, axis=-1)
    totals = ns.xp.asarray(sums[..., -1:], copy=True)  # a view would keep all sums alive
    target = p.values * totals
    index = at_most(ns, searchsorted(ns, sums, target, "left"), sums.shape[-1] - 1)
    reached = Bin(*(ns.gather(each, index) for each in (*entries[:3], sums)))
    return Found(bounds.low, spread_evenly(problem, reached, target, bounds), bounds.high, totals)


def _bounds(problem: Problem, entries: Entries, p: Probabilities) -> Bounds:
    ns, method = problem.value_ns, problem.method
    weights = rescale(ns, Weights(entries.weights, 53), isinstance(method, Inverse))
    cumulative = CumulativeWeights(ns, p, weights, weights, tracked=False)
    if isinstance(method, HarrellDavis):
        return _of_a_sum(problem, entries, cumulative)
    doubt = _doubt(problem, entries, p) * as_float(ns, cumulative.total)
    if isinstance(method, Continuous):
        return _of_a_line(problem, method, entries, cumulative, doubt)
    sides = (entries.lows, -doubt), (entries.highs, doubt)
    return Bounds(*(_of_a_step(problem, method, cumulative, *side) for side in sides))


def _doubt(problem: Problem, entries: Entries, p: Probabilities) -> Array:
    ns, xp, method = problem.value_ns, problem.value_ns.xp, problem.method
    share = _DOUBT if ns.has_float64 else _DOUBT_IN_FLOAT32
    if not isinstance(method, Continuous):
        share = max(_DOUBT_IN_FLOAT32, 2.0 ** (2 - p.precision))
    total = ns.clip(xp.sum(entries.weights, axis=-1, keepdims=True), LIGHTEST, None)
    doubt = ns.clip(LIGHTEST / _DOUBT / total, share, 1.0)
    is_end = (p.values == 0) | (p.floor == 1)
    is_known = is_end if isinstance(method, Inverse) else is_end & (entries.end_weight == 1)
    return xp.where(entries.is_rounded & ~is_known, doubt, 0.0)


def _of_a_step(
    problem: Problem,
    method: Inverse | Step,
    cumulative: CumulativeWeights,
    edges: Array,
    off: Array,
) -> Array:
    """If the total, and each position, is `off` by so much."""
    ns = cumulative.ns
    totals = Totals(ns, cumulative.p, _moved(ns, cumulative.total, off))
    positions = (_moved(ns, each, off) for each in step_positions(totals, method))
    first, *second = (ns.gather(edges, cumulative.reaching(each)) for each in positions)
    return between(problem, 0.5, False)(first, *second) if second else first


def _moved(ns: Namespace, position: Position, amount: Array) -> Position:
    return choose(ns, amount == 0, position, shifted(ns, position, amount))


def _of_a_line(
    problem: Problem,
    method: Continuous,
    entries: Entries,
    cumulative: CumulativeWeights,
    doubt: Array,
) -> Bounds:
    ns, xp, precision = cumulative.ns, cumulative.ns.xp, cumulative.ns.precision(problem.dtype)
    begin = continuous_start(cumulative, method, False, precision)
    indices = cumulative.passing(_moved(ns, begin, -doubt))
    indices = indices, cumulative.reaching(_moved(ns, begin.plus(1), doubt))
    first, last = (Bounds(*(ns.gather(edges, i) for edges in entries[:2])) for i in indices)
    underflow = xp.where(entries.is_rounded, _underflow(problem, entries), _of_two_terms(problem))
    room = _for_rounding(problem, first.low, last.high) + underflow
    room = xp.where(_are_exact(first, last) & (doubt == 0), 0.0, room)
    ticks = 2.0 ** (12 - fraction_bits(ns))  # what fixed point adds, however small the total is
    drift = (last.high * 0.5 - first.low * 0.5) * ns.to_device(doubt * 4 + ticks, problem.dtype)
    room = room + xp.where((doubt > 0) & (first.low < last.high), drift, 0.0)
    quantiles = _quantiles(problem, cumulative)
    return _widened(ns, quantiles, entries, room, Bounds(first.low, last.high))


def of_whole_weights(problem: Problem, found: Bounds, first: Bounds, last: Bounds) -> Bounds:
    """As `_of_a_line`, from the edges of two neighbours and what was `found` between them."""
    ns, least, most = problem.value_ns, first.low, last.high
    room = _for_rounding(problem, least, most) + _of_two_terms(problem)
    room = ns.xp.where(_are_exact(first, last), 0.0, room)
    return Bounds(ns.clip(found.low - room, least, most), ns.clip(found.high + room, least, most))


def _are_exact(first: Bounds, last: Bounds) -> Array:
    return (first.low == first.high) & (last.low == last.high)


def _for_rounding(problem: Problem, least: Array, most: Array) -> Array:
    """Rounding is not monotone, so bounds from inexact neighbours get a little room."""
    ns, xp = problem.value_ns, problem.value_ns.xp
    size = xp.maximum(xp.abs(least), xp.abs(most))
    if not ns.all_finite(size):
        size = xp.maximum(xp.abs(_finite(ns, least)), xp.abs(_finite(ns, most)))
    return size * 2.0 ** (3 - ns.precision(problem.dtype))


def _of_two_terms(problem: Problem) -> float:
    """As `_underflow`."""
    return 3 * least_positive(problem.value_ns, problem.dtype)


def _of_a_sum(problem: Problem, entries: Entries, cumulative: CumulativeWeights) -> Bounds:
    """Harrell-Davis gets room for its roundings, and for the error of its beta weights."""
    ns, xp, p = cumulative.ns, cumulative.ns.xp, cumulative.p
    quantiles = _quantiles(problem, cumulative)
    least, most = entries.lows[..., :1], entries.highs[..., -1:]
    size = quantiles(ns.clip(entries.highs, 0.0, None)) * 0.5
    size = size - quantiles(ns.clip(entries.lows, None, 0.0)) * 0.5
    anchor = beta_run(cumulative, tracked=False).anchor  # the sum starts from that value
    size = size + _finite(ns, xp.abs(ns.gather(entries.highs, anchor))) * 2.0**-3
    accuracy = 1e-11 if ns.has_float64 else 2e-5
    accuracy = ns.to_device(accuracy + _FINEST_COUNT / entries.lightest, problem.dtype)
    room = size * 2.0 ** (6 - ns.precision(problem.dtype)) + (most * accuracy - least * accuracy)
    room = _finite(ns, room) + _underflow(problem, entries)
    found = _widened(ns, quantiles, _past_doubtful_ends(ns, entries), room, Bounds(least, most))
    ends = (xp.where(p.values == 0, edges[..., :1], edges[..., -1:]) for edges in entries[:2])
    is_end = (p.values == 0) | (p.floor == 1)
    return Bounds(*(xp.where(is_end, end, each) for end, each in zip(ends, found, strict=True)))


def _past_doubtful_ends(ns: Namespace, entries: Entries) -> Entries:
    """A weight that was rounded up may be next to none, and to a beta that matters at the ends.

    So the lightest values at the top can't raise the lower bound, nor those at the bottom lower
    the upper one.
    """
    xp, (lows, highs, weights) = ns.xp, entries[:3]
    in_doubt = entries.lightest <= LIGHTEST
    if ns.never(in_doubt):
        return entries

    def doubtful(weights: Array) -> Array:
        count = ns.count(in_doubt & (xp.cumulative_sum(weights, axis=-1) < _CERTAIN_WEIGHT))
        return at_most(ns, count, weights.shape[-1] - 1)

    first, last = doubtful(weights), weights.shape[-1] - 1 - doubtful(xp.flip(weights, axis=-1))
    # An infinity decides the result, however little it weighs.
    lows = xp.where(xp.isinf(lows), lows, xp.minimum(lows, ns.gather(lows, last)))
    highs = xp.where(xp.isinf(highs), highs, xp.maximum(highs, ns.gather(highs, first)))
    return entries._replace(lows=lows, highs=highs)


def _underflow(problem: Problem, entries: Entries) -> Array:
    """What a sum over the entries may lose, where its terms are subnormal."""
    ns = problem.value_ns
    terms = ns.to_device(ns.count(entries.weights > 0) + 1, problem.dtype)
    return terms * least_positive(ns, problem.dtype)


def _quantiles(problem: Problem, cumulative: CumulativeWeights) -> _Quantiles:
    ns, (ranks, combine) = cumulative.ns, quantile_recipe(problem, cumulative)
    return lambda values: combine(*([ns.gather(values, each) for each in ranks] or [values]))


def _widened(
    ns: Namespace, quantiles: _Quantiles, entries: Entries, room: Array, limits: Bounds
) -> Bounds:
    xp, has_no_limit = ns.xp, ns.xp.isinf(room)
    low = clamp(ns, quantiles(entries.lows) - room, *limits)
    high = clamp(ns, quantiles(entries.highs) + room, *limits)
    return Bounds(
        xp.where(has_no_limit, limits.low, low), xp.where(has_no_limit, limits.high, high)
    )


def _finite(ns: Namespace, values: Array) -> Array:
    return ns.xp.where(ns.xp.isfinite(values), values, 0.0)


def spread_evenly(problem: Problem, reached: Bin, target: Array, bounds: Bounds) -> Array:
    """The estimate: as if the values were spread evenly over the bin, but within the `bounds`."""
    ns, xp, (low, high, weight, cumulative) = problem.value_ns, problem.value_ns.xp, reached
    share = 1 - (cumulative - target) / xp.where(weight > 0, weight, 1.0)
    share = ns.to_device(ns.clip(share, 0.0, 1.0), problem.dtype)
    guess = xp.where(low < high, ns.clip(low + (high - low) * share, None, high), low)
    return xp.where(xp.isnan(bounds.low), bounds.low, clamp(ns, guess, *bounds))
