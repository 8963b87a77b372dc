"""The fetch step: bring the arrays to where the plan works, and get the order statistics."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._containers.operand import Operand
from .._core.estimators.quantile import wanted_spans
from .._core.namespace import Array, union
from .._core.problem import Fetched, Problem, Recipe
from .._core.ranks.cumulative import CumulativeWeights
from .._core.ranks.methods import Inverse, Step
from .._core.ranks.probabilities import NO_PROBABILITIES, Probabilities
from .._core.ranks.weights import Weights, rescale, tie_tolerance
from .._core.slices import Slices
from .._libraries.numpy import HOST
from .bad_values import refuse_nans
from .plan import Plan
from .points import as_points
from .probabilities import lay_out_probabilities
from .weights import lay_out_weights

_NOTHING = Recipe((), tuple)


def fetch(plan: Plan, data: Operand, second: Operand | None, weights: Operand | None) -> Fetched:
    """The `second` argument is what the estimator takes: p, shares or points."""
    problem, p, points, invalid = plan.problem, plan.p, None, None
    if problem.value_ns is not data.library:
        data, weights = data.as_numpy(), weights and weights.as_numpy()
    if weights is not None and weights.kind == "bool":
        data, weights = data.keep_only(weights.array), None
    if plan.is_empty:
        data, weights = _one_masked_value(plan, data), None
    if second is not None and plan.estimator.takes == "points":
        points = as_points(data, second.as_numpy() if data.library is HOST else second)
        points = points.map(lambda array: plan.layout.p(problem.value_ns.xp, array))
    elif second is not None and p is None:
        p, invalid = lay_out_probabilities(plan.estimator, problem, second)
    p = p or NO_PROBABILITIES
    array, present, laid_out = data.array, data.present, None
    if plan.estimator.recipe is None:
        return Fetched(problem, _NOTHING, (), None, None, invalid, array, present, p, points, None)
    slices = plan.strategy(array, present)
    if weights is None:
        recipe, values, empty = _by_counts(plan, slices, p)
        has_nan = None if problem.omit else slices.has_nan()
    else:
        laid_out, bad = lay_out_weights(problem, plan.request.weight_kind, data, weights)
        recipe, values, empty, has_nan = _by_weights(plan, slices, p, laid_out)
        invalid = union(invalid, bad)
    if has_nan is not None and plan.request.nan_policy == "raise":
        refuse_nans(problem.value_ns, has_nan, plan.estimator.names.x)
    return Fetched(
        problem, recipe, values, empty, has_nan, invalid, array, present, p, points, laid_out
    )


def _by_counts(
    plan: Plan, slices: Slices, p: Probabilities
) -> tuple[Recipe, Sequence[Array], Array | None]:
    count: Any = slices.count(plan.problem.omit)
    empty = None
    if type(count) is not int and hasattr(count, "ndim"):
        empty = _as_flags(plan.problem, count == 0)
        if plan.problem.rank_ns is HOST and count.size == 1:
            count = count.item()  # for which the plan may have the recipe
    recipe = plan.recipe(count, p)
    return recipe, slices.take(*recipe.ranks), empty


def _by_weights(
    plan: Plan, slices: Slices, p: Probabilities, weights: Weights
) -> tuple[Recipe, Sequence[Array], Array | None, Array | None]:
    problem, ns, xp = plan.problem, plan.problem.rank_ns, plan.problem.rank_ns.xp
    method, counted, nans, has_nan = problem.method, weights.values > 0, slices.nans(), None
    if nans is not None:
        weights = weights._replace(values=xp.where(nans, 0, weights.values))
        if problem.omit:
            counted = counted & ~nans
        else:
            has_nan = _as_flags(problem, xp.any(counted & nans, axis=-1, keepdims=True))
    scaled = ns.materialize(rescale(ns, weights, scale_free=isinstance(method, Inverse)))

    def wanted() -> tuple[Array, Array]:
        total = xp.sum(scaled, axis=-1, keepdims=True, dtype=ns.real)
        return wanted_spans(ns, method, min(p.precision, weights.precision or 53), p.values, total)

    ordered, take = slices.order(scaled, None if p is NO_PROBABILITIES else wanted)
    cumulative = CumulativeWeights(ns, p, ordered, scaled, weights.tracked)
    if isinstance(method, Inverse | Step) and cumulative.is_fractional:
        cumulative.tolerance = tie_tolerance(ns, weights, scaled, cumulative.total, p.precision)
    recipe = plan.estimator.recipe(problem, cumulative)
    empty = _as_flags(problem, ~xp.any(counted, axis=-1, keepdims=True))
    return recipe, [take(ranks) for ranks in recipe.ranks], empty, has_nan


def _as_flags(problem: Problem, mask: Array) -> Array | None:
    """A mask of the ranks' namespace, as `Fetched` holds it."""
    return None if problem.rank_ns.never(mask) else problem.value_ns.to_device(mask)


def _one_masked_value(plan: Plan, data: Operand) -> Operand:
    """Empty slices, padded so that there is something to gather."""
    ns, xp, dtype = data.library, data.library.xp, plan.problem.dtype
    empty = plan.layout.slices(xp, ns.to_device(data.array, dtype))
    padded = xp.astype(xp.sum(empty, axis=-1, keepdims=True), dtype)
    return replace(data, array=padded, kind="float", present=xp.zeros_like(padded, dtype=xp.bool))
