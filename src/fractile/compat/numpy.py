"""NumPy's quantile functions, for arrays of every backend.

They keep NumPy's arguments, shapes, dtypes and exception types, and so also those
of ``jax.numpy`` and CuPy. Every slice gets every `q`, and the axes of `q` come first.
"""

from .._api.types import Axis, Method, Values, typed_as
from .._call import Terms, entry_point
from ._delegation import by_numpy
from ._numpy_style import numpy_style, with_sharding
from ._signatures import NumPyMedian, NumPyQuantile

__all__ = ["median", "nanmedian", "nanpercentile", "nanquantile", "percentile", "quantile"]


@typed_as(NumPyQuantile)
@entry_point(Terms(listed="q", nan_policy="propagate", delegate=by_numpy))
def quantile(
    a: Values,
    q: Values,
    axis: Axis = None,
    out: object = None,
    overwrite_input: bool = False,
    method: Method = "linear",
    keepdims: bool = False,
    *,
    weights: Values = None,
) -> object:
    """Compute quantiles, as ``numpy.quantile`` does.

    Parameters
    ----------
    a : array_like
        Real numbers or booleans; in NumPy also datetime64 and timedelta64.
    q : array_like
        Probabilities in [0, 1], of any shape.
    axis : int or tuple of int, optional
        The axes to reduce. By default, all.
    out : array, optional
        Where to put the result.
    overwrite_input : bool, default False
        Has no effect: the input is never changed.
    method : str or (float, float), default "linear"
        Any method of `fractile.quantile`. Those that pick a value keep the dtype.
    keepdims : bool, default False
        Keep the reduced axes, with length 1.
    weights : array_like, optional
        Of the shape of `a`, or of its reduced axes. Only for ``"inverted_cdf"``.

    Returns
    -------
    array
        The shape of `q`, then the axes of `a` that are not reduced.

    Examples
    --------
    >>> from fractile.compat.numpy import quantile
    >>> quantile([[10, 7, 4], [3, 2, 1]], [0.5, 1], axis=1)
    array([[ 7.,  2.],
           [10.,  3.]])
    """
    return numpy_style(a, q, axis, out, method, keepdims, weights)


@typed_as(NumPyQuantile)
@entry_point(Terms(listed="q", nan_policy="propagate", delegate=by_numpy))
def percentile(
    a: Values,
    q: Values,
    axis: Axis = None,
    out: object = None,
    overwrite_input: bool = False,
    method: Method = "linear",
    keepdims: bool = False,
    *,
    weights: Values = None,
    out_sharding: object = None,
) -> object:
    """Compute percentiles, as ``numpy.percentile`` does.

    Parameters
    ----------
    a, q, axis, out, overwrite_input, method, keepdims, weights
        As in `quantile`, but `q` is in [0, 100].
    out_sharding : jax.sharding.NamedSharding or PartitionSpec, optional
        As in ``jax.numpy.percentile``: how a JAX result is to be sharded.

    Returns
    -------
    array
        The shape of `q`, then the axes of `a` that are not reduced.

    Examples
    --------
    >>> from fractile.compat.numpy import percentile
    >>> percentile([10, 7, 4, 1], [25, 50], method="lower")
    array([1, 4])
    """
    result = numpy_style(a, q, axis, out, method, keepdims, weights, percent=True)
    return result if out_sharding is None else with_sharding(result, out_sharding)


@typed_as(NumPyMedian)
@entry_point(Terms(nan_policy="propagate", delegate=by_numpy))
def median(
    a: Values,
    axis: Axis = None,
    out: object = None,
    overwrite_input: bool = False,
    keepdims: bool = False,
) -> object:
    """Compute medians, as ``numpy.median`` does.

    Parameters
    ----------
    a, axis, out, overwrite_input, keepdims
        As in `quantile`.

    Returns
    -------
    array
        The axes of `a` that are not reduced.

    Examples
    --------
    >>> from fractile.compat.numpy import median
    >>> median([[10, 7, 4], [3, 2, 1]], axis=0)
    array([6.5, 4.5, 2.5])
    """
    return numpy_style(a, 0.5, axis, out, "linear", keepdims)


@typed_as(NumPyQuantile)
@entry_point(Terms(listed="q", delegate=by_numpy))
def nanquantile(
    a: Values,
    q: Values,
    axis: Axis = None,
    out: object = None,
    overwrite_input: bool = False,
    method: Method = "linear",
    keepdims: bool = False,
    *,
    weights: Values = None,
) -> object:
    """Compute quantiles without the NaNs, as ``numpy.nanquantile`` does.

    Parameters
    ----------
    a, q, axis, out, overwrite_input, method, keepdims, weights
        As in `quantile`.

    Returns
    -------
    array
        The shape of `q`, then the axes of `a` that are not reduced.

    Examples
    --------
    >>> from fractile.compat.numpy import nanquantile
    >>> nanquantile([10, float("nan"), 4], [0.5])
    array([7.])
    """
    return numpy_style(a, q, axis, out, method, keepdims, weights, omit=True)


@typed_as(NumPyQuantile)
@entry_point(Terms(listed="q", delegate=by_numpy))
def nanpercentile(
    a: Values,
    q: Values,
    axis: Axis = None,
    out: object = None,
    overwrite_input: bool = False,
    method: Method = "linear",
    keepdims: bool = False,
    *,
    weights: Values = None,
) -> object:
    """Compute percentiles without the NaNs, as ``numpy.nanpercentile`` does.

    Parameters
    ----------
    a, q, axis, out, overwrite_input, method, keepdims, weights
        As in `quantile`, but `q` is in [0, 100].

    Returns
    -------
    array
        The shape of `q`, then the axes of `a` that are not reduced.

    Examples
    --------
    >>> from fractile.compat.numpy import nanpercentile
    >>> nanpercentile([10, float("nan"), 4], [50])
    array([7.])
    """
    return numpy_style(a, q, axis, out, method, keepdims, weights, percent=True, omit=True)


@typed_as(NumPyMedian)
@entry_point(Terms(delegate=by_numpy))
def nanmedian(
    a: Values,
    axis: Axis = None,
    out: object = None,
    overwrite_input: bool = False,
    keepdims: bool = False,
) -> object:
    """Compute medians without the NaNs, as ``numpy.nanmedian`` does.

    Parameters
    ----------
    a, axis, out, overwrite_input, keepdims
        As in `quantile`.

    Returns
    -------
    array
        The axes of `a` that are not reduced.

    Examples
    --------
    >>> from fractile.compat.numpy import nanmedian
    >>> nanmedian([[10, float("nan"), 4]], axis=1)
    array([7.])
    """
    return numpy_style(a, 0.5, axis, out, "linear", keepdims, omit=True)
