"""The fetch step with weights. Values are put in order, or searched for."""

from collections.abc import Sequence
from typing import TypeAlias, cast

from .._core.estimators.ordering import ordered_weights
from .._core.estimators.quantile import neighbours_recipe
from .._core.estimators.reached import reached_recipe
from .._core.estimators.searched import searched_recipe
from .._core.namespace import Array, Namespace, union
from .._core.problem import Problem, Recipe
from .._core.ranks.cumulative import Totals
from .._core.ranks.methods import Continuous, Inverse
from .._core.ranks.neighbours import Neighbours
from .._core.ranks.plain_sums import inverse_ranks
from .._core.ranks.position import as_float
from .._core.ranks.probabilities import Probabilities
from .._core.ranks.weights import Weights, leeway_share
from .._core.slices import WeightedSlices
from .._libraries.adapter import Adapter
from .._libraries.numpy import HOST
from .._select.counts.weighted import WeightedSearch
from .._select.needs import Needs, Selected, Spread
from .._select.reaching import ReachedSlices
from .arguments.weights import warn_if_normalised
from .plan import Plan

_FEW_WEIGHTS = 2**12  # among more, some slice would often be in doubt, and all be done twice

Flags: TypeAlias = Array | None
# A recipe and the values at its ranks; and which slices are empty, have a NaN, have a bad weight.
Statistics: TypeAlias = tuple[Recipe, Sequence[Array], Flags, Flags, Flags]


def by_weights(
    plan: Plan, slices: Selected, p: Probabilities, weights: Weights, has_nan: Flags, bad: Flags
) -> Statistics:
    """The last three arguments are what `without_nans` gives."""
    if isinstance(slices, Spread):
        return _by_search(plan.problem, slices, p, weights, has_nan, bad)
    if isinstance(slices, ReachedSlices):
        recipe, values, empty = reached_recipe(plan.problem, slices, p, weights)
        return recipe, values, plan.problem.as_flags(empty), has_nan, bad
    return *_by_ordering(plan, cast("WeightedSlices", slices), p, weights), has_nan, bad


def without_nans(
    plan: Plan, slices: Selected, weights: Weights, bad: Flags
) -> tuple[Weights, Flags, Flags]:
    """Weights that are zero at NaNs; and the slices that a NaN, or a `bad` weight, spoils."""
    problem, ns, spoiling = plan.problem, plan.problem.rank_ns, None
    nans = slices.nans if isinstance(slices, Spread) else cast("WeightedSlices", slices).nans()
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
    problem, method = plan.problem, plan.problem.method
    if isinstance(method, Inverse) and _suits_plain_sums(plan.needs, p, weights):
        ordered, take = slices.order(weights.values, None)
        if ranks := inverse_ranks(HOST, p, ordered, weights.precision, method.averaged):
            return neighbours_recipe(problem, Neighbours(ranks)), [take(r) for r in ranks], None
    assert plan.estimator.recipe is not None
    cumulative, take = ordered_weights(problem.rank_ns, method, slices, p, weights)
    recipe = plan.estimator.recipe(problem, cumulative)
    values = [take(ranks) for ranks in recipe.ranks or [None]]
    return recipe, values, problem.as_flags(cumulative.empty)


def _suits_plain_sums(needs: Needs, p: Probabilities, weights: Weights) -> bool:
    is_few = needs.problem.rank_ns is HOST and weights.values.size <= _FEW_WEIGHTS
    is_plain = needs.only_quantiles and p.tails is None and weights.summands is None
    return needs.accelerate and is_few and is_plain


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
