"""Quantiles of a Dask array: the arguments are checked now, the work is done later."""

import functools
from typing import Any, NamedTuple

from .._backends.dask.graph import Job, lazy_quantiles, planning_shape
from .._backends.dask.narrowing import Question
from .._backends.intake import Operand, take_in
from .._backends.numpy import HOST
from .._core.estimate import wanted_spans
from .._core.layout import plan_layout
from .._core.methods import Inverse, Method
from .._core.slices import Summands
from .._core.space import Array
from .call import Request, quantiles, result_dtype
from .checks import check_policies
from .options import options
from .probabilities import GivenP
from .weights import take_weights


class _InMemory(NamedTuple):
    method: Method
    request: Request
    given_p: Operand  # tells the precision of p

    def run(
        self, values: Any, p: Array, weights: Array | None, summands: Summands | None = None
    ) -> Any:
        given = GivenP(self.given_p._replace(array=p.astype(self.given_p.array.dtype)), p, False)
        with options(threads=1):  # the scheduler shares out the cores
            request = self.request._replace(weights=weights, summands=summands)
            return quantiles(take_in(values, "x"), given, self.method, request)


def chunked_quantiles(data: Operand, p: GivenP, method: Method, request: Request) -> Array:
    check_policies(request.nan_policy, request.weight_kind)
    if p.host is None:
        raise TypeError(f"`{request.names.p}` is a Dask array; compute it first.")
    given = None if request.weights is None else take_weights(data, request.weights)
    weights = None if given is None else given.operand.array
    layout = plan_layout(
        planning_shape(data.array, request.axis),
        p.host.shape,
        None if weights is None else planning_shape(weights, ()),
        request.axis,
        request.keepdims,
        request.names,
        request.placement,
    )
    dtype = result_dtype(data, p.operand) if request.dtype is None else request.dtype
    along_last = request._replace(
        axis=-1, keepdims=True, weights=None, placement="kept", dtype=dtype
    )
    given_p = Operand(p.operand.on_host(), HOST, p.operand.kind, promotes=p.operand.promotes)
    solve = _InMemory(method, along_last, given_p)
    weight_precision = None if given is None else given.precision
    question = Question(
        functools.partial(wanted_spans, HOST, method, min(p.precision, weight_precision or 53)),
        relative=request.weight_kind == "relative",
        scale_free=isinstance(method, Inverse),
        omit=request.nan_policy == "omit",
        weight_precision=weight_precision,
    )
    as_frequencies = solve._replace(request=along_last._replace(weight_kind="frequency"))
    job = Job(solve.run, as_frequencies.run, _checked_weights, question, dtype)
    return lazy_quantiles(data.array, data.present, weights, layout.p(HOST.xp, p.host), layout, job)


def _checked_weights(weights: Any) -> Array:
    return take_weights(take_in(0, "x"), weights).host
