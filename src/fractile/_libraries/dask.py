"""Dask. Its chunks are NumPy arrays."""

import numpy as np
from array_api_compat.dask import array as xp

from .._core.namespace import Array, DType
from .adapter import Adapter
from .numpy import HOST


class DaskAdapter(Adapter):
    chunked = holds_numpy = True
    precision, kind = HOST.precision, HOST.kind

    @classmethod
    def of(cls, array: Array) -> Adapter:
        if not hasattr(array, "npartitions"):
            raise TypeError(
                "This Dask array was made with `array.query-planning` on. Such arrays can't yet be "
                "reshaped or read in several passes; turn that setting off before importing Dask."
            )
        return cls.shared(xp, "cpu", HOST.real, HOST.index, False, HOST.real)

    def to_device(self, values: object, dtype: DType = None) -> Array:
        array: Array = values if hasattr(values, "dask") else xp.asarray(np.asarray(values))
        return array if dtype is None else array.astype(dtype)
