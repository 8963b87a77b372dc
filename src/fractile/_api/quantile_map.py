"""`fractile.quantile_map`."""

import functools
from dataclasses import replace
from typing import Any, Unpack, overload

from .._call import QUANTILE, Request, Terms, compute, entry_point, maps, on_numbers
from .._call.arguments.dtypes import arithmetic_dtype, float_dtype, promoted
from .._containers.companions import moved
from .._containers.operand import Operand
from .._containers.unwrap import unwrap
from .._core.layout import Names
from .._core.namespace import Array, DType
from .._core.ranks.methods import Continuous, resolve_invertible
from .._libraries.numpy import HOST
from .._libraries.numpy_types import FloatT, NDArray
from .estimated_cdf import CDF
from .types import ArrayT, Axis, MapKeywords, Method, NanPolicy, Other, Values

_IN_SOURCE = CDF._replace(names=Names("source", "x"), is_inner=True)
_IN_TARGET = QUANTILE._replace(takes="found p", names=Names("target", "x"), near_p=False)


@overload
def quantile_map(
    x: NDArray[FloatT],
    source: NDArray[FloatT],
    target: NDArray[FloatT],
    **keywords: Unpack[MapKeywords],
) -> NDArray[FloatT]: ...
@overload
def quantile_map(
    x: Other, source: Values, target: Values, **keywords: Unpack[MapKeywords]
) -> Any: ...
@overload
def quantile_map(
    x: ArrayT, source: ArrayT, target: ArrayT, **keywords: Unpack[MapKeywords]
) -> ArrayT: ...
@overload
def quantile_map(
    x: Values, source: Values, target: Values, **keywords: Unpack[MapKeywords]
) -> Any: ...
@entry_point(None)
def quantile_map(
    x: Values,
    source: Values,
    target: Values,
    *,
    axis: Axis = 0,
    method: Method = "linear",
    nan_policy: NanPolicy = "propagate",
) -> Any:
    """Map values from the distribution of one sample to that of another.

    Each value of `x` gets the quantile of `target` at the probability that it has in
    `source`, as in ``quantile(target, estimated_cdf(source, x))``. So a value outside
    the range of `source` gets the smallest or the largest value of `target`.

    Parameters
    ----------
    x : array_like
        The values to map. A NaN or masked value stays so.
    source, target : array_like
        The samples. They may have any length along `axis`, and broadcast to `x` on the
        other axes. A flat one serves every slice.
    axis : int, str, tuple or None, default 0
        The axes along which the samples lie. None takes all values.
    method : str or (float, float), default "linear"
        As in `estimated_cdf`. It is used for both steps. The first three of Hyndman
        and Fan's methods are steps, which a rounded probability may just pass, as
        ``7 / 25 * 25`` does. So they may move a value by one rank even if both
        samples are the same, where the other six leave it in place.
    nan_policy : {"propagate", "omit", "raise"}, default "propagate"
        As in `quantile`, for NaNs in `source` and `target`.

    Returns
    -------
    array
        The shape and labels of `x`, with the unit of `target`. Its dtype is the promotion
        of the three, in which an integer sample counts as the default float.

    Examples
    --------
    >>> from fractile import quantile_map
    >>> quantile_map([5, 20, 99, float("nan")], source=[0, 10, 20, 30, 40], target=[100, 200])
    array([112.5, 150. , 200. ,   nan])
    """
    arguments = {"x": x, "source": source, "target": target, "axis": axis}
    request = Request(resolve_invertible(method), nan_policy=nan_policy, keepdims=True)
    return maps.with_three_arrays(functools.partial(_mapped, request), arguments)


def _mapped(request: Request, x: Operand, source: Operand, target: Operand, axis: int) -> Any:
    request, dtype = request._replace(axis=axis), _result_dtype(x, source, target)
    # A step falls where it does for `estimated_cdf`'s own result. Other methods gain from digits.
    library, is_step = source.library, not isinstance(request.method, Continuous)
    of_p = arithmetic_dtype(library, _result_dtype(x, source), False) if is_step else library.real

    def probabilities(source: Operand, x: Operand, nan_policy: str) -> Array:
        return compute(_IN_SOURCE, source, x, None, request._replace(dtype=of_p))

    def quantiles(target: Operand, nan_policy: str) -> Array:
        return compute(_IN_TARGET, target, p, None, request._replace(dtype=dtype))

    policy = {"nan_policy": request.nan_policy}
    arguments = {"source": source, "x": x, **policy}
    p = unwrap(on_numbers(probabilities, Terms("numbers", points="x"), arguments), "x")
    if target.library.chunked and p.library is HOST:
        p = moved(p, target.library, "x")
    if target.library is HOST and p.with_mask is not None:  # which a unit or times then keep
        target = replace(target, with_mask=target.with_mask or p.with_mask)
    return on_numbers(quantiles, Terms(), {"target": target, **policy})


def _result_dtype(x: Operand, *samples: Operand) -> DType:
    """Lists don't promote it, and neither do NumPy's arrays beside another library's."""
    library = samples[0].library
    counts = x.kind == "float" and (x.library is not HOST or library.holds_numpy)
    given = [each.array.dtype for each in (*samples, *[x] * counts) if each.promotes]
    dtypes = [float_dtype(library, each) for each in given] or [library.default_float]
    return functools.reduce(functools.partial(promoted, library), dtypes)
