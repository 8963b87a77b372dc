"""`fractile.winsorize`."""

from typing import Any, overload

from .._backends.entry import entry_point
from .._backends.intake import take_in
from .._core.clipping import clip_slices
from .._core.methods import resolve_method
from .call import Request
from .limits import prepare_ends, take_limits
from .types import ArrayT, Axis, Method, NanPolicy, Shares, Values, WeightKind


@overload
def winsorize(
    x: ArrayT,
    limits: Shares,
    *,
    method: Method = ...,
    axis: Axis = ...,
    nan_policy: NanPolicy = ...,
    weights: Values = ...,
    weight_kind: WeightKind = ...,
) -> ArrayT: ...
@overload
def winsorize(
    x: Values,
    limits: Shares,
    *,
    method: Method = ...,
    axis: Axis = ...,
    nan_policy: NanPolicy = ...,
    weights: Values = ...,
    weight_kind: WeightKind = ...,
) -> Any: ...
@entry_point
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
    data, shares, estimator = take_in(x, "x"), take_limits(limits), resolve_method(method)
    dtype = data.array.dtype if data.kind == "int" else None
    request = Request(axis, nan_policy, None, weights, weight_kind, dtype=dtype)
    call = prepare_ends(data, shares, estimator, request)
    limited = (shares.lower is not None, shares.upper is not None)
    values = data.space.sortable(call.laid_out()[0])
    return call.deliver_slices(clip_slices(call.problem, estimator, values, limited, call.invalid))
