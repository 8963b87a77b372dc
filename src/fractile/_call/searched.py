"""The fetch step for weighted slices that are spread over devices or ranks."""

from collections.abc import Sequence
from typing import NamedTuple

from .._core.estimators.quantile import quantile_recipe
from .._core.estimators.searched import searched_recipe
from .._core.namespace import Array, is_static
from .._core.problem import Problem, Recipe
from .._core.ranks.cumulative import Totals
from .._core.ranks.methods import Continuous, HarrellDavis, Inverse
from .._core.ranks.position import as_float
from .._core.ranks.probabilities import Probabilities
from .._core.ranks.weights import Weights, leeway_share
from .._libraries.adapter import Adapter
from .._select.counts import tables
from .._select.counts.pieces import Spread
from .._select.counts.weighted import WeightedSearch, limb_bits
from .bad_values import warn_if_normalised
from .estimator import Estimator


class Searched(NamedTuple):
    recipe: Recipe
    values: Sequence[Array]
    empty: Array
    flags: Sequence[Array]  # joined over the pieces


def can_count(estimator: Estimator, problem: Problem) -> bool:
    """Whether narrowing gives what the estimator needs, and costs less than gathering."""
    wanted = problem.layout.p.after[-1]
    if estimator.recipe is not quantile_recipe or not is_static(*problem.shape, wanted):
        return False
    is_simple = not isinstance(problem.method, HarrellDavis)  # which needs every value
    return is_simple and tables.counting_pays(problem.shape, wanted * 2)


def can_search(estimator: Estimator, problem: Problem, library: Adapter) -> bool:
    """The same with weights. A search gives no gradient."""
    return (
        library.fills_tables
        and can_count(estimator, problem)
        and limb_bits(library, problem.shape[-1]) > 0
    )


def by_search(
    problem: Problem, spread: Spread, p: Probabilities, weights: Weights, flags: Sequence[Array]
) -> Searched:
    (ns, collective, values, given), method = spread, problem.method
    xp, scale_free = ns.xp, isinstance(method, Inverse)
    search = WeightedSearch(ns, collective, values, weights, problem.shape[-1], scale_free, flags)
    moments, total, tolerance = search.moments, as_float(ns, search.total), None
    if ns.eager and not (scale_free or weights.relative):
        lightest = xp.minimum(moments.smallest, total)
        warn_if_normalised(ns, xp.concat([lightest, total - lightest], axis=-1))
    if not isinstance(method, Continuous):
        bits = min(weights.precision or 53, p.precision, ns.precision(ns.real))
        share = moments.smallest / moments.largest / moments.total * total / (xp.floor(total) + 1)
        tolerance = leeway_share(ns, search.is_fractional, share, bits, scale_free)
    recipe, found = searched_recipe(problem, Totals(ns, p, search.total, tolerance), search)
    return Searched(recipe, [given(each) for each in found], total == 0, search.flags)
