"""Dask. Its chunks are NumPy arrays."""

import math

import dask.array as da
import numpy as np
from array_api_compat.dask import array as xp

from .._core.layout import Axis, Shape, as_axes
from .._core.namespace import Array, DType
from .adapter import Adapter
from .numpy import HOST


def broadcast_to(array: Array, shape: Shape, chunks: object = None) -> Array:
    """Dask's own drops the masks of masked chunks."""
    if not np.ma.isMaskedArray(array._meta):
        return da.broadcast_to(array, shape, chunks)
    parts = da.ma.getdata(array), da.ma.getmaskarray(array)
    return da.ma.masked_array(*(da.broadcast_to(each, shape, chunks) for each in parts))


class DaskAdapter(Adapter):
    chunked = holds_numpy = True
    precision, kind, dtype_named = HOST.precision, HOST.kind, HOST.dtype_named

    @classmethod
    def of(cls, array: Array) -> Adapter:
        if not hasattr(array, "npartitions"):
            raise TypeError(
                "This Dask array was made with `array.query-planning` on. Such arrays can't yet be "
                "reshaped or read in several passes; turn that setting off before importing Dask."
            )
        return cls.shared(xp, "cpu", HOST.real, HOST.index, False, HOST.real)

    broadcast_to = staticmethod(broadcast_to)

    def planning_shape(self, shape: Shape, axis: Axis) -> Shape:
        unknown = [i for i, length in enumerate(shape) if math.isnan(length)]
        axes = as_axes(axis)
        if axes is not None and any(i not in axes and i - len(shape) not in axes for i in unknown):
            raise unknown_sizes()
        return tuple(2 if i in unknown else length for i, length in enumerate(shape))

    def to_device(self, values: object, dtype: DType = None) -> Array:
        array: Array = values if hasattr(values, "dask") else xp.asarray(np.asarray(values))
        return array if dtype is None else array.astype(dtype)


def unknown_sizes() -> ValueError:
    return ValueError(
        "The Dask array has unknown chunk sizes, which work only along the reduced axes, "
        "and not with weights, groups, windows, maps or lazy points. Call its "
        "`compute_chunk_sizes()` first."
    )
