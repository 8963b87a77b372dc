"""CuPy. Nothing here waits for the device."""

import contextlib
import functools
import math

import cupy
import numpy as np
from array_api_compat import cupy as xp

from .._core.namespace import Array, DType, Side
from .adapter import Adapter
from .constants import DeviceConstants
from .numpy import HOST


class CuPyAdapter(Adapter):
    takes_host_ranks = works_in_blocks = has_current_device = True
    cuda = None if cupy.cuda.runtime.is_hip else "cupy"
    # Its dtypes are NumPy's.
    precision, kind, dtype_named = HOST.precision, HOST.kind, HOST.dtype_named

    def __init__(self, device_id: int) -> None:
        super().__init__(xp, cupy.cuda.Device(device_id), HOST.real, HOST.index, False, HOST.real)
        self.may_fuse = False

    @classmethod
    def of(cls, array: Array) -> Adapter:
        return cls.shared(array.device.id)

    def to_device(self, values: object, dtype: DType = None) -> Array:
        if not isinstance(values, cupy.ndarray):
            host, stream = np.asarray(values, dtype), cupy.cuda.get_current_stream(self.device.id)
            copy, constants = functools.partial(self.from_host, host), _constants(self.device.id)
            return constants.get(host, None, copy, stream.ptr, stream.is_capturing())
        if values.device != self.device:
            values = self._from_another_gpu(values)
        if dtype is None or values.dtype == dtype:
            return values
        with self.scope():
            return values.astype(dtype)

    def _from_another_gpu(self, array: Array) -> Array:
        """Without peer access, only a block of memory can be copied: no kernel here can read it."""
        with cupy.cuda.Device(array.device.id):
            block = cupy.asarray(array, order="C")
        with self.scope():
            return cupy.asarray(block)

    def from_host(self, result: np.ndarray) -> Array:
        with self.scope():  # CuPy stages it in pinned memory, so `result` may be freed at once
            return cupy.array(result)

    def flushes(self, dtype: DType) -> bool:
        return bool(dtype == np.float32)  # it compiles its kernels with -ftz

    def scope(self) -> contextlib.AbstractContextManager[object]:
        # CuPy creates arrays on the current device, whatever `device=` says.
        return cupy.cuda.Device(self.device.id)  # type: ignore[no-any-return]

    def searchsorted(self, rows: Array, targets: Array, side: Side) -> Array | None:
        is_one_row = math.prod(rows.shape[:-1]) == 1
        return cupy.searchsorted(rows.ravel(), targets, side=side) if is_one_row else None

    def add_at(self, indices: Array, numbers: Array, size: int) -> Array:
        sums = cupy.zeros((*indices.shape[:-1], size), self.real)  # it adds no int64 atomically
        starts = cupy.arange(0, sums.size, size).reshape(*sums.shape[:-1], 1)
        cupy.add.at(sums.reshape(-1), (indices + starts).ravel(), numbers.ravel().astype(self.real))
        return sums.astype(numbers.dtype, copy=False)

    def read(self, array: Array) -> np.ndarray:
        with cupy.cuda.Device(array.device.id):  # or it would use the stream of the current one
            return HOST.to_host(array.get())

    def count(self, mask: Array) -> Array:
        return cupy.sum(mask, axis=-1, keepdims=True, dtype=self.index)

    def reinterpret(self, array: Array, dtype: DType) -> Array:
        return array.view(dtype)

    def sortable(self, array: Array) -> Array:
        return array.astype(np.float32) if array.dtype.name == "bfloat16" else array

    def sort(self, array: Array) -> Array:
        return cupy.sort(array, axis=-1)

    def argsort(self, array: Array) -> Array:
        return cupy.argsort(array, axis=-1, kind="stable")


@functools.cache
def _constants(device_id: int) -> DeviceConstants:
    return DeviceConstants()
