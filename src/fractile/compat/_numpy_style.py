"""NumPy's conventions for axes, weights and dtypes, mapped onto the core."""

import math
import sys
from dataclasses import replace
from typing import Any

from .._api.types import Axis, Method
from .._call import QUANTILE, Request, compute
from .._call.arguments.bad_values import first_where, warn_caller
from .._call.arguments.dtypes import native
from .._call.arguments.keywords import checked_axis
from .._containers.companions import as_percentages, unwrap_beside, unwrap_weights
from .._containers.contents import Contents
from .._containers.opening import is_plain
from .._containers.operand import Operand
from .._containers.out import write_into
from .._containers.sequences import leading_shape
from .._containers.units import has_unit
from .._containers.unwrap import unwrap
from .._core.errors import AxisError
from .._core.layout import Names, Shape, as_axes, differ
from .._core.namespace import Array, DType
from .._core.ranks.methods import METHODS, picks_a_value, resolve_method
from .._libraries.numpy import HOST, NumPyAxisError
from .._libraries.registry import adapter_of

_QUANTILE = QUANTILE._replace(placement="first", names=Names("a", "q"))
# NumPy's wrappers pass this on in place of a default.
_NO_VALUE = getattr(sys.modules["numpy"], "_NoValue", None)
_MOST_WARNINGS = 100  # NumPy gives one for each slice


def numpy_style(
    a: object,
    q: object,
    axis: Axis,
    out: object,
    method: Method,
    keepdims: object,
    weights: object = None,
    *,
    percent: bool = False,
    omit: bool = False,
) -> object:
    data, resolved = unwrap(a, "a", True), resolve_method(method)
    axes, p = _axes(axis, data.array.ndim), _probabilities(data, q, percent)
    keepdims = bool(keepdims) and keepdims is not _NO_VALUE
    masses = None if weights is None else _weights(data, weights, axes, method)
    if axes == ():  # each value is a slice of its own
        data, masses = _with_last_axis(data), masses and _with_last_axis(masses)
        axes, keepdims = (data.array.ndim - 1,), False
    if method == "linear" and p.kind == "int":  # q is 0 or 1, for which NumPy keeps the dtype
        resolved = METHODS["lower"]
    picks = picks_a_value(resolved)
    request = Request(resolved, axes, "omit" if omit else "propagate", keepdims)
    if data.kind == "bool":
        result = _of_booleans(data, p, masses, request, picks)
    else:
        request = request._replace(dtype=_dtype(data, p, picks))
        result = compute(_QUANTILE, data, p, masses, request)
    _warn_as_numpy_does(data, result, axes, omit)
    return result if out is None else write_into(out, result, "out")


def with_sharding(result: object, sharding: object) -> object:
    library = adapter_of(result) or HOST
    if library.compiler != "xla":
        raise TypeError(f"`out_sharding` is for JAX, but `a` is from {library.name}; leave it out.")
    from .._libraries.jax.internals import reshard

    return reshard(result, sharding)


def _axes(axis: Axis, ndim: int) -> Shape | None:
    if axis is None:
        return None
    axes = () if isinstance(axis, tuple | list) and not axis else as_axes(checked_axis(axis))
    for each in axes:
        if not -ndim <= each < ndim:
            raise _AxisError(each, ndim)
    return tuple(each % ndim for each in axes)


class _AxisError(NumPyAxisError, AxisError):
    """Caught as either library's."""


def _probabilities(data: Operand, q: Any, percent: bool) -> Operand:
    q = as_percentages(q, "q") if percent and has_unit(q) else q
    given, scale = unwrap_beside(data, q, "q", allow_bool=True), 100 if percent else 1
    if given.kind == "bool":
        given = unwrap(given.library.to_device(given.array, given.library.xp.int8), "q")
    if data.library.holds_numpy and isinstance(q, list | tuple | range):
        given = replace(given, promotes=True)  # NumPy's lists promote as float64 arrays do
    host, library = given.values_on_host(), given.library
    if host is not None and not HOST.always(valid := (host >= 0) & (host <= scale)):
        raise ValueError(
            f"{'Percentiles' if percent else 'Quantiles'} must be in the range [0, {scale}], but "
            f"`q` holds {first_where(HOST, host, ~valid)!r}. `quantile` takes probabilities, and "
            "`percentile` percentages."
        )
    if not percent or given.present is not None:
        return given
    if type(q) in (int, float):
        return unwrap_beside(data, q / 100, "q")
    if host is not None and (given.kind == "int" or library is HOST):
        return unwrap_beside(data, HOST.to_device(host / 100), "q")
    floats = library.to_device(given.array, library.default_float if given.kind == "int" else None)
    return replace(unwrap(floats / 100, "q"), promotes=given.promotes)


def _weights(data: Operand, weights: object, axes: Shape | None, method: Method) -> Operand:
    if method != "inverted_cdf":
        raise ValueError(
            f"`method` is {method!r}, but as in NumPy, `weights` need 'inverted_cdf'. "
            "`fractile.quantile` takes weights with every method."
        )
    is_matched = type(weights) is Contents and weights.labels is not None
    shape, ahead = tuple(data.array.shape), None if is_plain(weights) else leading_shape(weights)
    if ahead is not None:  # opening a container reads its values
        _check_shape(ahead, shape, axes)
    given = unwrap_weights(data, weights)
    xp, array = given.library.xp, given.array
    if is_matched and array.ndim == len(shape):
        array = xp.broadcast_to(array, shape)
    elif differ(array.shape, shape):
        _check_shape(tuple(array.shape), shape, axes)
        assert axes is not None
        array = xp.permute_dims(array, tuple(sorted(range(len(axes)), key=axes.__getitem__)))
        array = xp.reshape(array, tuple(n if i in axes else 1 for i, n in enumerate(shape)))
    given = unwrap(array, "weights", allow_bool=True)
    host = given.values_on_host()
    if host is not None and host.size and not HOST.always((host != 0).any(axis=axes)):
        raise ValueError("`weights` are all zero in a slice; give some value a positive weight.")
    return given


def _check_shape(weights: Shape, shape: Shape, axes: Shape | None) -> None:
    if not differ(weights, shape):
        return
    if axes is None:
        raise TypeError(
            f"`weights` have shape {weights} and `a` has {shape}; pass the `axis` that the weights "
            "lie along."
        )
    if differ(weights, tuple(shape[axis] for axis in axes)):
        raise ValueError(
            f"`weights` have shape {weights}; give them the shape of `a`, {shape}, or that of its "
            f"axes {axes}."
        )


def _dtype(data: Operand, p: Operand, picks: bool) -> DType:
    dtype = data.array.dtype
    if picks:
        return native(dtype)
    if data.library.holds_numpy and p.promotes and dtype.kind != "V":
        both = HOST.xp.result_type(dtype, p.array.dtype)
        return both if both.kind == "f" else HOST.real
    return None


def _of_booleans(
    data: Operand, p: Operand, weights: Operand | None, request: Request, picks: bool
) -> Array:
    """NumPy refuses to interpolate booleans, but for its median; here all give floats."""
    numbers = unwrap(data.library.to_device(data.array, data.library.xp.uint8), "a")
    numbers = replace(numbers, present=data.present, with_mask=data.with_mask)
    if not picks or 0 in data.array.shape:
        return compute(_QUANTILE, numbers, p, weights, request)
    request = request._replace(dtype=numbers.array.dtype)
    return compute(_QUANTILE, numbers, p, weights, request) != 0


def _with_last_axis(given: Operand) -> Operand:
    array, host, present = (
        None if each is None else each[..., None]
        for each in (given.array, given.host, given.present)
    )
    return replace(given, array=array, host=host, present=present)


def _warn_as_numpy_does(data: Operand, result: Array, axes: Shape | None, omit: bool) -> None:
    """Code written for NumPy may expect or filter these warnings, by their text."""
    if data.library is not HOST or data.kind == "bool":
        return
    shape = data.array.shape
    has_nulls = data.kind == "int" and data.scale and data.present is not None
    if math.prod(shape if axes is None else (shape[axis] for axis in axes)) == 0 and result.size:
        warn_caller("Mean of empty slice", RuntimeWarning)
    elif omit and (has_nulls or not HOST.never(HOST.to_device(result != result))):
        present: Array = data.present if has_nulls else data.array == data.array
        for _ in range(min(int((~present.any(axis=axes)).sum()), _MOST_WARNINGS)):
            warn_caller("All-NaN slice encountered", RuntimeWarning)
