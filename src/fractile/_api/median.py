"""`fractile.median`."""

from typing import Any, Unpack, overload

from .._call import QUANTILE, Request, Terms, compute, entry_point, jagged, trees
from .._libraries.numpy_types import Float64, FloatT, Integers, NDArray, TimeT
from .types import (
    ArrayT,
    Axis,
    Method,
    NanPolicy,
    Other,
    QuantileKeywords,
    Values,
    WeightKind,
)


@overload
def median(x: NDArray[FloatT], **keywords: Unpack[QuantileKeywords]) -> NDArray[FloatT]: ...
@overload
def median(x: Integers, **keywords: Unpack[QuantileKeywords]) -> NDArray[Float64]: ...
@overload
def median(x: NDArray[TimeT], **keywords: Unpack[QuantileKeywords]) -> NDArray[TimeT]: ...
@overload
def median(x: Other, **keywords: Unpack[QuantileKeywords]) -> Any: ...
@overload
def median(x: ArrayT, **keywords: Unpack[QuantileKeywords]) -> ArrayT: ...
@overload
def median(x: Values, **keywords: Unpack[QuantileKeywords]) -> Any: ...
@entry_point(Terms(on_jagged=jagged.as_groups, on_tree=trees.as_one_slice))
def median(
    x: Values,
    *,
    method: Method = "linear",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool | None = None,
    weights: Values = None,
    weight_kind: WeightKind = "frequency",
) -> Any:
    """Compute the median of `x`: its quantile at 0.5.

    Parameters
    ----------
    x, method, axis, nan_policy, keepdims, weights, weight_kind
        As in `quantile`.

    Returns
    -------
    array
        An array of the library of `x`, on its device; NaN where a slice is empty.

    Examples
    --------
    >>> from fractile import median
    >>> median([[1, 5, 2, 9], [4, 4, 0, 1]], axis=1)
    array([3.5, 2.5])
    >>> weights = [0.1, 0.2, 0.3, 0.4]
    >>> print(median([1, 2, 3, 4], weights=weights, weight_kind="relative").round(4))
    3.1667
    """
    request = Request(method, axis, nan_policy, keepdims, weight_kind)
    return compute(QUANTILE, x, 0.5, weights, request)
