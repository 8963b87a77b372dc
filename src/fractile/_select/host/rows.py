"""Reading slices in cache-sized pieces, whatever their strides, dtype and mask."""

import itertools
import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._libraries.numpy import copy_into, working_dtype
from . import costs

Index: TypeAlias = tuple[Any, ...]


class Rows(NamedTuple):
    """Slices along the last axis. One long slice is the case of no other axis."""

    values: np.ndarray
    present: np.ndarray | None = None

    @property
    def dtype(self) -> np.dtype:
        return working_dtype(self.values.dtype)

    @property
    def length(self) -> int:
        return int(self.values.shape[-1])

    def part(self, index: Any) -> "Rows":
        return Rows(self.values[index], None if self.present is None else self.present[index])

    def copy(self) -> np.ndarray:
        """A C-ordered copy, with absent values blanked out."""
        block = np.empty(self.values.shape, self.dtype)
        copy_into(block, self.values)
        if self.present is not None:
            _blank_out(block, self.present)
        return block

    def read(self) -> np.ndarray:
        """As `copy`, but not to be written to: it may be the caller's memory."""
        values = self.values
        ready = self.present is None and values.flags.c_contiguous and values.dtype == self.dtype
        return values if ready else self.copy()

    def spans(self) -> list[slice]:
        """Pieces of the last axis."""
        step = costs.BLOCK_BYTES // max(self.dtype.itemsize, 4)
        return [slice(start, start + step) for start in range(0, self.length, step)]

    def blocks(self, threads: int) -> list[Index]:
        """Indices of groups of whole slices, which together cover the batch."""
        batch = self.values.shape[:-1]
        rows = costs.BLOCK_BYTES // (self.dtype.itemsize * self.length)
        rows = max(min(rows, math.ceil(math.prod(batch) / threads)), 1)
        for axis in reversed(range(len(batch))):
            if batch[axis] > rows:
                parts = [slice(start, start + rows) for start in range(0, batch[axis], rows)]
                return list(itertools.product(*map(range, batch[:axis]), parts))
            rows //= max(batch[axis], 1)
        return [()]


def largest(dtype: np.dtype) -> np.generic:
    top: np.generic = dtype.type(np.inf if dtype.kind == "f" else np.iinfo(dtype).max)
    return top


def _blank_out(block: np.ndarray, present: np.ndarray) -> None:
    """Make absent values NaN, or the largest integer. They then sort last."""
    if block.dtype.kind != "f":
        np.copyto(block, largest(block.dtype), where=~present)
    elif block.itemsize > 8:
        np.copyto(block, np.nan, where=~present)
    else:  # all bits set is a NaN; unlike `where`, this has no branch to mispredict
        bits = block.view(f"i{block.itemsize}")
        np.bitwise_or(bits, present.view(np.int8) - np.int8(1), out=bits)
