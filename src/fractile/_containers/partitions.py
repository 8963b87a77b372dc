"""A Series or DataFrame of Dask, as a lazy array with a chunk for each partition."""

from collections.abc import Sized
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core.namespace import Array, DType
from .._libraries.numpy import HOST
from .contents import Contents, Opener, mixed_times, time_kind
from .labels import AxisLabels
from .operand import Operand
from .resolutions import finest, in_resolution
from .tables import is_instance


class _Survey(NamedTuple):
    length: int
    empty: Contents  # without its rows, and with `nulls` if it has any


def is_partitioned(value: object) -> bool:
    return any(is_instance(value, "dask.dataframe", cls) for cls in ("Series", "DataFrame"))


def from_partitions(frame: Any, name: str, contents_of: Opener) -> Contents:
    """One pass finds the lengths and the dtype, which Dask does not always know."""
    import dask
    import dask.array as da

    partitions = frame.to_delayed()
    surveys = dask.compute(*(dask.delayed(_survey)(each, name, contents_of) for each in partitions))
    pairs = list(zip(partitions, surveys, strict=True))
    pairs = [pair for pair in pairs if pair[1].length] or pairs[:1]
    partitions, surveys = zip(*pairs, strict=True)
    forms = [each.empty for each in surveys]
    if len({time_kind(each.array) for each in forms}) > 1:
        raise mixed_times(name)
    model, dtypes = forms[0], [each.array.dtype for each in forms]
    dtype = finest(dtypes, name) if time_kind(model.array) else np.result_type(*set(dtypes))
    read = [dask.delayed(_read)(each, name, contents_of, dtype) for each in partitions]

    def joined(part: int, dtype: DType) -> Array:
        shapes = ((each.length, *model.array.shape[1:]) for each in surveys)
        chunks = zip((each[part] for each in read), shapes, strict=True)
        return da.concatenate([da.from_delayed(chunk, shape, dtype) for chunk, shape in chunks])

    has_nulls = dtype.kind in "biu" and any(each.nulls is not None for each in forms)
    rows = AxisLabels(index=None if is_instance(frame, "dask.dataframe", "Index") else frame.index)
    return Contents(
        joined(0, dtype),
        zone=model.zone,
        nulls=joined(1, bool) if has_nulls else None,
        labels=(rows, *([AxisLabels(index=frame.columns)] if model.array.ndim == 2 else [])),
        container=frame,
    )


def _survey(partition: Sized, name: str, contents_of: Opener) -> _Survey:
    found = contents_of(partition, name)
    return _Survey(len(partition), replace(found.map(lambda a: a[:0].copy()), container=None))


def _read(
    partition: object, name: str, contents_of: Opener, dtype: np.dtype
) -> tuple[Array, Array]:
    """The values, and which of them are null."""
    found = contents_of(partition, name)
    array, nulls = found.array, found.nulls
    if time_kind(array):
        array = in_resolution(array, dtype, name)
    elif nulls is not None and dtype.kind == "f":
        array = np.where(nulls, np.nan, array)
    return array.astype(dtype, copy=False), np.zeros(array.shape, bool) if nulls is None else nulls


def in_memory(data: Operand) -> Operand:
    """For a function that must see all values at once."""
    if not (data.library.chunked and is_partitioned(data.container)):
        return data
    import dask

    array, present = dask.compute(data.array, data.present)
    return replace(data, array=array, library=HOST, host=array, present=present)
