"""`fractile.trim_mean`."""

from typing import Any, Unpack, overload

from .._call import Estimator, Request, Terms, compute, entry_point, jagged
from .._call.arguments.limits import checked_limits
from .._core.estimators.trimming import combine_trimmed, trimming_recipe
from .._core.layout import as_axes
from .._libraries.numpy_types import Float64, FloatT, Integers, NDArray, TimeT
from .types import (
    ArrayT,
    Axis,
    MeanKeywords,
    NanPolicy,
    Other,
    Shares,
    Values,
    WeightKind,
)

_TRIM_MEAN = Estimator(trimming_recipe, combine_trimmed, "shares", near_p=True, in_chunks="mean")


@overload
def trim_mean(
    x: NDArray[FloatT], limits: Shares, **keywords: Unpack[MeanKeywords]
) -> NDArray[FloatT]: ...
@overload
def trim_mean(
    x: Integers, limits: Shares, **keywords: Unpack[MeanKeywords]
) -> NDArray[Float64]: ...
@overload
def trim_mean(
    x: NDArray[TimeT], limits: Shares, **keywords: Unpack[MeanKeywords]
) -> NDArray[TimeT]: ...
@overload
def trim_mean(x: Other, limits: Shares, **keywords: Unpack[MeanKeywords]) -> Any: ...
@overload
def trim_mean(x: ArrayT, limits: Shares, **keywords: Unpack[MeanKeywords]) -> ArrayT: ...
@overload
def trim_mean(x: Values, limits: Shares, **keywords: Unpack[MeanKeywords]) -> Any: ...
@entry_point(Terms("means", on_jagged=jagged.by_length))
def trim_mean(
    x: Values,
    limits: Shares,
    *,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool | None = None,
    weights: Values = None,
    weight_kind: WeightKind = "frequency",
) -> Any:
    """Average what is left of each slice when a share is cut off each end.

    Of n values, ``floor(n * share)`` are cut. They are cut by count, so some
    copies of a tied value may go while others stay.

    Parameters
    ----------
    x : array_like
        Real numbers.
    limits : float or (float or None, float or None)
        The share at each end, or the pair (lower, upper). None cuts nothing.
    axis, nan_policy, keepdims, weights, weight_kind
        As in `quantile`. With weights, n is their total.

    Returns
    -------
    array
        The mean; NaN where nothing is left. Integer data gives the default float.

    Examples
    --------
    >>> from fractile import trim_mean
    >>> print(trim_mean([1, 2, 3, 4, 100], 0.2))
    3.0
    >>> print(trim_mean([1, 2, 3, 100, float("nan")], (0, 0.25), nan_policy="omit"))
    2.0
    """
    # Cuts fall on whole counts, so weights tie with them as they do for a step method.
    request = Request("lower", as_axes(axis), nan_policy, keepdims, weight_kind)
    return compute(_TRIM_MEAN, x, checked_limits(limits)[0], weights, request)
