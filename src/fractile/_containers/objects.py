"""Arrays of Python objects, and anything else that NumPy can make an array of."""

import sys
from collections.abc import Sequence
from decimal import Decimal
from numbers import Integral, Real

import numpy as np

from .._core.errors import ArgumentTypeError
from .contents import Contents, ragged
from .times import TIME_TYPES, from_time_objects


def as_array(value: object, name: str, dtype: type | None = None) -> np.ndarray:
    """It is masked if the object says so, as a netCDF variable does."""
    try:
        return np.asanyarray(value, dtype)
    except (
        AttributeError,
        LookupError,
        OverflowError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        if isinstance(value, Sequence) and "inhomogeneous" in str(error):
            raise ragged(name) from error
        raise _no_array(value, name) from error


def from_objects(items: np.ndarray, name: str) -> Contents:
    """Real numbers or times, among which None and pandas' NA and NaT are missing."""
    pandas = sys.modules.get("pandas")
    nulls = {type(None), *([type(pandas.NA), type(pandas.NaT)] if pandas else [])}
    types = set(map(type, items.flat))
    if items.ndim == 0 and not isinstance(items.item(), (Real, Decimal, *TIME_TYPES)):
        raise _no_array(items.item(), name)
    has_times = any(issubclass(each, TIME_TYPES) for each in types - nulls)
    flags = (
        type(each) in nulls or (has_times and type(each) is float and each != each)
        for each in items.flat
    )
    missing, types = np.fromiter(flags, bool).reshape(items.shape), types - nulls
    if has_times:
        return from_time_objects(items, missing, name)
    if others := sorted(t.__name__ for t in types if not issubclass(t, Real | Decimal | np.bool_)):
        raise ArgumentTypeError(
            f"`{name}` holds {others[0]} objects, but it must hold real numbers, dates or "
            "durations; convert those items, or replace them with None."
        )
    filled = np.where(missing, 0, items)
    if types and types <= {bool, np.bool_}:
        return Contents(filled.astype(bool), nulls=missing)
    if types and all(issubclass(each, Integral) for each in types):
        low, high = int(filled.min()), int(filled.max())
        floats_would_round = max(-low, high) > 2**53
        for dtype in (np.int64, np.uint64):
            if floats_would_round and np.iinfo(dtype).min <= low <= high <= np.iinfo(dtype).max:
                return Contents(filled.astype(dtype), nulls=missing)
    try:
        return Contents(np.where(missing, np.nan, filled.astype(np.float64)))
    except (OverflowError, ValueError) as error:
        raise ArgumentTypeError(
            f"`{name}` holds a number that float64 can't; scale the data, or replace that number."
        ) from error


def _no_array(value: object, name: str) -> TypeError:
    shown = "None" if value is None else f"a {type(value).__name__} object"
    return ArgumentTypeError(f"`{name}` is {shown}; pass an array or a list of numbers.")
