"""A GPU of PyTorch, which has no public way to compile or launch a kernel."""

import functools
from typing import TYPE_CHECKING

import torch

from ..._core.layout import Shape
from ..._core.namespace import Array
from ..._libraries.torch.transfers import stream_state
from .device import Launch

if TYPE_CHECKING:
    from .driver import Context


class TorchDevice:
    """See `Device`."""

    def __init__(self, device: torch.device) -> None:
        self.name, self._device = f"PyTorch's {device}", device

    def readable(self, array: Array) -> Array:
        if array.device != self._device:
            raise ValueError(f"A tensor is on {array.device}, but the data is on {self._device}.")
        return array.resolve_neg()

    def address(self, array: Array) -> int:
        return int(array.data_ptr())

    def strides(self, array: Array) -> Shape:
        return tuple(array.stride())

    def launch(self, launch: Launch) -> None:
        self._context.launch(launch, torch.cuda.current_stream(self._device).cuda_stream)

    def is_capturing(self) -> bool:
        with torch.cuda.device(self._device):
            return stream_state(self._device)[1]

    @functools.cached_property
    def _context(self) -> "Context":
        from .driver import Context  # which needs a package that may be missing

        with torch.cuda.device(self._device):
            return Context(torch.cuda.current_device(), torch.cuda.get_device_capability())


device_at = functools.cache(TorchDevice)
