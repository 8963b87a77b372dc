"""The fetch step, which gets the order statistics of a plan; and the combine step after it."""

from typing import NamedTuple, cast

from .._containers.operand import Operand
from .._core.namespace import Array, union
from .._core.problem import Fetched, Points, Recipe, Result
from .._core.ranks.probabilities import NO_PROBABILITIES, Probabilities
from .._core.ranks.weights import Weights
from .._core.slices import Slices, WholeSlices
from .._libraries.numpy import HOST
from .._select.needs import Selected
from .arguments.bad_values import refuse_nans
from .arguments.points import lay_out_points
from .arguments.probabilities import lay_out_probabilities
from .arguments.weights import lay_out_weights
from .check import Call
from .plan import Plan
from .weighing import Statistics, by_weights, without_nans


class LaidOut(NamedTuple):
    """What accompanies the data, in the plan's layout and namespaces."""

    p: Probabilities | None = None  # None if the plan has it, or the estimator takes none
    points: Points | None = None
    weights: Weights | None = None
    bad_p: Array | None = None  # values that are bad, but could not be read to refuse them
    bad_weights: Array | None = None


NOTHING_READY = LaidOut()
_NO_STATISTICS: Statistics = Recipe((), tuple), (), None, None, None


def run_on_arrays(plan: Plan, call: Call, ready: LaidOut = NOTHING_READY) -> Result:
    """Fetch and combine. The call has None in place of the arguments that are `ready`."""
    data = planned_data(plan, call.data)
    return run_on_slices(
        plan,
        None if plan.estimator.recipe is None else plan.select(data.array, data.present),
        lay_out(plan, data, call.p, call.weights, ready),
        call.options,
        data,
    )


def planned_data(plan: Plan, data: Operand) -> Operand:
    """In the namespace where the plan combines values."""
    return data if plan.problem.value_ns is data.library else data.as_numpy()


def lay_out(
    plan: Plan,
    data: Operand,
    p: Operand | None,
    weights: Operand | None,
    given: LaidOut = NOTHING_READY,
) -> LaidOut:
    problem = plan.problem
    if p is not None and plan.estimator.takes == "points":
        given = given._replace(points=lay_out_points(problem, data, p))
    elif p is not None and plan.p is None:
        laid_out, bad = lay_out_probabilities(plan.estimator, problem, p)
        given = given._replace(p=laid_out, bad_p=bad)
    if weights is None:
        return given
    values, bad = lay_out_weights(problem, plan.request.weight_kind, data, weights)
    return LaidOut(given.p, given.points, values, given.bad_p, bad)


def run_on_slices(
    plan: Plan,
    slices: Selected | None,
    given: LaidOut,
    options: tuple[object, ...] = (),
    data: Operand | None = None,
) -> Result:
    """Fetch and combine. Only an estimator that looks at all values needs the `data`.

    Arrays of the data's size are let go as early as can be, since a device is short of memory.
    """
    p, points, weights, bad_p, bad = given
    p, tracked = p or plan.p or NO_PROBABILITIES, None
    del given
    if slices is None:
        statistics = _NO_STATISTICS
    elif weights is None:
        statistics = _by_counts(plan, cast("Slices", slices), p)
    else:
        tracked = weights.values if weights.tracked else None
        weights, has_nan, bad = without_nans(plan, slices, weights, bad)
        statistics = by_weights(plan, slices, p, weights, has_nan, bad)
    del slices
    is_weighted = weights is not None
    del weights
    return combined(
        plan, statistics, LaidOut(p, points, None, bad_p), options, data, is_weighted, tracked
    )


def combined(
    plan: Plan,
    statistics: Statistics,
    given: LaidOut,
    options: tuple[object, ...],
    data: Operand | None,
    is_weighted: bool,
    tracked_weights: Array | None,
) -> Result:
    """The combine step."""
    problem, (recipe, values, empty, has_nan, bad) = plan.problem, statistics
    if has_nan is not None and plan.request.nan_policy == "raise":
        refuse_nans(problem.value_ns, has_nan, plan.estimator.names.x)
    if is_weighted and data and data.with_mask and empty is not None and has_nan is not None:
        empty = empty & ~has_nan  # NaNs have no weight, yet they are there
    array, present = (None, None) if data is None else (data.array, data.present)
    fetched = Fetched(
        problem,
        recipe,
        values,
        empty,
        has_nan,
        union(given.bad_p, bad),
        array,
        present,
        given.p or NO_PROBABILITIES,
        given.points,
        tracked_weights,
    )
    return plan.estimator.combine(fetched, *options)


def _by_counts(plan: Plan, slices: Slices, p: Probabilities) -> Statistics:
    problem, empty = plan.problem, None
    count: Array = slices.count(problem.omit)
    if type(count) is not int and hasattr(count, "ndim"):
        empty = problem.as_flags(count == 0)
        if problem.rank_ns is HOST and count.size == 1:
            count = count.item()  # for which the plan may have the recipe
    recipe = plan.recipe(count, p)
    ranks = recipe.ranks
    values = slices.take(*ranks) if ranks else [cast("WholeSlices", slices).ordered()]
    return recipe, values, empty, None if problem.omit else slices.has_nan(), None
