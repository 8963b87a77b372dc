"""A plan for a Dask array becomes a task graph, whose tasks make calls on NumPy arrays."""

import functools
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from ..._containers.companions import unwrap_weights
from ..._containers.masks import masked_chunks
from ..._containers.operand import Operand
from ..._containers.partitions import is_partitioned
from ..._containers.times import Ticks
from ..._containers.unwrap import unwrap
from ..._core.estimators.quantile import wanted_spans
from ..._core.estimators.trimming import combine_bounds
from ..._core.namespace import Array, DType
from ..._core.ranks.methods import Inverse, Method
from ..._core.ranks.weights import Summands
from ..._libraries.numpy import HOST, widened
from ..._select.settings import changed_settings
from ..arguments.dtypes import bits_of, native
from ..arguments.keywords import Request
from ..arguments.points import as_points
from ..arguments.probabilities import as_probabilities, host_values
from ..arguments.weights import check_weights, weight_bits
from ..check import Call, Compute
from ..estimator import Estimator
from ..plan import Plan, Route

if TYPE_CHECKING:
    from ..._select.counts.chunks.condensing import Question
    from ..._select.counts.chunks.tasks import Job


def offer(compute: Compute, plan: Plan) -> Route | None:
    if not plan.needs.library.chunked:
        return None
    if plan.estimator.in_chunks is None:
        raise TypeError(
            "This function does not take Dask arrays; those of `fractile` itself do. "
            "If each slice lies within a chunk, apply it with `map_blocks`."
        )
    return functools.partial(_as_task_graph, compute)


def _as_task_graph(compute: Compute, plan: Plan, call: Call) -> Array:
    from ..._select.counts.chunks.graph import lazy_clipped, lazy_results
    from ..._select.counts.chunks.pointwise import lazy_at_points

    estimator, data, p, layout = plan.estimator, call.data, call.p, plan.layout
    arrays = data.array, data.present, call.weights and call.weights.array
    if p is None or (p.host is None and not estimator.is_pointwise):
        raise TypeError(f"`{estimator.names.p}` is a Dask array; compute it first.")
    if p.host is None:
        points = p.array if p.present is None else masked_chunks(p.array, ~p.present)
        return lazy_at_points(*arrays, points, layout, _job(compute, plan, call, p, points.dtype))
    are_points = estimator.takes == "points"
    given = _points(data, p) if are_points else widened(p.host)
    laid_out = layout.p(HOST.xp, given if are_points else host_values(estimator, given))
    build = lazy_clipped if estimator.in_chunks == "bounds" else lazy_results
    lazy = build(*arrays, laid_out, layout, _job(compute, plan, call, p, given.dtype))
    return computed(lazy, data) if is_partitioned(data.container) else lazy


def _job(compute: Compute, plan: Plan, call: Call, p: Operand, p_dtype: DType) -> "Job":
    from ..._select.counts.chunks.tasks import Job

    of_block, scale = plan.estimator._replace(placement="kept"), call.data.scale
    if of_block.in_chunks == "bounds":
        of_block = of_block._replace(combine=combine_bounds, keeps_ends=True)
    dtype = native(plan.problem.result_dtype)  # as joining chunks would leave it
    along_last = plan.request._replace(axis=-1, keepdims=True, dtype=dtype)
    in_ticks = scale is not None and scale.in_ticks
    solve = functools.partial(_solve, compute, of_block, call.options, p_dtype, in_ticks)
    return Job(
        solve=functools.partial(solve, along_last),
        solve_condensed=functools.partial(solve, along_last._replace(weight_kind="frequency")),
        checked=_checked_weights,
        question=_question(plan, p, call.weights),
        dtype=dtype,
        results=1 if of_block.joins_shares else plan.layout.p.after[-1],
    )


def _question(plan: Plan, p: Operand, weights: Operand | None) -> "Question":
    from ..._select.counts.chunks.condensing import Question

    estimator, method = plan.estimator, plan.problem.method
    are_points = estimator.takes == "points"
    bits = 53 if are_points else bits_of(p.library, p.array.dtype)
    precision = None if weights is None else weight_bits(weights)
    return Question(
        functools.partial(_spans, estimator, method, min(bits, precision or 53)),
        relative=plan.request.weight_kind == "relative",
        scale_free=isinstance(method, Inverse),
        omit=plan.problem.omit,
        weight_precision=precision,
        has_points=are_points,
        needs_middle=estimator.in_chunks == "mean",
    )


def computed(lazy: Array, data: Operand) -> Array:
    """The columns and tables of all libraries give NumPy's results."""
    result = HOST.xp.asarray(lazy.compute())
    return (result if data.with_mask is None else data.with_mask(result, result != result))[()]


def _points(data: Operand, given: Operand) -> Array:
    """As a plain array that means the same to a block."""
    if data.kind == "float":
        return as_points(unwrap(HOST.xp.zeros(0, dtype=data.array.dtype), "x"), given).base
    points: Array = given.values_on_host()
    if given.present is None and given.rest is None:
        return points
    if given.kind == "int":  # as Python's numbers, which round nothing
        points = points.astype(object)
        points += HOST.xp.frompyfunc(Fraction, 1, 1)(0.0 if given.rest is None else given.rest)
    return points if given.present is None else HOST.xp.where(given.present, points, HOST.xp.nan)


def _from_fractions(points: Array) -> Operand:
    """The way back from `_points`."""
    xp, present = HOST.xp, points == points
    points = xp.where(present, points, 0)
    whole = (points // 1).astype(xp.int64 if (points < 2**63).all() else xp.uint64)
    return replace(unwrap(whole, "y"), present=present, rest=(points % 1).astype(HOST.real))


def _spans(
    estimator: Estimator, method: Method, precision: int, p: Array, total: Array
) -> tuple[Array, Array]:
    return wanted_spans(HOST, method, precision, as_probabilities(estimator, p), total)


def _solve(
    compute: Compute,
    estimator: Estimator,
    options: tuple[object, ...],
    p_dtype: DType,
    in_ticks: bool,
    request: Request,
    values: Array,
    p: Array,
    weights: Array,
    summands: Summands | None = None,
) -> Array:
    p = p.reshape(2) if estimator.takes == "shares" else p.astype(p_dtype)
    p = _from_fractions(p) if p.dtype == object else p
    if in_ticks:
        values = replace(unwrap(values, "x"), scale=Ticks())
    if summands is not None:
        weights = replace(unwrap(weights, "weights"), summands=summands)
    with changed_settings(threads=1):  # the scheduler shares out the cores
        return compute(estimator, values, p, weights, request, *options)


def _checked_weights(weights: Array) -> Array:
    given = unwrap_weights(unwrap(0, "x"), weights)
    check_weights(given)
    return given.values_on_host()
