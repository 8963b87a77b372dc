"""Masked arrays of NumPy and of marray."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._core.namespace import Array

# Makes a masked array from values and where they are missing.
WithMask: TypeAlias = Callable[[Array, Array], Any]


def without_mask(value: Any) -> tuple[Any, Array | None, WithMask | None]:
    """The plain values, which are present, and the way back; or `value` and two Nones."""
    if type(value).__module__.partition(".")[0] == "marray":
        return value.data, ~value.mask, functools.partial(_as_marray, value.__array_namespace__())
    if isinstance(value, np.ndarray) and hasattr(value, "mask"):  # asking `np.ma` would import it
        return np.asarray(value), ~np.ma.getmaskarray(value), as_masked_array
    return value, None, None


def as_masked_array(values: Array, missing: Array) -> Any:
    return np.ma.MaskedArray(values, missing)


def _as_marray(xp: Any, values: Array, missing: Array) -> Any:
    return xp.asarray(values, mask=missing)
