"""A plan for a Dask array becomes a task graph, whose tasks make calls on NumPy arrays."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._containers.operand import Operand
from .._containers.unwrap import unwrap, unwrap_weights
from .._core.estimators.quantile import wanted_spans
from .._core.namespace import Array, DType
from .._core.ranks.methods import Inverse
from .._core.ranks.weights import Summands
from .._libraries.numpy import HOST
from .._select.counts.chunks.graph import Job, lazy_quantiles
from .._select.counts.chunks.narrowing import Question
from .._select.settings import changed_settings
from .check import Request, check_weights
from .dtypes import bits_of
from .estimator import QUANTILE
from .plan import Plan
from .probabilities import host_values
from .weights import weight_bits

_OF_A_BLOCK = replace(QUANTILE, placement="kept")


def as_task_graph(
    compute: Callable[..., Any], plan: Plan, data: Operand, p: Operand, weights: Operand | None
) -> Array:
    method, request, dtype = plan.problem.method, plan.request, plan.problem.result_dtype
    bits = bits_of(p.library, p.array.dtype)
    precision = None if weights is None else weight_bits(weights)
    question = Question(
        functools.partial(wanted_spans, HOST, method, min(bits, precision or 53)),
        relative=request.weight_kind == "relative",
        scale_free=isinstance(method, Inverse),
        omit=plan.problem.omit,
        weight_precision=precision,
    )
    given: Array = p.values_on_host()
    along_last = request._replace(axis=-1, keepdims=True, dtype=dtype)
    solve = functools.partial(_solve, compute, given.dtype)
    as_given = functools.partial(solve, along_last)
    as_frequencies = functools.partial(solve, along_last._replace(weight_kind="frequency"))
    job = Job(as_given, as_frequencies, _checked_weights, question, dtype)
    laid_out = plan.layout.p(HOST.xp, host_values(plan.estimator, given))
    arrays = data.array, data.present, weights and weights.array
    return lazy_quantiles(*arrays, laid_out, plan.layout, job)


def _solve(
    compute: Callable[..., Any],
    p_dtype: DType,
    request: Request,
    values: Any,
    p: Array,
    weights: Any,
    summands: Summands | None = None,
) -> Any:
    if summands is not None:
        weights = replace(unwrap(weights, "weights"), summands=summands)
    with changed_settings(threads=1):  # the scheduler shares out the cores
        return compute(_OF_A_BLOCK, values, p.astype(p_dtype), weights, request)


def _checked_weights(weights: Any) -> Array:
    given = unwrap_weights(unwrap(0, "x"), weights)
    check_weights(given)
    return given.values_on_host()
