"""`fractile.trim_mean`."""

from typing import Any, overload

from .._backends.entry import entry_point
from .._backends.intake import take_in
from .._core.methods import Step
from .._core.trimming import trimmed_mean
from .call import Request
from .limits import prepare_ends, take_limits
from .types import ArrayT, Axis, NanPolicy, Shares, Values, WeightKind


@overload
def trim_mean(
    x: ArrayT,
    limits: Shares,
    *,
    axis: Axis = ...,
    nan_policy: NanPolicy = ...,
    keepdims: bool | None = ...,
    weights: Values = ...,
    weight_kind: WeightKind = ...,
) -> ArrayT: ...
@overload
def trim_mean(
    x: Values,
    limits: Shares,
    *,
    axis: Axis = ...,
    nan_policy: NanPolicy = ...,
    keepdims: bool | None = ...,
    weights: Values = ...,
    weight_kind: WeightKind = ...,
) -> Any: ...
@entry_point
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
    data, shares = take_in(x, "x"), take_limits(limits)
    request = Request(axis, nan_policy, keepdims, weights, weight_kind)
    call = prepare_ends(data, shares, Step(()), request)
    return call.deliver(trimmed_mean(call.problem, *call.laid_out()))
