"""The functions of `interface.h` for summaries, on NumPy arrays."""

import functools
import math
from ctypes import Structure, byref, c_int64, c_void_p

import numpy as np

from ..rows import Rows
from ..threads import thread_count
from .binding import Kernel, address, c_array, c_rows

_CHUNK = 64  # bins, for which the kernel keeps one running sum


class _CSummary(Structure):
    _fields_ = (
        ("channels", c_int64),
        ("bins", c_int64),
        ("counts", c_void_p),
        ("ends", c_void_p),
        ("end_bytes", c_int64),
    )


def widen_ends(kernel: Kernel, rows: Rows, ends: np.ndarray, threads: int) -> np.ndarray:
    """To the finite floats of each row. Tells which rows have a missing one."""
    has_missing = np.zeros((*ends.shape[:-1], 1), bool)
    arguments = c_rows(rows), c_array(ends), c_array(has_missing)
    kernel.run("extremes", arguments, (rows, ends, has_missing), rows.values.size, threads)
    return has_missing


class Channels:
    """A summary's `counts`, and the pairs of floats at the `ends` of its channels."""

    def __init__(
        self, kernel: Kernel, counts: np.ndarray, ends: np.ndarray, thread_limit: int | None
    ) -> None:
        """Counts that are to be changed must be aligned and in C order already."""
        is_ready = counts.flags.c_contiguous and counts.flags.aligned
        self._counts, self._ends = counts if is_ready else counts.copy(), ends
        self._kernel, self._limit = kernel, thread_limit
        self._shape, self._bins = counts.shape[:-2], counts.shape[-2] - 2
        size, pointers = math.prod(self._shape), map(address, (self._counts, ends))
        self._summary = byref(_CSummary(size, self._bins, *pointers, ends.itemsize))

    def fit(self, wider_ends: np.ndarray) -> bool:
        """Whether no count would have to move."""
        return bool(self._kernel.function("summary_fits")(self._summary, address(wider_ends)))

    def regrid(self, wider_ends: np.ndarray) -> None:
        self._run("summary_regrid", wider_ends)

    @functools.cached_property
    def _sums(self) -> np.ndarray:
        sums = np.empty((*self._shape, self._bins // _CHUNK + 2))
        self._run("summary_add_up", sums)
        return sums

    def totals(self) -> np.ndarray:
        """This and the next two need whole counts."""
        return self._sums[..., -1:]

    def counts_before(self, indices: np.ndarray) -> np.ndarray:
        """Of minus infinity, and of the bins below those with these indices in each channel."""
        indices, counts = np.ascontiguousarray(indices, np.int64), np.empty(indices.shape)
        self._ask("summary_count", indices, counts)
        return counts

    def reach(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The edges and the counts that `fractile_summary_reach` writes, along a first axis."""
        shape = targets.shape
        found = np.empty((2, *shape), self._ends.dtype), np.empty((3, *shape))
        self._ask("summary_reach", np.ascontiguousarray(targets, np.float64), *found)
        return found

    def _run(self, name: str, array: np.ndarray) -> None:
        size = self._counts.size
        arguments, threads = (self._summary, address(array)), thread_count(size // 8, self._limit)
        self._kernel.run(name, arguments, (self, array), size // 8, threads)

    def _ask(self, name: str, given: np.ndarray, *results: np.ndarray) -> None:
        arguments = address(self._sums), address(given), c_int64(given.shape[-1])
        self._kernel.call(name, self._summary, *arguments, *map(address, results))
