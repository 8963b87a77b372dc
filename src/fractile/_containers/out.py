"""Writing a result where the caller asked for it."""

from typing import Any

import numpy as np

from .._core.namespace import Array
from .._libraries.numpy import HOST
from .._libraries.registry import adapter_of
from .contents import time_kind
from .resolutions import in_resolution
from .units import has_unit, write_quantity


def write_into(out: Any, result: Array, name: str, converts: bool = True) -> object:
    """Unless it `converts`, `out` must have the dtype and the device of the result."""
    if has_unit(out) or has_unit(result):
        return write_quantity(out, result, name)
    library, source = adapter_of(out), adapter_of(result)
    if library is None or source is None or library.name != source.name:
        raise TypeError(f"`{name}` is a {type(out).__name__}; pass an array of the data's library.")
    if not converts and (out.dtype, library.device) != (result.dtype, source.device):
        raise ValueError(
            f"`{name}` has dtype {out.dtype} on {library.device}, but the result has "
            f"{result.dtype} on {source.device}; make them the same."
        )
    if library.name == "mlx" and library.is_placeholder(out):  # the call has only a copy of it
        raise TypeError(f"While MLX traces a call, leave `{name}` out and use the result.")
    if library is HOST:
        result = _storable_in(out, result, name)
    if source.kind(result.dtype) == "float" and library.kind(out.dtype) in ("int", "bool"):
        raise TypeError(f"`{name}` has dtype {out.dtype}, which can't hold {result.dtype}.")
    if library.name == "torch" and 0 in out.shape:  # as its own functions do
        out = out.resize_(result.shape)
    if tuple(out.shape) != tuple(result.shape) and (out.shape, result.shape) != ((1,), ()):
        raise ValueError(
            f"`{name}` has shape {tuple(out.shape)}, but the result has {tuple(result.shape)}."
        )
    if library is HOST and not np.can_cast(result.dtype, out.dtype, "same_kind"):
        raise TypeError(f"`{name}` has dtype {out.dtype}, which can't hold {result.dtype}.")
    try:
        with library.scope():
            out[...] = result if source is library else library.to_device(result)
    except TypeError as error:
        raise TypeError(
            f"{library.name} arrays can't be changed; leave `{name}` out and use the result."
        ) from error
    return out


def _storable_in(out: np.ndarray, result: Array, name: str) -> Array:
    """Assigning it would show what lies under a mask, and let times wrap."""
    if not out.flags.writeable:
        raise ValueError(f"`{name}` would write to an array that is read-only; use the result.")
    if time_kind(result):
        is_finer = time_kind(out) == time_kind(result) and np.can_cast(result.dtype, out.dtype)
        return in_resolution(np.asanyarray(result), out.dtype, name) if is_finer else result
    if np.ma.is_masked(result) and not np.ma.isMaskedArray(out):
        return np.ma.filled(result if result.dtype.kind == "f" else result.astype(float), np.nan)
    return result
