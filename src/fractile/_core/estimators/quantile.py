"""Quantiles, by every method."""

import math
from collections.abc import Callable

from ..namespace import Array, Namespace
from ..problem import Fetched, Problem, Recipe, Result, finish
from ..ranks.cumulative import Cumulative, CumulativeCounts, CumulativeWeights
from ..ranks.methods import Continuous, HarrellDavis, Method
from ..ranks.neighbours import Neighbours, neighbours
from ..ranks.tabulated import tabulated_neighbours
from ..ranks.underflow import least_positive
from .beta_table import suits_table, table_recipe
from .harrell_davis import beta_run, beta_shares_for, beta_width, reach_per_root
from .interpolation import interpolate, interpolate_integers
from .runs import run_recipe
from .unit_span import unit_span_recipe


def quantile_recipe(problem: Problem, cumulative: Cumulative) -> Recipe:
    method, length = problem.method, problem.shape[-1]
    if isinstance(method, HarrellDavis) and suits_table(problem, cumulative):
        return table_recipe(problem, cumulative)
    if isinstance(method, HarrellDavis):
        cumulative = cumulative.distinct(length)
        bound = length if cumulative.weighted else beta_width(cumulative.ns, length)
        run = beta_run(cumulative, problem.tracked)
        return run_recipe(problem, cumulative, run, bound, beta_shares_for(cumulative))
    if isinstance(method, Continuous) and isinstance(cumulative, CumulativeWeights):
        return unit_span_recipe(problem, cumulative, method)
    return _of_neighbours(problem, cumulative, lambda: cumulative.distinct(length))


def shared_length_recipe(problem: Problem, counts: Cumulative) -> Recipe:
    """For slices without weights whose counts add up to at most the problem's length."""
    assert isinstance(counts, CumulativeCounts)
    length = problem.shape[-1]
    return _of_neighbours(problem, counts, lambda: counts.within(length).distinct(length))


def _of_neighbours(
    problem: Problem, cumulative: Cumulative, distinct: Callable[[], Cumulative]
) -> Recipe:
    method, ns, p = problem.method, cumulative.ns, cumulative.p
    assert not isinstance(method, HarrellDavis)
    precision, found = problem.value_ns.precision(problem.dtype), None
    # Subnormals are slow, so they are used only if they must be.
    least = least_positive(problem.value_ns, problem.dtype) if p.may_be_tiny else None
    if isinstance(cumulative, CumulativeCounts) and cumulative.recurs:
        found = tabulated_neighbours(cumulative, method, precision, least)
    if found is None:
        cumulative = distinct() if ns.eager or not ns.has_float64 else cumulative  # ranks are dear
        ranks, fraction = neighbours(cumulative, method, precision, least)
        fraction = None if fraction is None else cumulative.spread(fraction)
        found = Neighbours(tuple(map(cumulative.spread, ranks)), fraction)
    return neighbours_recipe(problem, found, p.tracked)


def neighbours_recipe(problem: Problem, found: Neighbours, tracked: bool = False) -> Recipe:
    """The fraction may be `tracked`."""
    ranks, fraction = found
    if len(ranks) == 1:
        return Recipe(ranks, _itself)
    if fraction is None:
        return Recipe(ranks, between(problem, 0.5, False))
    return Recipe(ranks, between(problem, fraction, tracked))


def _itself(values: Array) -> Array:
    return values


def between(
    problem: Problem, fraction: Array | float, tracked: bool
) -> Callable[[Array, Array], Array]:
    ns, dtype = problem.value_ns, problem.dtype
    if not isinstance(fraction, float) and _is_one_number(problem, fraction):
        fraction = _as_number(problem, fraction)
    is_ready = isinstance(fraction, float)
    if not is_ready and problem.rank_ns is ns:
        fraction, is_ready = ns.to_device(fraction, dtype), True

    def combine(start: Array, end: Array) -> Array:
        share = fraction if is_ready else ns.to_device(fraction, dtype)
        if problem.integral:
            return interpolate_integers(ns, start, end, share)
        if start.dtype is not dtype:
            start, end = ns.to_device(start, dtype), ns.to_device(end, dtype)
        return interpolate(ns, start, end, share, tracked)

    return combine


def _is_one_number(problem: Problem, fraction: Array) -> bool:
    return problem.value_ns.eager and not problem.tracked and math.prod(fraction.shape) == 1


def _as_number(problem: Problem, fraction: Array) -> float:
    """Rounded as an array of the values' dtype would be. Arithmetic with it takes less time."""
    ns = problem.rank_ns
    if problem.value_ns.precision(problem.dtype) <= 24:
        fraction = ns.to_device(fraction, ns.xp.float32)
    return float(fraction[(0,) * fraction.ndim])


def combine_quantiles(fetched: Fetched) -> Result:
    return finish(fetched, fetched.recipe.combine(*fetched.values), fetched.empty)


def wanted_spans(
    ns: Namespace, method: Method, precision: int, p: Array, total: Array
) -> tuple[Array, Array]:
    """Spans of cumulative weight that hold every value the method looks at.

    `precision` is the lower of that of p and that of the weights.
    """
    xp = ns.xp
    margin = total * max(2.0**-30, 2.0 ** (3 - precision)) + 4
    if isinstance(method, Continuous):
        margin = margin + abs(method.alphap) + abs(method.betap)
    if isinstance(method, HarrellDavis):
        margin = margin + xp.sqrt(total) * reach_per_root(ns)
        p = xp.concat([p, xp.zeros_like(p[..., :1]), xp.ones_like(p[..., :1])], axis=-1)
    return p * total - margin, p * total + margin
