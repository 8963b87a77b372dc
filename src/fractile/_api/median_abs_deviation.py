"""`fractile.median_abs_deviation`."""

from dataclasses import replace
from typing import Any, Unpack, overload

from .._call import QUANTILE, Request, Terms, compute, entry_point, jagged
from .._call.arguments.dtypes import arithmetic_dtype, float_dtype
from .._call.arguments.keywords import checked_scale
from .._containers.operand import Operand
from .._containers.unwrap import unwrap, with_array
from .._core.estimators.interpolation import integer_offsets, scaled_down
from .._core.estimators.quantile import combine_quantiles
from .._core.layout import as_axes
from .._core.namespace import Array
from .._core.problem import Fetched, Result
from .._libraries.numpy_types import Float64, FloatT, Integers, NDArray
from .types import (
    ArrayT,
    Axis,
    Method,
    NanPolicy,
    Other,
    SpreadKeywords,
    SpreadScale,
    Values,
    WeightKind,
)

_OF_NORMAL = 0.6744897501960817


@overload
def median_abs_deviation(
    x: NDArray[FloatT], **keywords: Unpack[SpreadKeywords]
) -> NDArray[FloatT]: ...
@overload
def median_abs_deviation(x: Integers, **keywords: Unpack[SpreadKeywords]) -> NDArray[Float64]: ...
@overload
def median_abs_deviation(x: Other, **keywords: Unpack[SpreadKeywords]) -> Any: ...
@overload
def median_abs_deviation(x: ArrayT, **keywords: Unpack[SpreadKeywords]) -> ArrayT: ...
@overload
def median_abs_deviation(x: Values, **keywords: Unpack[SpreadKeywords]) -> Any: ...
@entry_point(Terms("spreads", on_jagged=jagged.by_length))
def median_abs_deviation(
    x: Values,
    *,
    scale: SpreadScale = 1.0,
    method: Method = "linear",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool | None = None,
    weights: Values = None,
    weight_kind: WeightKind = "frequency",
) -> Any:
    """Compute the median of the distances of `x` from its median.

    Parameters
    ----------
    x, method, axis, nan_policy, keepdims, weights, weight_kind
        As in `quantile`.
    scale : float or "normal", default 1.0
        The result is divided by it. With ``"normal"``, which is about 0.6745, the
        result estimates the standard deviation of normally distributed data.

    Returns
    -------
    array
        An array of the library of `x`, on its device; NaN where a slice is empty.
        Integer data gives the default float, and dates give a duration.

    Examples
    --------
    >>> from fractile import median_abs_deviation
    >>> median_abs_deviation([[1, 2, 3, 4, 100], [0, 10, 20, 30, 40]], axis=1)
    array([ 1., 10.])
    >>> print(median_abs_deviation([1, 2, 3, 4, 100], scale="normal").round(4))
    1.4826
    """
    data, divisor = unwrap(x, "x"), checked_scale(scale, _OF_NORMAL)
    request = Request(method, as_axes(axis), nan_policy, True, weight_kind)
    distances = with_array(data, _distances(replace(data, with_mask=None), weights, request), "x")
    # An infinite median leaves NaNs, which `x` did not have.
    policy = "propagate" if nan_policy == "raise" else nan_policy
    dtype = float_dtype(data.library, data.array.dtype)
    request = request._replace(nan_policy=policy, keepdims=keepdims, dtype=dtype)
    return compute(_SCALED_MEDIAN, distances, 0.5, weights, request, divisor)


def _distances(data: Operand, weights: object, request: Request) -> Array:
    ns, xp, dtype = data.library, data.library.xp, data.array.dtype
    if data.kind == "float":
        values = ns.to_device(data.array, arithmetic_dtype(ns, dtype, False))
    elif xp.iinfo(dtype).bits < ns.precision(ns.real):
        values = ns.to_device(data.array, ns.real)
    else:  # as floats, large integers would lose their gaps
        picking = request._replace(method="inverted_cdf", dtype=dtype)
        values = integer_offsets(ns, data.array, compute(QUANTILE, data, 0.5, weights, picking))
    gaps = values - compute(_CENTRE, with_array(data, values, "x"), 0.5, weights, request)
    # Libraries disagree on the gradient of `abs` at zero.
    return xp.where(gaps < 0, -gaps, gaps) if ns.tracks(gaps) else xp.abs(gaps)


def _finite_median(fetched: Fetched) -> Result:
    """No distance from an infinity means anything."""
    xp, (median, empty) = fetched.problem.value_ns.xp, combine_quantiles(fetched)
    return xp.where(xp.isinf(median), xp.nan, median), empty


def _scaled_median(fetched: Fetched, scale: float) -> Result:
    median, empty = combine_quantiles(fetched)
    return scaled_down(fetched.problem.value_ns, median, scale), empty


_CENTRE = QUANTILE._replace(combine=_finite_median)
_SCALED_MEDIAN = QUANTILE._replace(combine=_scaled_median)
