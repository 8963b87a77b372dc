"""The kernel's passes over batches. Each keeps two bytes for a value, or less as values repeat."""

import weakref
from collections.abc import Callable, Iterable
from ctypes import byref, c_int64, c_void_p

import numpy as np

from ..._libraries.numpy import HOST, widened
from ..host.kernel.binding import Kernel, address, c_format, c_rows
from ..host.rows import Rows
from ..host.threads import thread_count

_DEARER = 4  # than a plain selection, for each value


class Census:
    """One pass: see `FractileCensus`. It `agrees` if its bins hold what the last one counted."""

    def __init__(
        self, kernel: Kernel, handle: c_void_p, dtype: np.dtype, slices: int, pieces: Iterable[Rows]
    ) -> None:
        self._kernel, self._handle, self._dtype = kernel, handle, dtype
        weakref.finalize(self, kernel.function("census_free"), handle)
        masked, totals = np.zeros((slices, 1), np.int64), np.empty((slices, 2), np.int64)
        for values, present in pieces:
            self._add(Rows(widened(values), present))
            masked += 0 if present is None else present.shape[-1] - HOST.count(present)
            del values, present  # before the next batch is made
        self.agrees = bool(kernel.function("census_totals")(handle, address(totals)))
        missing = totals[:, 1:] if dtype.kind == "f" else masked
        self.counts, self.has_nan = totals[:, :1] - missing, missing > masked

    @classmethod
    def first(
        cls, kernel: Kernel, dtype: np.dtype, slices: int, pieces: Iterable[Rows]
    ) -> "Census":
        handle, stored = c_void_p(), c_format(dtype)
        assert stored is not None
        kernel.call("census_start", byref(stored), c_int64(slices), byref(handle))
        return cls(kernel, handle, dtype, slices, pieces)

    def _add(self, rows: Rows) -> None:
        size = rows.values.size
        arguments, threads = (c_rows(rows), self._handle), thread_count(size * _DEARER, None)
        self._kernel.run("census_add", arguments, (self, rows), size, threads)

    def values_at(self, ranks: np.ndarray, read: Callable[[], Iterable[Rows]]) -> np.ndarray | None:
        """From as many more passes as it takes; None if the data has changed."""
        ranks, found = np.ascontiguousarray(ranks, np.int64), np.empty(ranks.shape, self._dtype)
        census = self
        while handle := census._narrowed(ranks, found):
            del census
            census = Census(self._kernel, handle, self._dtype, len(ranks), read())
            pairs = (census.counts, self.counts), (census.has_nan, self.has_nan)
            if not (census.agrees and all(np.array_equal(*pair) for pair in pairs)):
                return None
        return found

    def _narrowed(self, ranks: np.ndarray, found: np.ndarray) -> c_void_p:
        handle, threads = c_void_p(), thread_count(int(self.counts.sum()), None)
        given = self._handle, address(ranks), c_int64(ranks.shape[-1]), address(found)
        self._kernel.run("census_narrow", (*given, byref(handle)), None, 0, threads)
        return handle
