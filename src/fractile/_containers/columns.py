"""A column of pandas, polars or Arrow.

Its own validity tells which entries are null. Only the others are converted, so that a null
can neither become a value nor change the dtype.
"""

import functools
import importlib
import sys
from collections.abc import Callable
from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np

from .._core.errors import ArgumentTypeError
from .contents import Contents, Zone, time_kind
from .objects import as_array, from_objects
from .times import as_objects


def of_pandas(column: Any, name: str) -> Contents:
    """A Series, an Index or an extension array."""
    pandas, dtype = sys.modules["pandas"], column.dtype
    if isinstance(dtype, np.dtype):
        return _of_numpy(as_array(column, name), name)
    values = getattr(column, "array", column)
    if hasattr(dtype, "pyarrow_dtype"):
        arrow = _decoded(sys.modules["pyarrow"].array(values), name)
        zone = getattr(arrow.type, "tz", None)
        return replace(of_arrow(arrow, name), zone=zone and _in_pandas(zone))
    if isinstance(dtype, pandas.DatetimeTZDtype):
        return Contents(values.to_numpy(f"M8[{dtype.unit}]"), zone=_in_pandas(dtype.tz))
    nulls = np.asarray(values.isna())
    if isinstance(dtype, pandas.CategoricalDtype):
        categories = of_pandas(dtype.categories, name)
        _check_order(categories, dtype.ordered, name)
        return _with_nulls(categories.map(lambda each: each[values.codes[~nulls]]), nulls)
    valid = values[~nulls] if nulls.any() else values
    own_dtype = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", None))
    valid = valid.to_numpy(own_dtype) if getattr(dtype, "kind", "O") in "biuf" else valid
    return _with_nulls(_of_numpy(as_array(valid, name), name), nulls)


def of_polars(column: Any, name: str) -> Contents:
    polars, dtype = sys.modules["polars"], column.dtype
    nulls = column.is_null().to_numpy() if column.null_count() else None
    valid = column if nulls is None else column.drop_nulls()
    if dtype == polars.Array:
        flat = (
            valid.arr.explode() if len(valid) and dtype.size else polars.Series(dtype=dtype.inner)
        )
        rows = len(valid), dtype.size
        found = of_polars(flat, name).map(lambda each: each.reshape(*rows, *each.shape[1:]))
    elif str(dtype).endswith("Int128"):  # which NumPy lacks
        found = from_objects(as_objects(valid.to_list(), (len(valid),)), name)
    else:
        found = _of_numpy(as_array(valid, name), name)

    def in_zone(times: np.ndarray) -> object:
        return polars.Series(times).dt.replace_time_zone("UTC").dt.convert_time_zone(zone)

    zone = getattr(dtype, "time_zone", None)
    return _with_nulls(replace(found, zone=_by_columns(in_zone)) if zone else found, nulls)


def of_arrow(column: Any, name: str) -> Contents:
    pyarrow, column = sys.modules["pyarrow"], _decoded(column, name)
    nulls = np.asarray(column.is_null()) if column.null_count else None
    found = _of_numpy(as_array(column if nulls is None else column.drop_null(), name), name)
    if getattr(column.type, "tz", None):
        in_zone = functools.partial(pyarrow.array, type=column.type)
        found = replace(found, zone=_by_columns(in_zone, pyarrow.Array.to_pylist))
    return _with_nulls(found, nulls)


def _decoded(column: Any, name: str) -> Any:
    """An Arrow column of plain values. Those of an encoded one have nulls of their own."""
    pyarrow, kind = sys.modules["pyarrow"], column.type
    chunks = getattr(column, "chunks", [column])
    if pyarrow.types.is_dictionary(kind):
        for chunk in chunks if kind.ordered else ():
            _check_order(of_arrow(chunk.dictionary.drop_null(), name), True, name)
        plain = [chunk.dictionary_decode() for chunk in chunks]
    elif pyarrow.types.is_run_end_encoded(kind):
        compute = importlib.import_module("pyarrow.compute")
        plain = [compute.run_end_decode(chunk) for chunk in chunks]
    else:
        return column
    return _decoded(pyarrow.chunked_array(plain, kind.value_type), name)


def _of_numpy(values: np.ndarray, name: str) -> Contents:
    return from_objects(values, name) if values.dtype == object else Contents(values)


def _check_order(categories: Contents, is_ordered: bool, name: str) -> None:
    values = categories.array
    if is_ordered and not (values[:-1] <= values[1:]).all():
        raise ArgumentTypeError(
            f"`{name}` is an ordered categorical whose order is not that of its values. Pass its "
            "codes to rank by that order, or cast it to numbers to rank by value."
        )


def _with_nulls(valid: Contents, nulls: np.ndarray | None) -> Contents:
    """Spread the `valid` entries out over the places that are not null."""
    if nulls is None or not nulls.any():
        return valid

    def spread(entries: np.ndarray, filler: object) -> np.ndarray:
        whole = np.full((len(nulls), *entries.shape[1:]), filler, entries.dtype)
        whole[~nulls] = entries
        return whole

    array = valid.array
    if time_kind(array) or array.dtype.kind == "f":
        return replace(valid, array=spread(array, "NaT" if time_kind(array) else np.nan))
    inner = np.zeros(array.shape, bool) if valid.nulls is None else valid.nulls
    return replace(valid, array=spread(array, 0), nulls=spread(inner, True))


def _in_pandas(zone: tzinfo | str) -> Zone:
    def in_zone(column: np.ndarray) -> object:
        return sys.modules["pandas"].DatetimeIndex(column).tz_localize("UTC").tz_convert(zone)

    return _by_columns(in_zone)


def _by_columns(in_zone: Zone, listed: Callable[[Any], list[object]] = list) -> Zone:
    """NumPy has no zones. So one axis gives a column, and other shapes give its scalars."""

    def zoned(times: np.ndarray) -> object:
        column = in_zone(times.ravel())
        return column if times.ndim == 1 else as_objects(listed(column), times.shape)

    return zoned
