"""`fractile.estimated_cdf`."""

from typing import Any, Unpack, overload

from .._call import Estimator, Request, Terms, compute, entry_point, jagged
from .._core.estimators.cdf import cdf_recipe, combine_cdf
from .._core.layout import Names
from .._core.ranks.methods import resolve_invertible
from .._libraries.numpy_types import Float64, Floating, FloatT, Integers, NDArray, Times
from .types import (
    ArrayT,
    Axis,
    Method,
    NanPolicy,
    Numbers,
    Other,
    QuantileKeywords,
    Values,
    WeightKind,
)

CDF = Estimator(
    cdf_recipe,
    combine_cdf,
    "points",
    names=Names("x", "y"),
    mixes=True,
    searches=True,
    in_chunks="cdf",
)


@overload
def estimated_cdf(
    x: NDArray[FloatT], y: Numbers, **keywords: Unpack[QuantileKeywords]
) -> NDArray[FloatT]: ...
@overload
def estimated_cdf(
    x: Integers, y: Values, **keywords: Unpack[QuantileKeywords]
) -> NDArray[Float64]: ...
@overload
def estimated_cdf(
    x: NDArray[Floating], y: Values, **keywords: Unpack[QuantileKeywords]
) -> NDArray[Floating]: ...
@overload
def estimated_cdf(
    x: Times, y: Values, **keywords: Unpack[QuantileKeywords]
) -> NDArray[Float64]: ...
@overload
def estimated_cdf(x: Other, y: Values, **keywords: Unpack[QuantileKeywords]) -> Any: ...
@overload
def estimated_cdf(x: ArrayT, y: Values, **keywords: Unpack[QuantileKeywords]) -> ArrayT: ...
@overload
def estimated_cdf(x: Values, y: Values, **keywords: Unpack[QuantileKeywords]) -> Any: ...
@entry_point(Terms("numbers", listed="y", points="y", varies=True, on_jagged=jagged.by_length))
def estimated_cdf(
    x: Values,
    y: Values,
    *,
    method: Method = "linear",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool | None = None,
    weights: Values = None,
    weight_kind: WeightKind = "frequency",
) -> Any:
    """Estimate the probability that a value like those in `x` is at most `y`.

    This is the inverse of `quantile`. Where several probabilities have the
    quantile `y`, the result is that of the last of the tied values. It is 0 below
    the smallest value and 1 above the largest.

    Parameters
    ----------
    x : array_like
        The sample.
    y : float or array_like
        The points. They broadcast as `p` does in `quantile`. NaN gives NaN.
        If they are a Dask array, the result is lazy, and each slice of `x` must
        fit in memory.
    method : str or (float, float), default "linear"
        One of Hyndman and Fan's nine methods, or a pair ``(alphap, betap)``.
        ``"inverted_cdf"`` gives the empirical distribution function.
    axis, nan_policy, keepdims, weights, weight_kind
        As in `quantile`.

    Returns
    -------
    array
        Probabilities, in the promoted dtype of `x` and an array `y`.

    Examples
    --------
    >>> from fractile import estimated_cdf
    >>> estimated_cdf([0, 10, 20, 30, 40], [-1, 5, 20, 40])
    array([0.   , 0.125, 0.5  , 1.   ])
    >>> print(estimated_cdf([0, 10, 20, 30, 40], 20, method="inverted_cdf"))
    0.6
    """
    request = Request(resolve_invertible(method), axis, nan_policy, keepdims, weight_kind)
    return compute(CDF, x, y, weights, request)
