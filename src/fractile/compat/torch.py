"""PyTorch's quantile functions, for arrays of every backend, dtype and size."""

from typing import Any

from .._api.call import Call, Request, prepare, quantiles, result_dtype
from .._api.probabilities import take_p
from .._api.types import Axis, Method, Values
from .._backends.destination import write_into
from .._backends.entry import entry_point
from .._backends.intake import take_in
from .._core.errors import AxisError
from .._core.estimate import estimate
from .._core.layout import Names, as_axes
from .._core.methods import resolve_method
from .._core.space import Array, along_last

__all__ = ["nanquantile", "quantile"]


class _ArgumentError(RuntimeError, ValueError):
    """PyTorch reports bad arguments as RuntimeError."""


@entry_point
def quantile(
    input: Values,
    q: Values,
    dim: Axis = None,
    keepdim: bool = False,
    *,
    interpolation: Method = "linear",
    out: Any = None,
) -> Any:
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
    return _torch_style(input, q, dim, keepdim, interpolation, out, "propagate")


@entry_point
def nanquantile(
    input: Values,
    q: Values,
    dim: Axis = None,
    keepdim: bool = False,
    *,
    interpolation: Method = "linear",
    out: Any = None,
) -> Any:
    """Compute quantiles without the NaNs, as ``torch.nanquantile`` does.

    Parameters
    ----------
    input, q, dim, keepdim, interpolation, out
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
    return _torch_style(input, q, dim, keepdim, interpolation, out, "omit")


def _torch_style(
    input: Any, q: Any, dim: Any, keepdim: bool, interpolation: Any, out: Any, nan_policy: str
) -> Any:
    axes = as_axes(dim)
    try:
        data = take_in(input, "input")
        names, dtype = Names("input", "q"), result_dtype(data, data)
        request = Request(axes, nan_policy, keepdim, names=names, placement="first", dtype=dtype)
        p, method = take_p(data, q, "q"), resolve_method(interpolation)
        if data.space.tracks(data.array) and 0 not in data.array.shape:
            call = prepare(data, p, method, request)
            result = _with_nan_gradient(call, call.deliver(estimate(call.problem, method)))
        else:
            result = quantiles(data, p, method, request)
        return result if out is None else write_into(out, result, "out", converts=False)
    except ValueError as error:
        message = str(error)
        for ours, theirs in (("axis", "dim"), ("keepdims", "keepdim"), ("method", "interpolation")):
            message = message.replace(f"`{ours}`", f"`{theirs}`")
        raise (AxisError if isinstance(error, AxisError) else _ArgumentError)(message) from None


def _with_nan_gradient(call: Call, result: Array) -> Array:
    """In PyTorch a NaN result is one of the data's NaNs, which so receives its gradient.

    That is the last of them; where NaNs are omitted and nothing is left, the first.
    """
    space, xp, values = call.data.space, call.data.space.xp, call.laid_out()[0]
    nans = xp.isnan(values)
    spoiled = (xp.all if call.problem.omit else xp.any)(nans, axis=-1, keepdims=True)
    if space.never(spoiled):
        return result
    source = values[..., :1]
    if not call.problem.omit:
        places = along_last(space, space.arange(values.shape[-1]), values.ndim)
        source = space.gather(values, xp.max(xp.where(nans, places, 0), axis=-1, keepdims=True))
    shape = (*values.shape[:-1], call.problem.p.values.shape[-1])
    spoiled, source = (call.layout.result(xp, xp.broadcast_to(a, shape)) for a in (spoiled, source))
    return xp.where(spoiled, source, result)
