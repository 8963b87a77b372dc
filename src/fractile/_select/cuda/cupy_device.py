"""A GPU of CuPy, which compiles the programs and keeps them in its cache on disk."""

import functools
from typing import Any

import cupy
import numpy as np

from ..._core.layout import Shape
from ..._core.namespace import Array
from .device import Launch
from .programs import Program


class CuPyDevice:
    """See `Device`."""

    def __init__(self, number: int) -> None:
        self.name, self._number = f"CuPy's device {number}", number

    def readable(self, array: Array) -> Array:
        if array.device.id != self._number:
            raise ValueError(f"An array is on {array.device}, but the data is on {self.name}.")
        steps = (
            step for step, length in zip(array.strides, array.shape, strict=True) if length > 1
        )
        if any(each % array.itemsize for each in (array.data.ptr, *steps)):
            raise ValueError(
                f"An array of {array.dtype} has the strides {array.strides} at the address "
                f"{array.data.ptr:#x}, so its values are not aligned, and a GPU can't read them."
            )
        return array

    def address(self, array: Array) -> int:
        return int(array.data.ptr)

    def strides(self, array: Array) -> Shape:
        return tuple(stride // array.itemsize for stride in array.strides)

    def launch(self, launch: Launch) -> None:
        # CuPy passes a NumPy array of one element by value.
        arguments = tuple(np.array([np.void(bytes(each))]) for each in launch.arguments)
        with cupy.cuda.Device(self._number):
            kernel = _kernel(launch.program, launch.kernel)
            kernel((launch.blocks,), (launch.threads,), arguments, shared_mem=launch.shared_bytes)

    def is_capturing(self) -> bool:
        return bool(cupy.cuda.get_current_stream(self._number).is_capturing())


@functools.cache
def _kernel(program: Program, name: str) -> Any:
    """It serves whichever device is current."""
    return cupy.RawKernel(program.source, name, program.options)


_numbered = functools.cache(CuPyDevice)


def device_at(device: Any) -> CuPyDevice:
    return _numbered(device.id)
