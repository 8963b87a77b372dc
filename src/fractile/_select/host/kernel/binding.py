"""The functions of `interface.h`, on NumPy arrays. Each releases the GIL."""

import ctypes
import functools
import struct
from ctypes import POINTER, Structure, byref, c_char_p, c_int32, c_int64, c_void_p
from typing import Any, NamedTuple

import numpy as np

from .. import costs
from ..rows import Rows, SplitRows
from ..threads import run_interruptibly

INTERFACE_VERSION = 7
_NO_MEMORY, _BOOL = 1, np.dtype(bool)
_MANTISSA_BITS = {"f2": 10, "V2": 7, "f4": 23, "f8": 52}
TICKS_PER_UNIT = 2**52  # of the weights that `Kernel.weigh` adds up


class CArray(Structure):
    _fields_ = (("data", c_void_p), ("strides", c_char_p))  # bytes are quicker to make than arrays


_NO_ARRAY = CArray()


class CFormat(Structure):
    _fields_ = (("bytes", c_int32), ("mantissa_bits", c_int32), ("is_unsigned", c_int32))


class CSlices(Structure):
    _fields_ = (
        ("axes", c_int64),
        ("shape", c_char_p),
        ("format", CFormat),
        ("values", CArray),
        ("present", CArray),
        ("is_split", c_int32),
        ("index_bytes", c_int32),
    )


class _Team(Structure):
    _fields_ = (("threads", c_int32), ("cancelled", c_int32))


class CWeights(Structure):
    _fields_ = (("data", c_void_p), ("stride", c_int64), ("are_integers", c_int32))


class _Kept(Structure):
    _fields_ = (
        ("places", c_void_p),
        ("room", c_int64),
        ("size", c_int64),
        ("gaps", c_void_p),
        ("gap_count", c_int64),
    )


class _Table(Structure):
    _fields_ = (
        ("starts", c_void_p),
        ("rows", c_int64),
        ("shift", c_int32),
        ("width", c_int32),
        ("sums", c_void_p),
    )


class Weighed(NamedTuple):
    """The values that were kept, and the weight of each gap between them."""

    size: int
    places: np.ndarray  # they mean nothing if there was too little room
    kept_before: np.ndarray
    whole: np.ndarray
    ticks: np.ndarray


_SIGNATURES: dict[str, list[Any]] = {
    "select": [CArray, c_int64, CArray, CArray, CArray, POINTER(_Team)],
    "count": [CArray, POINTER(_Team)],
    "search": [CArray, c_int64, c_int32, CArray, POINTER(_Team)],
    "reach": [CArray, CArray, CArray, c_int64, CArray, CArray, POINTER(_Team)],
    "bin": [CArray, c_int64, CArray, POINTER(_Team)],
    "tally": [c_void_p],
    "sift": [c_void_p, c_int64, c_void_p, c_void_p, POINTER(c_int64)],
    "weigh": [POINTER(CWeights), c_void_p, c_int64, POINTER(_Kept), POINTER(_Team)],
}


@functools.cache
def c_format(dtype: np.dtype) -> CFormat | None:
    if not dtype.isnative or dtype.itemsize > 8:
        return None
    mantissa_bits = _MANTISSA_BITS.get(f"{dtype.kind}{dtype.itemsize}", 0)
    return CFormat(dtype.itemsize, mantissa_bits, dtype.kind in "ub")


@functools.lru_cache(256)
def _steps(shape: tuple[int, ...], strides: tuple[int, ...]) -> bytes:
    """Axes of length 1 broadcast."""
    pairs = zip(shape, strides, strict=True)
    return packed(tuple(0 if length == 1 else stride for length, stride in pairs))


@functools.lru_cache(256)
def packed(numbers: tuple[int, ...]) -> bytes:
    return struct.pack(f"{len(numbers)}q", *numbers)


def c_array(array: np.ndarray | None) -> CArray:
    if array is None:
        return _NO_ARRAY
    return CArray(array.ctypes.data, _steps(array.shape, array.strides))


def address(array: np.ndarray) -> c_void_p:
    return c_void_p(array.ctypes.data)


def c_slices(
    shape: tuple[int, ...],
    values: np.ndarray | None,
    present: np.ndarray | None,
    is_split: bool = False,
) -> CSlices:
    stored = c_format(_BOOL if values is None else values.dtype)
    return CSlices(
        len(shape), packed(shape), stored, c_array(values), c_array(present), is_split, 8
    )


def c_rows(rows: Rows) -> object:
    """A pointer to their `CSlices`."""
    return byref(c_slices(rows.values.shape, *rows, type(rows) is SplitRows))


def _c_weights(weights: np.ndarray) -> CWeights:
    return CWeights(weights.ctypes.data, weights.strides[0], weights.dtype.kind != "f")


def _check(status: int) -> None:
    if status == _NO_MEMORY:
        raise MemoryError("There is not enough memory to select the order statistics.")


class Kernel:
    """One build."""

    def __init__(self, instruction_set: str, library: ctypes.CDLL) -> None:
        if library.fractile_interface_version() != INTERFACE_VERSION:
            raise OSError("it was built for another version of fractile; install that again")
        self.instruction_set, self._library = instruction_set, library
        for name, rest in _SIGNATURES.items():
            self.function(name).argtypes = [POINTER(CSlices), *rest]
        python = ctypes.pythonapi
        library.fractile_use_allocator(python.PyMem_RawMalloc, python.PyMem_RawFree)

    def function(self, name: str) -> Any:
        return getattr(self._library, f"fractile_{name}")

    def call(self, name: str, *arguments: object) -> None:
        """A function that takes no team."""
        _check(self.function(name)(*arguments))

    def run(
        self, name: str, arguments: tuple[Any, ...], memory: object, values: int, threads: int
    ) -> None:
        """A function, on so many `values`. Its `arguments` point into the arrays of `memory`."""
        function, team = self.function(name), _Team(threads, False)
        if values < costs.LONG_CALL:
            _check(function(*arguments, byref(team)))
            return
        team.owner = memory  # a call that is interrupted outlives its caller
        try:
            _check(run_interruptibly(lambda: function(*arguments, byref(team))))
        finally:
            team.cancelled = True

    def _run(
        self, name: str, rows: Rows, arguments: tuple[Any, ...], memory: object, threads: int
    ) -> None:
        self.run(name, (c_rows(rows), *arguments), (rows, memory), rows.values.size, threads)

    @staticmethod
    def reads(dtype: np.dtype) -> bool:
        """All but long doubles, and bytes in the other order."""
        return c_format(dtype) is not None

    def select(
        self,
        rows: Rows,
        ranks: np.ndarray,
        found: np.ndarray,
        places: np.ndarray | None,
        threads: int,
    ) -> np.ndarray:
        """Fill `found` with the values at `ranks`, and tell which rows have a missing float.

        The int64 `places` get the indices that a stable sort would take the values from.
        """
        has_missing = np.zeros((*found.shape[:-1], 1), bool)
        ranks = ranks.astype(np.int64, copy=False)
        ranks = ranks.reshape((1,) * (found.ndim - ranks.ndim) + ranks.shape)
        results = found, has_missing, places
        arguments = c_array(ranks), found.shape[-1], *map(c_array, results)
        self._run("select", rows, arguments, (ranks, *results), threads)
        return has_missing

    def count(self, rows: Rows, threads: int) -> np.ndarray:
        """The values of each row that are present and not NaN. Integers must have a mask."""
        counts = np.zeros((*rows.shape[:-1], 1), np.int64)
        self._run("count", rows, (c_array(counts),), (counts,), threads)
        return counts

    def search(self, rows: Rows, points: np.ndarray, or_equal: bool, threads: int) -> np.ndarray:
        """How many values of each sorted row lie below each of its points, `or_equal` it."""
        counts = np.empty((*rows.shape[:-1], points.shape[-1]), np.int64)
        arguments = c_rows(rows), c_array(points), points.shape[-1], or_equal, c_array(counts)
        self.run("search", arguments, (rows, points, counts), counts.size, threads)
        return counts

    def reach(
        self, rows: Rows, weights: np.ndarray, ticks: np.ndarray, targets: np.ndarray, threads: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The places at which the int64 `targets` are reached, and the weights before them."""
        batch, wanted = rows.values.shape[:-1], targets.shape[-1] // 2
        results = np.empty((*batch, wanted), np.int64), np.empty((*batch, 2 * wanted), np.int64)
        given = weights, ticks, targets
        arguments = *map(c_array, given), wanted, *map(c_array, results)
        self._run("reach", rows, arguments, (*given, *results), threads)
        return results

    def bin(self, rows: Rows, ends: np.ndarray, counts: np.ndarray, threads: int) -> None:
        """Add to the C-ordered `counts` of a summary. Ctrl-C waits, so that they stay whole."""
        arguments = c_array(ends), counts.shape[-2] - 2, c_array(counts[..., 0])
        self.call("bin", c_rows(rows), *arguments, _Team(threads, False))

    def tally(self, values: np.ndarray, counts: np.ndarray) -> None:
        """See `passes.tally`."""
        self.call("tally", c_rows(Rows(values)), counts.ctypes.data)

    def sift(self, values: np.ndarray, ranges: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """See `passes.sift`."""
        ranges = np.ascontiguousarray(ranges, values.dtype)
        kept, size = np.empty(len(values), values.dtype), c_int64()
        arguments = ranges.ctypes.data, len(ranges), counts.ctypes.data, kept.ctypes.data
        self.call("sift", c_rows(Rows(values)), *arguments, byref(size))
        return kept[: size.value].copy()

    def weigh(
        self, row: Rows, weights: np.ndarray, spans: np.ndarray, room: int, threads: int
    ) -> Weighed:
        """For weights of float64 or int64, and ``(k, 2)`` spans of cumulative weight."""
        spans = np.ascontiguousarray(spans[spans[:, 0].argsort()], np.float64)
        places, gaps = np.empty(room, np.int64), np.empty((len(spans) + 1, 3), np.int64)
        given = _c_weights(weights)
        kept = _Kept(places.ctypes.data, room, 0, gaps.ctypes.data, 0)
        arguments = given, spans.ctypes.data, len(spans), kept
        self._run("weigh", row, arguments, (weights, spans, places, gaps), threads)
        return Weighed(kept.size, places[: kept.size], *gaps[: kept.gap_count].T)

    def weigh_table(
        self, values: np.ndarray, weights: np.ndarray, starts: np.ndarray, shift: int, width: int
    ) -> np.ndarray:
        """The whole part and the ticks of the weight in each bin, in rows from the `starts` on."""
        starts = np.ascontiguousarray(starts, np.int64)
        sums = np.zeros((len(starts), 2**width, 2), np.int64)
        table = _Table(starts.ctypes.data, len(starts), shift, width, sums.ctypes.data)
        arguments = byref(_c_weights(weights)), byref(table)
        self._run("weigh_table", Rows(values), arguments, (weights, starts, sums), 1)
        return sums
