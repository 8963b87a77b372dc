"""`fractile.winsorize`."""

from typing import Any, Unpack, overload

from .._call import Estimator, Request, Terms, compute, entry_point, jagged
from .._call.arguments.limits import checked_limits
from .._containers.unwrap import unwrap
from .._core.estimators.quantile import quantile_recipe
from .._core.estimators.trimming import combine_clipped
from .._core.layout import as_axes
from .types import (
    ArrayT,
    Axis,
    ClipKeywords,
    Labelled,
    Method,
    NanPolicy,
    Shares,
    Values,
    WeightKind,
)

_WINSORIZE = Estimator(
    quantile_recipe, combine_clipped, "shares", "each", near_p=True, in_chunks="bounds"
)


@overload
def winsorize(x: Labelled, limits: Shares, **keywords: Unpack[ClipKeywords]) -> Any: ...
@overload
def winsorize(x: ArrayT, limits: Shares, **keywords: Unpack[ClipKeywords]) -> ArrayT: ...
@overload
def winsorize(x: Values, limits: Shares, **keywords: Unpack[ClipKeywords]) -> Any: ...
@entry_point(Terms(each=True, on_jagged=jagged.by_length))
def winsorize(
    x: Values,
    limits: Shares,
    *,
    method: Method = "round_outward",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    weights: Values = None,
    weight_kind: WeightKind = "frequency",
) -> Any:
    """Clip each slice of `x` to its own quantiles.

    Parameters
    ----------
    x : array_like
        Real numbers. It is not changed.
    limits : float or (float or None, float or None)
        The share at each end, or the pair (lower, upper). None means no limit.
        Equal shares reach equally far into both ends.
    method : str or (float, float), default "round_outward"
        How the bounds are estimated; see `quantile`. The default replaces the
        ``floor(n * share)`` outermost values. Bounds that would cross meet half
        way. For integer data they are rounded.
    axis, weights, weight_kind
        As in `quantile`. A value of weight zero is clipped, but sets no bound.
    nan_policy : {"propagate", "omit", "raise"}, default "propagate"
        With ``"omit"``, NaNs stay NaN and are not counted. With ``"propagate"``,
        one NaN makes its whole slice NaN.

    Returns
    -------
    array
        The shape and dtype of `x`.

    Examples
    --------
    >>> from fractile import winsorize
    >>> winsorize([1, 2, 3, 4, 5, 6, 7, 8, 9, 100], 0.1)
    array([2, 2, 3, 4, 5, 6, 7, 8, 9, 9])
    >>> winsorize([1, 2, 3, 100, float("nan")], (None, 0.25), nan_policy="omit")
    array([ 1.,  2.,  3.,  3., nan])
    """
    data, (shares, limited) = unwrap(x, "x"), checked_limits(limits, clips=True)
    request = Request(method, as_axes(axis), nan_policy, None, weight_kind, data.array.dtype)
    return compute(_WINSORIZE, data, shares, weights, request, limited)
