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
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def length(self) -> int:
        return int(self.shape[-1])

    def merged(self) -> "Rows":
        return self

    def part(self, index: Any) -> "Rows":
        return Rows(self.values[index], None if self.present is None else self.present[index])

    def at(self, places: np.ndarray) -> "Rows":
        """Some of each slice's values."""
        return self.part((*np.indices(places.shape, sparse=True)[:-1], *self._along(places)))

    def _along(self, places: np.ndarray) -> Index:
        return (places,)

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

    def blocks(self, threads: int) -> list[Index]:
        """Blocks of whole slices that fit in the cache, and at least one for each thread."""
        fitting = costs.BLOCK_BYTES // (self.dtype.itemsize * self.length)
        return self.blocks_of(min(fitting, math.ceil(math.prod(self.values.shape[:-1]) / threads)))

    def blocks_of(self, most: int, abreast: int = 1) -> list[Index]:
        """Indices that cover the batch, each with at `most` slices that are close in memory.

        Where slices are interleaved, a block may have up to `abreast` in any case.
        """
        shape, steps = self.values.shape, [abs(stride) for stride in self.values.strides]
        parts = [[slice(None)]] * (len(shape) - 1)
        for axis in sorted(range(len(parts)), key=steps.__getitem__):
            if shape[axis] > 1:
                count = math.ceil(
                    shape[axis] / max(most, abreast if steps[axis] < steps[-1] else 1)
                )
                edges = [shape[axis] * number // count for number in range(count + 1)]
                parts[axis] = list(itertools.starmap(slice, itertools.pairwise(edges)))
                most, abreast = most // shape[axis], 1
        return list(itertools.product(*parts))


class SplitRows(Rows):
    """Slices along the last two axes. The kernel reads them so; NumPy takes them `merged`."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.values.shape[:-2], math.prod(self.values.shape[-2:]))

    def _along(self, places: np.ndarray) -> Index:
        return np.divmod(places, self.values.shape[-1])

    def merged(self) -> Rows:
        """A copy."""
        values, present = self
        return Rows(
            values.reshape(self.shape), None if present is None else present.reshape(self.shape)
        )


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
