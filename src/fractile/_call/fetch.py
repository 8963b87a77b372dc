"""The fetch step: bring the arrays to where the plan works, and get the order statistics."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

from .._containers.operand import Operand
from .._core.estimators.quantile import wanted_spans
from .._core.namespace import Array, Namespace, union
from .._core.problem import Fetched, Points, Problem, Recipe
from .._core.ranks.cumulative import CumulativeWeights
from .._core.ranks.fixed_point import FixedPointWeights
from .._core.ranks.methods import HarrellDavis, Inverse, Method, Step
from .._core.ranks.probabilities import NO_PROBABILITIES, Probabilities
from .._core.ranks.underflow import smallest_normal
from .._core.ranks.weights import Weights, fraction_bits, rescale, tie_tolerance, unrounded_total
from .._core.slices import Slices, Take
from .._libraries.adapter import Adapter
from .._libraries.numpy import HOST
from .bad_values import refuse_nans
from .plan import Plan
from .points import lay_out_points
from .probabilities import lay_out_probabilities
from .searched import by_search
from .weights import lay_out_weights

_NOTHING = Recipe((), tuple)


class Ready(NamedTuple):
    """Arguments that were laid out ahead of the fetch, which then gets None in their place."""

    p: Probabilities | None = None
    points: Points | None = None
    weights: Weights | None = None


def fetch(
    plan: Plan,
    data: Operand,
    second: Operand | None,
    weights: Operand | None,
    ready: Ready = Ready(),  # noqa: B008 (immutable)
) -> Fetched:
    """The `second` argument is what the estimator takes: p, shares or points."""
    (p, points, laid_out), problem, invalid = ready, plan.problem, None
    p = p or plan.p
    if problem.value_ns is not data.library:
        data, weights = data.as_numpy(), weights and weights.as_numpy()
    if plan.is_empty:
        data, weights = _one_masked_value(plan, data), None
    if second is not None and plan.estimator.takes == "points":
        points = lay_out_points(plan.problem, data, second)
    elif second is not None and p is None:
        p, invalid = lay_out_probabilities(plan.estimator, problem, second)
    p = p or NO_PROBABILITIES
    array, present, tracked, bad = data.array, data.present, None, None
    if plan.estimator.recipe is None:
        return Fetched(problem, _NOTHING, (), None, None, invalid, array, present, p, points, None)
    slices = plan.strategy(array, present)
    if weights is not None:
        laid_out, bad = lay_out_weights(problem, plan.request.weight_kind, data, weights)
        tracked = laid_out.values if laid_out.tracked else None
    if laid_out is None:
        recipe, values, empty = _by_counts(plan, slices, p)
        has_nan = None if problem.omit else slices.has_nan()
    else:
        laid_out, has_nan, bad = _without_nans(plan, slices, laid_out, bad)
        if plan.searches:
            recipe, values, empty, has_nan, bad = _by_search(
                plan, slices, p, laid_out, has_nan, bad
            )
        else:
            recipe, values, empty = _by_weights(plan, slices, p, laid_out)
        invalid = union(invalid, bad)
        if data.with_mask is not None and empty is not None and has_nan is not None:
            empty = empty & ~has_nan  # NaNs have no weight, yet they are there
    if has_nan is not None and plan.request.nan_policy == "raise":
        refuse_nans(problem.value_ns, has_nan, plan.estimator.names.x)
    return Fetched(
        problem, recipe, values, empty, has_nan, invalid, array, present, p, points, tracked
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
    return recipe, slices.take(*recipe.ranks) if recipe.ranks else [slices.ordered()], empty


def _without_nans(
    plan: Plan, slices: Slices, weights: Weights, bad: Array | None
) -> tuple[Weights, Array | None, Array | None]:
    """Weights that are zero at NaNs; and the slices that a NaN, or a `bad` weight, spoils."""
    problem, xp, nans, spoiling = plan.problem, plan.problem.rank_ns.xp, slices.nans(), None
    if nans is not None:
        spoiling = None if problem.omit else nans & (weights.values > 0)
        weights = weights._replace(values=xp.where(nans, 0, weights.values))
    if spoiling is not None and plan.request.nan_policy == "propagate":
        spoiling, bad = union(spoiling, bad), None  # both give NaN, so one pass will do
    has_nan, bad = (
        None if mask is None else _as_flags(problem, _any(problem.rank_ns, mask))
        for mask in (spoiling, bad)
    )
    return weights, has_nan, bad


def _any(ns: Namespace, mask: Array) -> Array:
    """Shards count, since XLA then sends that along with their other counts."""
    return ns.count(mask) > 0 if ns.sharded else ns.xp.any(mask, axis=-1, keepdims=True)


def _by_weights(
    plan: Plan, slices: Slices, p: Probabilities, weights: Weights
) -> tuple[Recipe, Sequence[Array], Array | None]:
    problem = plan.problem
    order = _in_fixed_point if weights.are_short else _in_two_parts
    cumulative, take = order(problem.rank_ns, problem.method, slices, p, weights)
    recipe = plan.estimator.recipe(problem, cumulative)
    values = [take(ranks) for ranks in recipe.ranks or [None]]
    return recipe, values, _as_flags(problem, cumulative.empty)


def _by_search(
    plan: Plan, slices: Any, p: Probabilities, weights: Weights, *flags: Array | None
) -> tuple[Recipe, Sequence[Array], Array | None, Array | None, Array | None]:
    """The two `flags` of this piece come back as those of the whole slices."""
    problem, ns = plan.problem, plan.problem.rank_ns
    no = ns.xp.zeros((*problem.shape[:-1], 1), dtype=ns.xp.bool, device=ns.device)
    seen = cast(Adapter, problem.value_ns).read if ns is HOST else ns.to_device
    given = [no if each is None else seen(each) for each in flags]
    recipe, values, empty, joined = by_search(problem, slices.spread, p, weights, given)
    empty, has_nan, bad = (_as_flags(problem, each) for each in (empty, *joined))
    return recipe, values, empty, has_nan, bad


def _in_fixed_point(
    ns: Namespace, method: Method, slices: Slices, p: Probabilities, weights: Weights
) -> tuple[CumulativeWeights, Take]:
    if weights.relative and not isinstance(method, Inverse):
        weights = weights._replace(values=rescale(ns, weights, scale_free=False))
    ordered, take = slices.order(weights.values, None)
    return FixedPointWeights(ns, p, ordered, weights, method), take


def _in_two_parts(
    ns: Namespace, method: Method, slices: Slices, p: Probabilities, weights: Weights
) -> tuple[CumulativeWeights, Take]:
    scale_free = isinstance(method, Inverse)
    scaled = ns.materialize(rescale(ns, weights, scale_free))
    if isinstance(method, HarrellDavis) and weights.relative and _has_subnormals(ns, scaled):
        return _scaled_after_ordering(ns, slices, p, weights)

    def wanted() -> tuple[Array, Array]:
        total = ns.xp.sum(scaled, axis=-1, keepdims=True, dtype=ns.real)
        return wanted_spans(ns, method, min(p.precision, weights.precision or 53), p.values, total)

    ordered, take = slices.order(scaled, None if p is NO_PROBABILITIES else wanted)
    cumulative = CumulativeWeights(ns, p, ordered, scaled, weights.tracked)
    if isinstance(method, Inverse | Step) and cumulative.is_fractional:
        total, tick = cumulative.total, 2.0 ** -fraction_bits(ns)
        cumulative.tolerance = tie_tolerance(ns, weights, scaled, total, p.precision, scale_free)
        if not scale_free or not ns.has_int64:  # else a tick is too small a share to matter
            cumulative.unrounded_total = unrounded_total(ns, total, scaled, tick)
    if scale_free and p.may_be_tiny:
        cumulative.resolve_lower_end()
    return cumulative, take


def _has_subnormals(ns: Namespace, weights: Array) -> bool:
    return ns.eager and not ns.never((weights > 0) & (weights < smallest_normal(ns)))


def _scaled_after_ordering(
    ns: Namespace, slices: Slices, p: Probabilities, weights: Weights
) -> tuple[CumulativeWeights, Take]:
    """For relative weights, of which the lightest lose digits as they are scaled."""
    given, take = slices.order(rescale(ns, weights._replace(relative=False), False), None)
    scaled = rescale(ns, weights._replace(values=given), scale_free=False)
    cumulative = CumulativeWeights(ns, p, scaled, None, weights.tracked)
    cumulative.recall_unscaled(given)
    return cumulative, take


def _as_flags(problem: Problem, mask: Array) -> Array | None:
    """A mask of the ranks' namespace, as `Fetched` holds it."""
    return None if problem.rank_ns.never(mask) else problem.value_ns.to_device(mask)


def _one_masked_value(plan: Plan, data: Operand) -> Operand:
    """Empty slices, padded so that there is something to gather."""
    ns, xp, dtype = data.library, data.library.xp, plan.problem.dtype
    empty = plan.layout.slices(xp, ns.to_device(data.array, dtype))
    padded = xp.astype(xp.sum(empty, axis=-1, keepdims=True), dtype)
    return replace(data, array=padded, kind="float", present=xp.zeros_like(padded, dtype=xp.bool))
