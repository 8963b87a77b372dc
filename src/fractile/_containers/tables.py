"""The tables of pandas, polars, Arrow and astropy, and their columns with their labels."""

import sys
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from .._libraries.numpy import HOST
from . import columns
from .contents import Contents, Opener, blaming, not_real, time_kind
from .labels import UNLABELLED, AxisLabels, Labels
from .stacking import stacked

_Split: TypeAlias = tuple[Iterable[Hashable], Sequence[object]]

# A module, a class in it, and what reads it.
_COLUMNS: list[tuple[str, str, Opener]] = [
    ("pandas", "Series", columns.of_pandas),
    ("pandas", "Index", columns.of_pandas),
    ("pandas.api.extensions", "ExtensionArray", columns.of_pandas),
    ("polars", "Series", columns.of_polars),
    ("pyarrow", "Array", columns.of_arrow),
    ("pyarrow", "ChunkedArray", columns.of_arrow),
]
# The same, with what lists the names and the columns.
_TABLES: list[tuple[str, str, Callable[[Any], _Split]]] = [
    ("pandas", "DataFrame", lambda table: (table.columns, [each for _, each in table.items()])),
    ("polars", "DataFrame", lambda table: (tuple(table.columns), table.get_columns())),
    ("pyarrow", "Table", lambda table: (tuple(table.column_names), table.columns)),
    ("pyarrow", "RecordBatch", lambda table: (tuple(table.schema.names), table.columns)),
    ("astropy.table", "Table", lambda table: (tuple(table.colnames), list(table.itercols()))),
]


def is_instance(value: object, module: str, name: str) -> bool:
    """Of a library that may not be imported."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_column(value: object) -> bool:
    return any(is_instance(value, module, name) for module, name, _ in _COLUMNS)


def is_table(value: object) -> bool:
    return any(is_instance(value, module, name) for module, name, _ in _TABLES)


def labels_of_array(value: Any) -> Labels | None:
    """A column of astropy is an array or a quantity with a name, and is opened as one."""
    is_named = is_instance(value, "astropy.units", "Quantity") and "info" in vars(value)
    is_column = is_instance(value, "astropy.table", "Column") or (is_named and value.info.name)
    return (UNLABELLED,) * value.ndim if is_column else None


def columns_of(table: object) -> _Split:
    """Their names, and themselves."""
    return next(split for module, cls, split in _TABLES if is_instance(table, module, cls))(table)


def from_column(column: Any, name: str, contents_of: Opener) -> Contents:
    if is_instance(getattr(column, "dtype", None), "polars", "Struct"):
        return from_table(column.struct.unnest(), name, contents_of)
    read = next(read for module, cls, read in _COLUMNS if is_instance(column, module, cls))
    found = read(column, name)
    return replace(found, labels=(_rows(column), *[UNLABELLED] * (found.array.ndim - 1)))


def from_table(table: Any, name: str, contents_of: Opener) -> Contents:
    if _is_one_block(table):
        return Contents(table.to_numpy(), labels=(_rows(table), AxisLabels(index=table.columns)))
    names, given = columns_of(table)
    labels: Labels = _rows(table), AxisLabels(index=names)
    titles = [f"the column {each!r}" for each in names]
    if not given:
        return Contents(np.zeros((len(table), 0)), labels=labels)

    def read(column: object, title: str) -> Contents:
        with blaming(title):
            found = contents_of(column, name)
            if not (time_kind(found.array) or HOST.kind(found.array.dtype)):
                raise not_real(name, found.array.dtype)
            return found

    whole = stacked(list(map(read, given, titles)), 1, name, titles)
    return replace(whole, labels=labels + (UNLABELLED,) * (whole.array.ndim - 2))


def _is_one_block(table: Any) -> bool:
    """Whether NumPy has the dtypes of a pandas frame, so that it may be read without a copy."""
    if not is_instance(table, "pandas", "DataFrame") or not table.shape[1]:
        return False
    return all(isinstance(each, np.dtype) and each.kind in "fiu" for each in table.dtypes)


def _rows(value: Any) -> AxisLabels:
    is_of_pandas = hasattr(value, "iloc") and hasattr(value, "axes")
    return AxisLabels(index=value.index) if is_of_pandas else UNLABELLED
