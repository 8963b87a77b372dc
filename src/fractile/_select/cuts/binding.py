"""The functions of `interface.h` for groups and windows, on NumPy arrays."""

import math
from ctypes import Structure, byref, c_char_p, c_int64

import numpy as np

from ..._core.layout import Shape
from ..host.kernel.binding import CArray, CSlices, Kernel, c_array, c_slices, packed
from ..host.threads import thread_count
from .cut import Cut, Uncut
from .groups import Groups
from .windows import EDGES, Windows

_DEARER = 4  # than a plain selection, for each value
_MOST_WINDOW_AXES = 3


class _CGroups(Structure):
    _fields_ = (("slices", CSlices), ("ids", CArray), ("id_bytes", c_int64), ("count", c_int64))


class _CWindows(Structure):
    _fields_ = (("data", CSlices), ("sliding", c_char_p), ("edges", c_int64))


def takes(cut: Cut) -> bool:
    """Whether the kernel does."""
    sizes = [each.size for each in cut.slidings] if isinstance(cut, Windows) else []
    return sum(size > 1 for size in sizes) <= _MOST_WINDOW_AXES


def work_of(cut: Cut, shape: Shape) -> int:
    """In values of a plain selection, to tell how many threads pay."""
    if isinstance(cut, Windows):
        shape = (*shape[: -len(cut.slidings)], *(each.span for each in cut.slidings))
    return math.prod(shape) * _DEARER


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

    def __init__(self, kernel: Kernel, cut: Cut, data: Uncut, thread_limit: int | None) -> None:
        self._kernel, self._data, self.shape = kernel, data, data.shape
        self._described: Structure
        if isinstance(cut, Windows):
            self._name, self._axis, self._described = (
                "windows",
                -1,
                _of_windows(cut, data, self.shape),
            )
        else:
            assert isinstance(cut, Groups)
            self._name, self._axis = "groups", cut.axis
            rows = data if cut.axis == -1 else Uncut(*(self._moved(each, 0) for each in data))
            self._described = _of_groups(cut, rows, self.shape if rows is data else rows.shape)
        self._work = work_of(cut, self.shape)
        self._threads = thread_count(self._work, thread_limit)

    def count(self, counts: np.ndarray) -> None:
        self._run("count", counts, self._array(counts))

    def select(self, ranks: np.ndarray, *results: np.ndarray | None) -> None:
        """The `results` are those of a `Selection`."""
        wanted = c_int64(ranks.shape[-1])
        self._run(
            "select", (ranks, results), self._array(ranks), wanted, *map(self._array, results)
        )

    def order(self, places: np.ndarray) -> None:
        self._run("order", places, c_array(self._moved(places, 0)))

    def _array(self, array: np.ndarray | None) -> CArray:
        return c_array(self._moved(array, 1))

    def _moved(self, array: np.ndarray | None, columns: int) -> np.ndarray | None:
        """With the axis of the groups last, but for so many of `columns`."""
        if array is None or self._axis == -1:
            return array
        return np.moveaxis(array, self._axis - columns, -1 - columns)

    def _run(self, verb: str, memory: object, *arguments: object) -> None:
        name, given = f"{verb}_{self._name}", (byref(self._described), *arguments)
        self._kernel.run(name, given, (self._data, memory), self._work, self._threads)


def _of_windows(windows: Windows, data: Uncut, shape: Shape) -> _CWindows:
    sliding = packed(tuple(sliding_numbers(windows, shape)))
    return _CWindows(
        c_slices(shape, data.values, data.present), sliding, EDGES.index(windows.edges)
    )


def _of_groups(groups: Groups, rows: Uncut, shape: Shape) -> _CGroups:
    assert rows.ids is not None
    slices = c_slices(shape, rows.values, rows.present)
    return _CGroups(slices, c_array(rows.ids), rows.ids.itemsize, groups.number)
