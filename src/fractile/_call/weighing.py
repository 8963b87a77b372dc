"""The fetch step with weights. Values are put in order or, if they are spread out, searched for."""

from collections.abc import Sequence
from typing import TypeAlias, cast

from .._core.estimators.ordering import ordered_weights
from .._core.estimators.searched import searched_recipe
from .._core.namespace import Array, Namespace, union
from .._core.problem import Problem, Recipe
from .._core.ranks.cumulative import Totals
from .._core.ranks.methods import Continuous, Inverse
from .._core.ranks.position import as_float
from .._core.ranks.probabilities import Probabilities
from .._core.ranks.weights import Weights, leeway_share
from .._core.slices import WeightedSlices
from .._libraries.adapter import Adapter
from .._libraries.numpy import HOST
from .._select.counts.weighted import WeightedSearch
from .._select.needs import Selected, Spread
from .plan import Plan
from .weights import warn_if_normalised

Flags: TypeAlias = Array | None
# A recipe and the values at its ranks; and which slices are empty, have a NaN, have a bad weight.
Statistics: TypeAlias = tuple[Recipe, Sequence[Array], Flags, Flags, Flags]


def by_weights(
    plan: Plan, slices: Selected, p: Probabilities, weights: Weights, bad: Flags, is_masked: bool
) -> Statistics:
    """`bad` marks weights that could not be refused. `is_masked` is said of the result."""
    problem, slices = plan.problem, cast("WeightedSlices | Spread", slices)
    nans = slices.nans if isinstance(slices, Spread) else slices.nans()
    weights, has_nan, bad = _without_nans(plan, nans, weights, bad)
    if isinstance(slices, Spread):
        recipe, values, empty, has_nan, bad = _by_search(problem, slices, p, weights, has_nan, bad)
    else:
        recipe, values, empty = _by_ordering(plan, slices, p, weights)
    if is_masked and empty is not None and has_nan is not None:
        empty = empty & ~has_nan  # NaNs have no weight, yet they are there
    return recipe, values, empty, has_nan, bad


def _without_nans(
    plan: Plan, nans: Flags, weights: Weights, bad: Flags
) -> tuple[Weights, Flags, Flags]:
    """Weights that are zero at NaNs; and the slices that a NaN, or a `bad` weight, spoils."""
    problem, ns, spoiling = plan.problem, plan.problem.rank_ns, None
    if nans is not None:
        spoiling = None if problem.omit else nans & (weights.values > 0)
        weights = weights._replace(values=ns.xp.where(nans, 0, weights.values))
    if spoiling is not None and plan.request.nan_policy == "propagate":
        spoiling, bad = union(spoiling, bad), None  # both give NaN, so one pass will do
    has_nan = None if spoiling is None else problem.as_flags(_any(ns, spoiling))
    return weights, has_nan, None if bad is None else problem.as_flags(_any(ns, bad))


def _any(ns: Namespace, mask: Array) -> Array:
    """Shards count, since XLA then sends that along with their other counts."""
    return ns.count(mask) > 0 if ns.sharded else ns.xp.any(mask, axis=-1, keepdims=True)


def _by_ordering(
    plan: Plan, slices: WeightedSlices, p: Probabilities, weights: Weights
) -> tuple[Recipe, Sequence[Array], Flags]:
    problem = plan.problem
    assert plan.estimator.recipe is not None
    cumulative, take = ordered_weights(problem.rank_ns, problem.method, slices, p, weights)
    recipe = plan.estimator.recipe(problem, cumulative)
    values = [take(ranks) for ranks in recipe.ranks or [None]]
    return recipe, values, problem.as_flags(cumulative.empty)


def _by_search(
    problem: Problem, spread: Spread, p: Probabilities, weights: Weights, *flags: Flags
) -> Statistics:
    """The two `flags` of this piece come back as those of the whole slices."""
    ns, xp, method = spread.ns, spread.ns.xp, problem.method
    no = xp.zeros((*problem.shape[:-1], 1), dtype=xp.bool, device=ns.device)
    seen = cast(Adapter, problem.value_ns).read if ns is HOST else ns.to_device
    given, scale_free = [no if f is None else seen(f) for f in flags], isinstance(method, Inverse)
    search = WeightedSearch(spread, weights, problem.shape[-1], scale_free, given)
    moments, total, tolerance = search.moments, as_float(ns, search.total), None
    if ns.eager and not (scale_free or weights.relative):
        lightest = xp.minimum(moments.smallest, total)
        warn_if_normalised(ns, xp.concat([lightest, total - lightest], axis=-1))
    if not isinstance(method, Continuous):
        bits = min(weights.precision or 53, p.precision, ns.precision(ns.real))
        share = moments.smallest / moments.largest / moments.total * total / (xp.floor(total) + 1)
        tolerance = leeway_share(ns, search.is_fractional, share, bits, scale_free)
    recipe, found = searched_recipe(problem, Totals(ns, p, search.total, tolerance), search)
    empty, has_nan, bad = map(problem.as_flags, (total == 0, *search.flags))
    return recipe, [spread.given(each) for each in found], empty, has_nan, bad
