"""`fractile.quantile`."""

from typing import Any, Unpack, overload

from .._call import QUANTILE, Request, Terms, compute, entry_point, jagged, trees
from .._libraries.numpy_types import Float64, Floating, FloatT, Integers, NDArray, TimeT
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


@overload
def quantile(
    x: NDArray[FloatT], p: Numbers, **keywords: Unpack[QuantileKeywords]
) -> NDArray[FloatT]: ...
@overload
def quantile(x: Integers, p: Values, **keywords: Unpack[QuantileKeywords]) -> NDArray[Float64]: ...
@overload
def quantile(
    x: NDArray[Floating], p: Values, **keywords: Unpack[QuantileKeywords]
) -> NDArray[Floating]: ...
@overload
def quantile(
    x: NDArray[TimeT], p: Values, **keywords: Unpack[QuantileKeywords]
) -> NDArray[TimeT]: ...
@overload
def quantile(x: Other, p: Values, **keywords: Unpack[QuantileKeywords]) -> Any: ...
@overload
def quantile(x: ArrayT, p: Values, **keywords: Unpack[QuantileKeywords]) -> ArrayT: ...
@overload
def quantile(x: Values, p: Values, **keywords: Unpack[QuantileKeywords]) -> Any: ...
@entry_point(Terms(listed="p", varies=True, on_jagged=jagged.as_groups, on_tree=trees.as_one_slice))
def quantile(
    x: Values,
    p: Values,
    *,
    method: Method = "linear",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool | None = None,
    weights: Values = None,
    weight_kind: WeightKind = "frequency",
) -> Any:
    """Compute the quantiles of `x` at the probabilities `p`.

    Parameters
    ----------
    x : array_like
        Real numbers, dates or durations: an array of NumPy, PyTorch, JAX, CuPy, Dask
        or any other Array API library, a column, a table or a sequence. Masked
        entries are left out, and a unit is kept. With ``axis=None`` it may be a tree:
        lists, tuples, dicts and iterators of arrays of any shapes, or a JAX pytree. Its
        values count as if they were joined in order.
    p : float or array_like
        Probabilities in [0, 1]. `p` broadcasts against `x` on every axis but
        `axis`, along which it lists the probabilities of each slice.
    method : str or (float, float), default "linear"
        The estimator. Hyndman and Fan's types 1 to 9 are ``"inverted_cdf"``,
        ``"averaged_inverted_cdf"``, ``"closest_observation"``,
        ``"interpolated_inverted_cdf"``, ``"hazen"``, ``"weibull"``, ``"linear"``,
        ``"median_unbiased"`` and ``"normal_unbiased"``. The others are
        ``"harrell-davis"``, ``"round_nearest"``, ``"round_outward"``,
        ``"round_inward"``, ``"lower"``, ``"higher"``, ``"nearest"``,
        ``"midpoint"``, and plotting positions ``(alphap, betap)`` in [0, 1].
    axis : int, str, tuple of them or None, default 0
        The axis along which the slices lie. None flattens `x` and `p`. With a
        tuple, `p` is a scalar or 1-D, every slice gets every `p`, and the
        quantiles lie along the lowest of the axes. Names of a DataArray's dimensions
        give a DataArray, with a ``quantile`` dimension for a list of `p`.
    nan_policy : {"propagate", "omit", "raise"}, default "propagate"
        Whether a NaN makes its slice's results NaN, is left out, or is an error.
    keepdims : bool, optional
        By default the axis is dropped if each slice has one `p`. True keeps it.
        False drops it, or raises if it can't.
    weights : array_like, optional
        Weights that broadcast against `x`. A value of weight zero is absent, even
        a NaN, so boolean weights are a mask. Those of a tree are a tree of the same
        structure, and each broadcasts to the shape of its leaf.
    weight_kind : {"frequency", "relative"}, default "frequency"
        Frequencies give what repeating each value would. Relative weights
        (importance, survey, softmax) are first scaled to total their effective
        sample size, ``sum(w)**2 / sum(w**2)``, so their scale does not matter.

    Returns
    -------
    array
        An array of the library of `x`, on its device; NaN where a slice is empty.
        The dtype is the promotion of `x` and an array `p`. Integer data gives the
        library's default float.

    Raises
    ------
    ValueError
        If `p` is outside [0, 1], or a weight is negative or not finite. Values
        that are traced or on an accelerator are not read for these checks; the
        affected results are NaN instead.

    See Also
    --------
    median : The quantile at 0.5.
    mquantiles : The signature of ``scipy.stats.mstats.mquantiles``.

    Examples
    --------
    >>> import numpy as np
    >>> from fractile import quantile
    >>> x = np.array([[10.0, 8, 7, 5, 4], [0, 1, 2, 3, 5]])
    >>> quantile(x, 0.5, axis=-1)
    array([7., 2.])
    >>> quantile(x, [0.25, 0.75], axis=-1)
    array([[5., 8.],
           [1., 3.]])

    Each slice can have its own probability:

    >>> quantile(x, [[0.25], [0.75]], axis=-1)
    array([5., 3.])

    A weight of 3 counts a value three times:

    >>> print(quantile([1, 2, 9], 0.5, weights=[1, 1, 3]))
    9.0

    One quantile over a tree, such as the parameters of a model:

    >>> print(quantile({"weight": x, "bias": np.zeros(3)}, 0.5, axis=None))
    3.0
    """
    request = Request(method, axis, nan_policy, keepdims, weight_kind)
    return compute(QUANTILE, x, p, weights, request)
