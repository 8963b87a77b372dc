"""PyTorch's quantile functions, for arrays of every backend, dtype and size."""

from typing import Any

from .._api.call import Request, quantiles, result_dtype
from .._api.probabilities import take_p
from .._api.types import Axis, Method, Values
from .._backends.destination import write_into
from .._backends.entry import entry_point
from .._backends.intake import take_in
from .._core.errors import AxisError
from .._core.layout import Names, as_axes
from .._core.methods import resolve_method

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
        Where to put the result.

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
        result = quantiles(data, take_p(data, q, "q"), resolve_method(interpolation), request)
        return result if out is None else write_into(out, result, "out")
    except ValueError as error:
        message = str(error)
        for ours, theirs in (("axis", "dim"), ("keepdims", "keepdim"), ("method", "interpolation")):
            message = message.replace(f"`{ours}`", f"`{theirs}`")
        raise (AxisError if isinstance(error, AxisError) else _ArgumentError)(message) from None
