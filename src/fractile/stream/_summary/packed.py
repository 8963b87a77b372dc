"""A summary's stored form in one tensor of bytes, as in docs/stored-format.md."""

import math
from collections.abc import Mapping
from typing import Any

import torch

from .bins.grid import INFINITIES
from .stored import ARRAYS, NUMBERS, damaged, dtypes_of_arrays, refuse_newer

VERSION = 1


def to_bytes(stored: Mapping[str, Any], device: torch.device) -> torch.Tensor:
    arrays = [torch.as_tensor(stored[name], device=device) for name in ARRAYS if name in stored]
    channels = arrays[0].shape[:-2] if arrays else ()
    header = [VERSION, *(stored[name] for name in NUMBERS), len(channels), *channels]
    parts = torch.tensor(header, dtype=torch.int64, device=device if arrays else "cpu"), *arrays
    return torch.cat([each.reshape(-1).contiguous().view(torch.uint8) for each in parts])


def from_bytes(state: object) -> dict[str, Any]:
    if not isinstance(state, torch.Tensor) or state.dtype != torch.uint8 or state.ndim != 1:
        raise damaged("it is not a vector of uint8")
    rest = state

    def take(dtype: torch.dtype, *shape: int) -> torch.Tensor:
        nonlocal rest
        size = math.prod(shape) * dtype.itemsize
        if min(shape, default=0) < 0 or size > len(rest):
            raise damaged("it ends too soon")
        taken, rest = rest[:size], rest[size:]
        return taken.clone(memory_format=torch.contiguous_format).view(dtype).view(shape)

    refuse_newer(take(torch.int64).item(), VERSION)
    *numbers, ndim = take(torch.int64, len(NUMBERS) + 1).tolist()
    stored, channels = dict(zip(NUMBERS, numbers, strict=True)), take(torch.int64, ndim).tolist()
    for name, dtype in dtypes_of_arrays(stored).items():
        slots = (stored["bins"] + INFINITIES, 2) if name == "counts" else ()
        stored[name] = take(getattr(torch, dtype), *channels, *slots)
    if len(rest):
        raise damaged(f"it has {len(rest)} bytes too many")
    return stored
