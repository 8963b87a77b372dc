"""CuPy. Nothing here waits for the device."""

import contextlib
from typing import Any

import cupy
import numpy as np
from array_api_compat import cupy as xp

from .._core.namespace import Array, DType
from .adapter import Adapter
from .numpy import HOST


class CuPyAdapter(Adapter):
    takes_host_ranks = True
    precision, kind = HOST.precision, HOST.kind  # its dtypes are NumPy's

    def __init__(self, device_id: int) -> None:
        super().__init__(xp, cupy.cuda.Device(device_id), HOST.real, HOST.index, False, HOST.real)

    @classmethod
    def of(cls, array: Array) -> Adapter:
        return cls.shared(array.device.id)

    def to_device(self, values: Any, dtype: DType = None) -> Array:
        # Inside `scope`, this also fetches an array from another GPU.
        return cupy.asarray(values, dtype=dtype)

    def scope(self) -> contextlib.AbstractContextManager[Any]:
        # CuPy creates arrays on the current device, whatever `device=` says.
        return cupy.cuda.Device(self.device.id)  # type: ignore[no-any-return]

    def sortable(self, array: Array) -> Array:
        return array.astype(np.float32) if array.dtype.name == "bfloat16" else array

    def sort(self, array: Array) -> Array:
        return cupy.sort(array, axis=-1)

    def argsort(self, array: Array) -> Array:
        return cupy.argsort(array, axis=-1, kind="stable")
