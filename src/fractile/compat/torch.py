"""PyTorch's quantile functions, for arrays of every backend, dtype and size."""

from .._api.types import Axis, Method, Values, typed_as
from .._call import QUANTILE, Request, Terms, compute, entry_point
from .._call.arguments.dtypes import float_dtype
from .._containers.out import write_into
from .._containers.unwrap import unwrap
from .._core.errors import AxisError
from .._core.estimators.quantile import combine_quantiles
from .._core.layout import Names, as_axes
from .._core.namespace import indices_below
from .._core.problem import Fetched, Result
from ._signatures import TorchQuantile

__all__ = ["nanquantile", "quantile"]


class _ArgumentError(RuntimeError, ValueError):
    """PyTorch reports bad arguments as RuntimeError."""


@typed_as(TorchQuantile)
@entry_point(Terms(listed="q", nan_policy="propagate"))
def quantile(
    input: Values,
    q: Values,
    dim: Axis = None,
    keepdim: bool = False,
    *,
    interpolation: Method = "linear",
    out: object = None,
    axis: Axis = None,
    keepdims: bool | None = None,
) -> object:
    """Compute quantiles, as ``torch.quantile`` does.

    Parameters
    ----------
    input : array_like
        Real numbers, also in half precision. Integers give the default float.
    q : float or array_like
        Probabilities in [0, 1]. Every slice gets every `q`.
    dim : int or tuple of int, optional
        The dimensions to reduce. By default, all.
    keepdim : bool, default False
        Keep the reduced dimensions, with length 1.
    interpolation : str or (float, float), default "linear"
        Any method of `fractile.quantile`.
    out : array, optional
        Where to put the result. It must have the result's dtype and device.
    axis, keepdims
        NumPy's names for `dim` and `keepdim`, which PyTorch takes too.

    Returns
    -------
    array
        The shape of `q`, then the dimensions of `input` that are not reduced.

    Examples
    --------
    >>> import torch
    >>> from fractile.compat.torch import quantile
    >>> quantile(torch.arange(5, dtype=torch.bfloat16), torch.tensor([0.25, 0.5]))
    tensor([1., 2.], dtype=torch.bfloat16)
    """
    request = Request(interpolation, _either(dim, axis), "propagate", keepdim or bool(keepdims))
    return _torch_style(input, q, request, out)


@typed_as(TorchQuantile)
@entry_point(Terms(listed="q"))
def nanquantile(
    input: Values,
    q: Values,
    dim: Axis = None,
    keepdim: bool = False,
    *,
    interpolation: Method = "linear",
    out: object = None,
    axis: Axis = None,
    keepdims: bool | None = None,
) -> object:
    """Compute quantiles without the NaNs, as ``torch.nanquantile`` does.

    Parameters
    ----------
    input, q, dim, keepdim, interpolation, out, axis, keepdims
        As in `quantile`.

    Returns
    -------
    array
        As from `quantile`; NaN where a slice has nothing but NaN.

    Examples
    --------
    >>> import torch
    >>> from fractile.compat.torch import nanquantile
    >>> nanquantile(torch.tensor([torch.nan, 1, 2]), 0.5)
    tensor(1.5000)
    """
    request = Request(interpolation, _either(dim, axis), "omit", keepdim or bool(keepdims))
    return _torch_style(input, q, request, out)


def _either(dim: Axis, axis: Axis) -> Axis:
    if dim is not None and axis is not None:
        raise TypeError("`dim` and `axis` are two names for one argument; pass only one.")
    return axis if dim is None else dim


def _torch_style(input: object, q: object, request: Request, out: object) -> object:
    try:
        data = unwrap(input, "input")
        dtype = float_dtype(data.library, data.array.dtype)
        request = request._replace(axis=as_axes(request.axis), dtype=dtype)
        result = compute(_WITH_NAN_GRADIENT if data.tracked else _QUANTILE, data, q, None, request)
        return result if out is None else write_into(out, result, "out", converts=False)
    except ValueError as error:
        message = str(error)
        for ours, theirs in (("axis", "dim"), ("keepdims", "keepdim"), ("method", "interpolation")):
            message = message.replace(f"`{ours}`", f"`{theirs}`")
        raise (AxisError if isinstance(error, AxisError) else _ArgumentError)(message) from None


def _with_nan_gradient(fetched: Fetched) -> Result:
    """In PyTorch a NaN result is one of the data's NaNs, which so receives its gradient.

    That is the last of them; where NaNs are omitted and nothing is left, the first.
    """
    (result, missing), omit = combine_quantiles(fetched), fetched.problem.omit
    ns, (values, present) = fetched.problem.value_ns, fetched.slices()
    xp, nans, source = ns.xp, ns.xp.isnan(values), values[..., :1]
    nans = nans if present is None else nans & present
    spoiled = (xp.all if omit else xp.any)(nans, axis=-1, keepdims=True)
    if ns.never(spoiled):
        return result, missing
    if not omit:
        places = indices_below(ns, values.shape[-1], values.ndim)
        source = ns.gather(values, xp.max(xp.where(nans, places, 0), axis=-1, keepdims=True))
    return xp.where(spoiled, ns.to_device(source, result.dtype), result), missing


_QUANTILE = QUANTILE._replace(placement="first", names=Names("input", "q"))
_WITH_NAN_GRADIENT = _QUANTILE._replace(combine=_with_nan_gradient)
