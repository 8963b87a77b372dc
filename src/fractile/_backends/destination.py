"""Writing a result where the caller asked for it."""

from typing import Any

import numpy as np

from .._core.space import Array
from .numpy import HOST
from .registry import backend_of


def write_into(out: Any, result: Array, name: str, converts: bool = True) -> Any:
    """Unless it `converts`, `out` must have the dtype and the device of the result."""
    space, source = backend_of(out), backend_of(result)
    if space is None or source is None or space.name != source.name:
        raise TypeError(f"`{name}` is a {type(out).__name__}; pass an array of the data's library.")
    if not converts and (out.dtype, space.device) != (result.dtype, source.device):
        raise ValueError(
            f"`{name}` has dtype {out.dtype} on {space.device}, but the result has "
            f"{result.dtype} on {source.device}; make them the same."
        )
    if source.kind(result.dtype) == "float" and space.kind(out.dtype) in ("int", "bool"):
        raise TypeError(f"`{name}` has dtype {out.dtype}, which can't hold {result.dtype}.")
    out = space.resized(out, tuple(result.shape))
    if tuple(out.shape) != tuple(result.shape) and (out.shape, result.shape) != ((1,), ()):
        raise ValueError(
            f"`{name}` has shape {tuple(out.shape)}, but the result has {tuple(result.shape)}."
        )
    if space is HOST and not np.can_cast(result.dtype, out.dtype, "same_kind"):
        raise TypeError(f"`{name}` has dtype {out.dtype}, which can't hold {result.dtype}.")
    try:
        out[...] = result
    except TypeError as error:
        raise TypeError(
            f"{space.name} arrays can't be changed; leave `{name}` out and use the result."
        ) from error
    return out
