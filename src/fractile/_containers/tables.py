"""The columns and tables of pandas, polars and Arrow. A null counts as NaN."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .contents import Contents, stacked
from .objects import as_array, from_objects
from .times import as_objects


def is_table(value: Any) -> bool:
    return _library_of(value) is not None and hasattr(value, "__len__")


def from_table(value: Any, name: str) -> Contents:
    library = _library_of(value)
    of_column = _COLUMNS[library or ""]
    if hasattr(value, "iloc") and value.ndim == 2:
        is_plain = all(isinstance(each, np.dtype) and each.kind in "fiu" for each in value.dtypes)
        columns = [] if is_plain else [column for _, column in value.items()]
    elif hasattr(value, "columns"):
        columns = value.get_columns() if library == "polars" else value.columns
    else:
        return of_column(value, name)
    if not columns:
        return Contents(as_array(value, name))
    parts = [of_column(column, name) for column in columns]
    return stacked(
        [from_objects(p.array, name) if p.array.dtype == object else p for p in parts], 1, name
    )


def _library_of(value: Any) -> str | None:
    """A subclass may come from another package."""
    packages = (cls.__module__.partition(".")[0] for cls in type(value).__mro__)
    return next((each for each in packages if each in _COLUMNS), None)


def _of_pandas(column: Any, name: str) -> Contents:
    pandas, dtype = sys.modules["pandas"], getattr(column, "dtype", np.dtype(object))
    if hasattr(dtype, "pyarrow_dtype") and dtype.kind in "mM":
        found = _of_arrow(sys.modules["pyarrow"].array(column), name)
        zone = getattr(dtype.pyarrow_dtype, "tz", None)
        return found._replace(zone=zone and functools.partial(_in_pandas, zone))
    if isinstance(dtype, pandas.DatetimeTZDtype):
        times = column.to_numpy(f"M8[{dtype.unit}]")
        return Contents(times, zone=functools.partial(_in_pandas, dtype.tz))
    if hasattr(dtype, "numpy_dtype") and not isinstance(dtype, np.dtype) and dtype.kind in "iu":
        return _integers(column.to_numpy(dtype.numpy_dtype, na_value=0), np.asarray(column.isna()))
    return Contents(as_array(column, name))


def _of_polars(column: Any, name: str) -> Contents:
    if column.dtype.is_integer() and column.null_count():
        return _integers(as_array(column.fill_null(0), name), np.asarray(column.is_null()))
    zone = getattr(column.dtype, "time_zone", None)

    def in_zone(times: np.ndarray) -> Any:
        naive = sys.modules["polars"].Series(times)
        return naive.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)

    return Contents(as_array(column, name), zone=zone and _by_columns(in_zone, list))


def _of_arrow(column: Any, name: str) -> Contents:
    pyarrow = sys.modules["pyarrow"]
    if pyarrow.types.is_integer(column.type) and column.null_count:
        return _integers(np.asarray(column.fill_null(0)), np.asarray(column.is_null()))
    in_zone = functools.partial(pyarrow.array, type=column.type)
    zone = (
        _by_columns(in_zone, pyarrow.Array.to_pylist) if getattr(column.type, "tz", None) else None
    )
    return Contents(as_array(column, name), zone=zone)


_COLUMNS = {"pandas": _of_pandas, "polars": _of_polars, "pyarrow": _of_arrow}


def _integers(values: np.ndarray, nulls: np.ndarray) -> Contents:
    return Contents(values, nulls=nulls if nulls.any() else None)


def _in_pandas(zone: Any, times: np.ndarray) -> Any:
    def in_zone(column: np.ndarray) -> Any:
        return sys.modules["pandas"].DatetimeIndex(column).tz_localize("UTC").tz_convert(zone)

    return _by_columns(in_zone, list)(times)


def _by_columns(
    in_zone: Callable[[np.ndarray], Any], listed: Callable[[Any], list[Any]]
) -> Callable[[np.ndarray], Any]:
    """NumPy has no zones. So one axis gives a column, and other shapes give its scalars."""

    def zoned(times: np.ndarray) -> Any:
        column = in_zone(times.ravel())
        return column if times.ndim == 1 else as_objects(listed(column), times.shape)

    return zoned
