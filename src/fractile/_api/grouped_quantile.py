"""`fractile.grouped_quantile`."""

from typing import Any, Unpack, overload

from .._call import Request, Terms, compute_groups, entry_point, jagged, labelled
from .._libraries.numpy_types import Float64, FloatT, Integers, NDArray, TimeT
from .types import (
    ArrayT,
    Axis,
    GroupKeywords,
    Method,
    NanPolicy,
    Numbers,
    Other,
    Values,
    WeightKind,
)


@overload
def grouped_quantile(
    x: NDArray[FloatT], p: Numbers, groups: Values, **keywords: Unpack[GroupKeywords]
) -> NDArray[FloatT]: ...
@overload
def grouped_quantile(
    x: Integers, p: Values, groups: Values, **keywords: Unpack[GroupKeywords]
) -> NDArray[Float64]: ...
@overload
def grouped_quantile(
    x: NDArray[TimeT], p: Values, groups: Values, **keywords: Unpack[GroupKeywords]
) -> NDArray[TimeT]: ...
@overload
def grouped_quantile(
    x: Other, p: Values, groups: Values, **keywords: Unpack[GroupKeywords]
) -> Any: ...
@overload
def grouped_quantile(
    x: ArrayT, p: Values, groups: Values, **keywords: Unpack[GroupKeywords]
) -> ArrayT: ...
@overload
def grouped_quantile(
    x: Values, p: Values, groups: Values, **keywords: Unpack[GroupKeywords]
) -> Any: ...
@entry_point(Terms(listed="p", on_labels=labelled.by_groups, on_jagged=jagged.refused))
def grouped_quantile(
    x: Values,
    p: Values,
    groups: Values,
    *,
    num_groups: int | None = None,
    axis: Axis = 0,
    method: Method = "linear",
    nan_policy: NanPolicy = "propagate",
    weights: Values = None,
    weight_kind: WeightKind = "frequency",
) -> Any:
    """Compute the quantiles of each group of values in `x`.

    Each group's result, and its gradient, are what `quantile` gives for that
    group's values.

    Parameters
    ----------
    x : array_like
        As in `quantile`.
    p : float or array_like
        A probability, or a 1-D list of them, which adds a first axis to the result.
    groups : array_like of int
        An id for each place along `axis`, in any order. For several axes it has their
        shape, as a label image has. A negative or masked id belongs to no group.
        If `x` and `groups` are both from pandas or both from xarray, it holds labels
        of any type, and the result is labelled as by that library's ``groupby``.
    num_groups : int, optional
        By default, the largest id plus one. That reads the ids, so pass it under a
        compiler and on an accelerator.
    axis : int, str, tuple of them or None, default 0
        The axes along which the groups lie. None means all.
    method, nan_policy, weight_kind
        As in `quantile`.
    weights : array_like, optional
        As in `quantile`. Weights that have the shape of `groups` lie as it does, and
        others broadcast against `x`.

    Returns
    -------
    array
        An array of the library of `x`, with the groups in place of the lowest of the
        axes; NaN where a group is empty.

    Raises
    ------
    ValueError
        If an id is `num_groups` or more. Ids that are traced or on an accelerator
        are not read for this check; such an id belongs to no group instead.

    See Also
    --------
    rolling_quantile : The quantiles of a moving window.

    Examples
    --------
    >>> from fractile import grouped_quantile
    >>> x, groups = [5, 1, 9, 2, 7], [2, 0, 2, 0, -1]
    >>> grouped_quantile(x, 0.5, groups)
    array([1.5, nan, 7. ])
    >>> grouped_quantile(x, [0, 1], groups)
    array([[ 1., nan,  5.],
           [ 2., nan,  9.]])
    """
    request = Request(method, axis, nan_policy, None, weight_kind)
    return compute_groups(x, p, groups, num_groups, weights, request)
