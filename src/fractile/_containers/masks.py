"""Masked arrays of NumPy and of marray, and any other object with a `mask` beside its data."""

import functools
from types import ModuleType
from typing import Any

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array
from .._libraries.numpy import HOST
from .._libraries.registry import adapter_of
from .contents import Contents
from .objects import as_array


def has_mask(value: object) -> bool:
    """Tables have a method of that name, and a netCDF variable has a switch."""
    mask = getattr(value, "mask", None)
    is_switch = isinstance(mask, bool) and not hasattr(value, "data")
    return not (mask is None or callable(mask) or is_switch)


def without_mask(value: Any, name: str) -> Contents:
    """The array in the result may be a container itself."""
    if type(value).__module__.partition(".")[0] == "marray":
        with_mask = functools.partial(_as_marray, value.__array_namespace__())
        with (adapter_of(value.data) or HOST).scope():
            return Contents(value.data, ~value.mask, with_mask)
    data: Any = getattr(value, "unmasked", None)
    if data is None and (np.ma.isMaskedArray(value) or not isinstance(value, np.ndarray)):
        data = getattr(value, "data", None)
    if isinstance(data, memoryview) or not hasattr(data, "shape"):
        data = np.asarray(as_array(value, name))
    library = adapter_of(data) or HOST
    try:
        with library.scope():
            unmasked = library.xp.logical_not(library.to_device(value.mask))
            present = library.xp.broadcast_to(unmasked, tuple(data.shape))
    except (RuntimeError, TypeError, ValueError) as error:
        raise ArgumentTypeError(
            f"`{name}` has a `mask` that does not mark its values one by one. Pass its data "
            "alone, with the values to keep as boolean `weights`."
        ) from error
    if library is HOST:
        return Contents(data, None if unmasked.all() else np.asarray(present), as_masked_array)
    if library.chunked:
        return Contents(masked_chunks(data, ~present))
    return Contents(data, present)


def has_masked_chunks(array: Array) -> bool:
    return hasattr(array, "dask") and np.ma.isMaskedArray(array._meta)


def as_masked_array(values: Array, missing: Array) -> Array:
    return np.ma.MaskedArray(values, missing)


def with_more_masked(result: Array, missing: Array, with_mask: Any) -> Array:
    """`result` may be masked already. If not, `with_mask` makes it so."""
    if hasattr(result, "dask"):
        return masked_chunks(result, missing)
    if isinstance(result, np.ndarray | np.generic):
        return np.ma.MaskedArray(result, np.ma.getmaskarray(result) | missing)[()]
    if has_mask(result):
        return with_mask(result.data, result.mask | missing)
    return with_mask(result, missing)


def _as_marray(xp: ModuleType, values: Array, missing: Array) -> Array:
    with (adapter_of(values) or HOST).scope():
        return xp.asarray(values, mask=missing)


def masked_chunks(values: Array, missing: Array) -> Array:
    import dask.array

    return dask.array.ma.masked_array(values, missing)
