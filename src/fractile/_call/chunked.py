"""A plan for a Dask array becomes a task graph, whose tasks make calls on NumPy arrays."""

import functools
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from .._containers.companions import unwrap_weights
from .._containers.operand import Operand
from .._containers.partitions import is_partitioned
from .._containers.times import Ticks
from .._containers.unwrap import unwrap
from .._core.estimators.cdf import cdf_recipe, combine_cdf
from .._core.estimators.quantile import quantile_recipe, wanted_spans
from .._core.estimators.trimming import combine_bounds, combine_trimmed, trimming_recipe
from .._core.layout import Names
from .._core.namespace import Array, DType
from .._core.ranks.methods import Inverse, Method
from .._core.ranks.weights import Summands
from .._libraries.numpy import HOST
from .._select.counts.chunks.condensing import Question
from .._select.counts.chunks.graph import lazy_clipped, lazy_results
from .._select.counts.chunks.tasks import Job
from .._select.settings import changed_settings
from .check import Request, check_weights
from .dtypes import bits_of, native
from .estimator import QUANTILE, Estimator, InChunks
from .plan import Plan
from .points import as_points
from .probabilities import as_probabilities, host_values
from .weights import weight_bits

# Tasks hold only the names, since a plan is cached by its estimator's identity.
_OF_A_BLOCK: dict[InChunks, Estimator] = {
    "quantiles": replace(QUANTILE, placement="kept"),
    "bounds": Estimator(quantile_recipe, combine_bounds, "shares", "kept", keeps_ends=True),
    "mean": Estimator(trimming_recipe, combine_trimmed, "shares", "kept"),
    "cdf": Estimator(cdf_recipe, combine_cdf, "points", "kept", Names("x", "y"), mixes=True),
}


def as_task_graph(
    compute: Callable[..., Any],
    plan: Plan,
    data: Operand,
    p: Operand,
    weights: Operand | None,
    options: tuple[Any, ...],
) -> Array:
    name, method = plan.estimator.in_chunks, plan.problem.method
    dtype = native(plan.problem.result_dtype)  # as joining chunks would leave it
    assert name is not None
    given: Array = _points(data, p) if name == "cdf" else p.values_on_host()
    laid_out = plan.layout.p(
        HOST.xp, given if name == "cdf" else host_values(plan.estimator, given)
    )
    bits = 53 if name == "cdf" else bits_of(p.library, p.array.dtype)
    precision = None if weights is None else weight_bits(weights)
    question = Question(
        functools.partial(_spans, name, method, min(bits, precision or 53)),
        relative=plan.request.weight_kind == "relative",
        scale_free=isinstance(method, Inverse),
        omit=plan.problem.omit,
        weight_precision=precision,
        has_points=name == "cdf",
        needs_middle=name == "mean",
    )
    along_last = plan.request._replace(axis=-1, keepdims=True, dtype=dtype)
    in_ticks = data.scale is not None and data.scale.in_ticks
    solve = functools.partial(_solve, compute, name, options, given.dtype, in_ticks)
    as_given = functools.partial(solve, along_last)
    as_frequencies = functools.partial(solve, along_last._replace(weight_kind="frequency"))
    results = 1 if name == "mean" else laid_out.shape[-1]
    job = Job(as_given, as_frequencies, _checked_weights, question, dtype, results)
    build = lazy_clipped if name == "bounds" else lazy_results
    lazy = build(data.array, data.present, weights and weights.array, laid_out, plan.layout, job)
    return _computed(lazy, data) if is_partitioned(data.container) else lazy


def _computed(lazy: Array, data: Operand) -> Any:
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
    name: InChunks, method: Method, precision: int, p: Array, total: Array
) -> tuple[Array, Array]:
    return wanted_spans(HOST, method, precision, as_probabilities(_OF_A_BLOCK[name], p), total)


def _solve(
    compute: Callable[..., Any],
    name: InChunks,
    options: tuple[Any, ...],
    p_dtype: DType,
    in_ticks: bool,
    request: Request,
    values: Any,
    p: Array,
    weights: Any,
    summands: Summands | None = None,
) -> Any:
    estimator = _OF_A_BLOCK[name]
    p = p.reshape(2) if estimator.takes == "shares" else p.astype(p_dtype)
    p = _from_fractions(p) if p.dtype == object else p
    if in_ticks:
        values = replace(unwrap(values, "x"), scale=Ticks())
    if summands is not None:
        weights = replace(unwrap(weights, "weights"), summands=summands)
    with changed_settings(threads=1):  # the scheduler shares out the cores
        return compute(estimator, values, p, weights, request, *options)


def _checked_weights(weights: Any) -> Array:
    given = unwrap_weights(unwrap(0, "x"), weights)
    check_weights(given)
    return given.values_on_host()
