"""The functions of `interface.h` for groups and windows, on NumPy arrays."""

import math
import struct
from ctypes import Structure, byref, c_char_p, c_int64

import numpy as np

from ..._core.layout import Shape
from ..host.kernel.binding import CArray, CSlices, Kernel, c_array, c_slices
from .cut import Cut, Uncut
from .groups import Groups
from .windows import EDGES, Windows

DEARER = 4  # times the work of a plain selection, for each value; so threads pay sooner
_MOST_WINDOW_AXES = 3


class _CGroups(Structure):
    _fields_ = (("slices", CSlices), ("ids", CArray), ("id_bytes", c_int64), ("count", c_int64))


class _CWindows(Structure):
    _fields_ = (("data", CSlices), ("sliding", c_char_p), ("edges", c_int64))


def takes(cut: Cut) -> bool:
    """Whether the kernel does."""
    sizes = [each.size for each in cut.slidings] if isinstance(cut, Windows) else []
    return sum(size > 1 for size in sizes) <= _MOST_WINDOW_AXES


def sliding_numbers(windows: Windows, shape: Shape) -> list[int]:
    """A `FractileSliding` for each axis."""
    lead, numbers = len(shape) - len(windows.slidings), []
    for length in shape[:lead]:
        numbers += [1, 0, 1, length, 0]
    for axis, sliding in enumerate(windows.slidings, lead):
        numbers += [*sliding, math.prod(shape[axis + 1 :])]
    return numbers


class KernelCall:
    """Its methods fill the arrays that they are given."""

    def __init__(self, kernel: Kernel, cut: Cut, data: Uncut, threads: int) -> None:
        self._kernel, self._data, self._threads, shape = kernel, data, threads, data.shape
        self._axis = cut.axis if isinstance(cut, Groups) else -1
        self._described: Structure
        if isinstance(cut, Windows):
            numbers = sliding_numbers(cut, shape)
            sliding = struct.pack(f"{len(numbers)}q", *numbers)
            slices = c_slices(shape, data.values, data.present)
            self._name, self._described = (
                "windows",
                _CWindows(slices, sliding, EDGES.index(cut.edges)),
            )
            self._work = math.prod(each.span for each in cut.slidings)
            return
        assert isinstance(cut, Groups)
        assert data.ids is not None
        rows = Uncut(*(self._moved(each, 0) for each in data))
        slices, ids = c_slices(rows.shape, rows.values, rows.present), c_array(rows.ids)
        self._name, self._described = "groups", _CGroups(slices, ids, data.ids.itemsize, cut.number)
        self._work = math.prod(shape)

    def count(self, counts: np.ndarray) -> None:
        self._run("count", self._moved(counts, 1))

    def select(self, ranks: np.ndarray, *results: np.ndarray | None) -> None:
        """The `results` are those of a `Selection`."""
        given, *moved = (self._moved(each, 1) for each in (ranks, *results))
        self._run("select", given, c_int64(ranks.shape[-1]), *moved)

    def order(self, places: np.ndarray) -> None:
        self._run("order", self._moved(places, 0))

    def _moved(self, array: np.ndarray | None, columns: int) -> np.ndarray | None:
        """With the axis of the groups last, but for so many of `columns`."""
        if array is None or self._axis == -1:
            return array
        return np.moveaxis(array, self._axis - columns, -1 - columns)

    def _run(self, verb: str, *arguments: np.ndarray | c_int64 | None) -> None:
        given = (each if isinstance(each, c_int64) else c_array(each) for each in arguments)
        name, memory = f"{verb}_{self._name}", (self._data, arguments)
        self._kernel.run(
            name, (byref(self._described), *given), memory, self._work * DEARER, self._threads
        )
