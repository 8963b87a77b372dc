"""Bringing host values to a device of PyTorch."""

import functools
from collections.abc import Hashable
from typing import Any

import numpy as np
import torch

from ..._core.namespace import DType
from ..constants import DeviceConstants
from .internals import outside_func_transforms


def copied(host: np.ndarray, device: torch.device, dtype: DType) -> torch.Tensor:
    """`host` has a dtype that the device has. On a CPU the result may share its memory."""
    is_shareable = host.flags.c_contiguous and host.flags.writeable
    tensor = torch.from_numpy(host if is_shareable else host.copy())
    if device.type == "cpu" and dtype is None:
        return tensor
    if device.type != "cuda":
        return tensor.to(device, dtype)  # blocking, since MPS may read the memory much later
    # A blocking copy would wait for all queued work. PyTorch keeps pinned memory until it is read.
    return tensor.to(dtype=dtype).pin_memory().to(device, non_blocking=True)


def constant(host: np.ndarray, device: torch.device, dtype: DType) -> torch.Tensor:
    """As `copied`, but equal values are copied once. The result must not be changed."""

    def copy() -> torch.Tensor:
        # An inference tensor could not be saved for a later backward pass.
        with torch.inference_mode(False), outside_func_transforms():
            return copied(host.copy(), device, dtype)

    return _constants(device).get(host, dtype, copy, *stream_state(device))


def stream_state(device: torch.device) -> tuple[Hashable, bool]:
    """The current stream, and whether a graph is being captured from it."""
    if device.type in ("cpu", "meta"):
        return None, False
    module: Any = getattr(torch, device.type, None)
    stream = module.current_stream(device) if hasattr(module, "current_stream") else None
    return stream, bool(getattr(module, "is_current_stream_capturing", bool)())


@functools.cache
def _constants(device: torch.device) -> DeviceConstants:
    return DeviceConstants()
