"""NumPy's conventions for axes, weights and dtypes, mapped onto the core."""

import math
import operator
from typing import Any

from .._api.call import Request, prepare, quantiles, result_dtype
from .._api.checks import first_where, warn_caller
from .._api.probabilities import GivenP, take_p
from .._backends import times
from .._backends.destination import write_into
from .._backends.intake import Operand, objects_as_floats, take_beside, take_in
from .._backends.numpy import HOST, NumPyAxisError
from .._core.errors import AxisError
from .._core.estimate import Estimate, neighbours
from .._core.layout import Names
from .._core.methods import METHODS, Continuous, HarrellDavis, Method, picks_a_value, resolve_method
from .._core.space import DType

_NAMES = Names("a", "q")
_MOST_WARNINGS = 100  # NumPy gives one for each slice


def numpy_style(
    a: Any,
    q: Any,
    axis: Any,
    out: Any,
    method: Any,
    keepdims: Any,
    weights: Any = None,
    *,
    percent: bool = False,
    omit: bool = False,
) -> Any:
    a, q = objects_as_floats(a), objects_as_floats(q)
    if weights is not None:
        weights = objects_as_floats(weights)
    estimator, dates = resolve_method(method), times.as_times(a)
    data, nats = (
        (take_in(a, "a", allow_bool=True), None) if dates is None else times.as_ticks(dates, "a")
    )
    axes, p = _axes(axis, data.array.ndim), _probabilities(data, q, percent)
    if weights is not None:
        weights = _weights(data, weights, axes, method)
    whole_q = method == "linear" and not percent and take_beside(data, q, "q").kind == "int"
    picks = picks_a_value(estimator) or whole_q
    policy = "omit" if omit else "propagate"
    request = Request(axes, policy, bool(keepdims), weights, names=_NAMES, placement="first")
    if whole_q:
        estimator = METHODS["lower"]
    if dates is not None and nats is not None:
        result = _of_times(data, None if omit else nats, p, estimator, request, dates.dtype)
    elif data.kind == "bool":
        result = _of_booleans(data, p, estimator, request, picks)
    else:
        request = request._replace(dtype=_dtype(data, p, picks))
        result = quantiles(data, p, estimator, request)
    _warn_as_numpy_does(data, result, axes, omit)
    return result if out is None else write_into(out, result, "out")


def _axes(axis: Any, ndim: int) -> tuple[int, ...] | None:
    if axis is None:
        return None
    axes = tuple(map(operator.index, axis if isinstance(axis, tuple | list) else [axis]))
    for each in axes:
        if not -ndim <= each < ndim:
            raise _AxisError(each, ndim)
    return tuple(each % ndim for each in axes)


class _AxisError(NumPyAxisError, AxisError):
    """Caught as either library's."""


def _probabilities(data: Operand, q: Any, percent: bool) -> GivenP:
    if data.space.holds_numpy and isinstance(q, list | tuple | range):
        q = take_in(q, "q").array  # NumPy's lists promote as float64 arrays do
    given, scale = take_beside(data, q, "q"), 100 if percent else 1
    host = given.on_host()
    if host is not None and not HOST.always(valid := (host >= 0) & (host <= scale)):
        raise ValueError(
            f"`q` must lie in [0, {scale}], but it holds {first_where(HOST, host, ~valid)!r}. "
            "`quantile` takes probabilities, and `percentile` percentages."
        )
    if percent:
        exact = given.kind == "int" and host is not None
        if type(q) in (int, float):
            q = q / 100
        elif exact or given.space is HOST:
            q = host / 100  # type: ignore[operator]
        else:
            space = given.space
            q = space.adopt(given.array, space.default_float if given.kind == "int" else None) / 100
            p = take_p(data, q, "q")
            return p._replace(operand=p.operand._replace(promotes=given.promotes))
    return take_p(data, q, "q")


def _weights(data: Operand, weights: Any, axes: tuple[int, ...] | None, method: Any) -> Any:
    if method != "inverted_cdf":
        raise ValueError(
            f"`method` is {method!r}, but as in NumPy, `weights` need 'inverted_cdf'. "
            "`fractile.quantile` takes weights with every method."
        )
    given, shape = take_beside(data, weights, "weights", allow_bool=True), tuple(data.array.shape)
    xp, array = given.space.xp, given.array
    if tuple(array.shape) != shape:
        if axes is None:
            raise TypeError(
                f"`weights` have shape {tuple(array.shape)} and `a` has {shape}; pass the "
                "`axis` that the weights lie along."
            )
        if tuple(array.shape) != tuple(shape[axis] for axis in axes):
            raise ValueError(
                f"`weights` have shape {tuple(array.shape)}; give them the shape of `a`, "
                f"{shape}, or that of its axes {axes}."
            )
        array = xp.permute_dims(array, tuple(sorted(range(len(axes)), key=axes.__getitem__)))
        weights = xp.reshape(array, tuple(n if i in axes else 1 for i, n in enumerate(shape)))
    host = take_beside(data, weights, "weights", allow_bool=True).on_host()
    if host is not None and host.size and not HOST.always((host != 0).any(axis=axes)):
        raise ValueError("`weights` are all zero in a slice; give some value a positive weight.")
    return weights


def _dtype(data: Operand, p: GivenP, picks: bool) -> DType:
    dtype, given = data.array.dtype, p.operand
    if picks:
        return result_dtype(data, data) if data.kind == "float" else _native(dtype)
    if data.space.holds_numpy and given.promotes and dtype.kind != "V":
        promoted = HOST.xp.result_type(dtype, given.array.dtype)
        return promoted if promoted.kind == "f" else HOST.real
    return result_dtype(data, given)


def _native(dtype: DType) -> DType:
    return dtype if getattr(dtype, "isnative", True) else dtype.newbyteorder()


def _of_booleans(data: Operand, p: GivenP, method: Method, request: Request, picks: bool) -> Any:
    """NumPy refuses to interpolate booleans, but for its median; here all give floats."""
    xp = data.space.xp
    numbers = data._replace(array=data.space.adopt(data.array, xp.uint8), kind="int")
    if not picks or 0 in data.array.shape:
        return quantiles(numbers, p, method, request)
    return quantiles(numbers, p, method, request._replace(dtype=xp.uint8)) != 0


def _of_times(
    data: Operand, nats: Operand | None, p: GivenP, method: Method, request: Request, dtype: DType
) -> Any:
    if isinstance(method, HarrellDavis):
        raise ValueError("`method` is 'harrell-davis', which takes no dates; use another method.")
    request = request._replace(dtype=HOST.index)
    if picks_a_value(method) or 0 in data.array.shape:
        ticks = quantiles(data, p, method, request)
    else:
        call = prepare(data, p, method, request)
        slices, count = call.problem.slices, call.problem.slices.count(True)
        first, second, fraction = neighbours(call.problem, method, count)
        start, end = slices.take_pair(first, first if second is None else second)
        rank = None
        if isinstance(method, Continuous):
            rank = times.Rank(method, call.problem.p.values, count, first)
        share = 0.0 if second is None else 0.5 if fraction is None else fraction
        found = times.between(start, end, share, rank)
        ticks = call.deliver(Estimate(found, HOST.adopt(count == 0), None))
    spoiled = False
    if nats is not None and nats.array.any():
        spoiled = quantiles(nats, take_p(nats, 1, "q"), METHODS["lower"], request) > 0
    return times.from_ticks(ticks, spoiled, dtype)


def _warn_as_numpy_does(
    data: Operand, result: Any, axes: tuple[int, ...] | None, omit: bool
) -> None:
    """Code written for NumPy may expect or filter these warnings, by their text."""
    if data.space is not HOST or data.kind == "bool":
        return
    shape = data.array.shape
    if math.prod(shape if axes is None else (shape[axis] for axis in axes)) == 0 and result.size:
        warn_caller("Mean of empty slice", RuntimeWarning)
    elif omit and not HOST.never(HOST.adopt(result != result)):
        absent = data.array != data.array if result.dtype.kind == "f" else ~HOST.adopt(data.present)
        for _ in range(min(int(absent.all(axis=axes).sum()), _MOST_WARNINGS)):
            warn_caller("All-NaN slice encountered", RuntimeWarning)
