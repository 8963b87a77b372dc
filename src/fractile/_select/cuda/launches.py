"""The launches that count and select in the slices of a cut."""

import ctypes
import math
from typing import NamedTuple

from ..._core.layout import Shape
from ..._core.namespace import Array, DType
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import dtype_name
from ..counts.narrowing import Digit, digits
from ..cuts.axes import Axes
from ..cuts.cut import Selection, Uncut
from ..cuts.windows import Windows
from .arguments import Call, Pass, Search, described
from .device import Device, Launch
from .programs import Program

# These are fixed by the kernels.
LONGEST_SHORT, MOST_RANKS = 64, 32
_KEY_BYTES_IN_A_ROW, _MOST_BINS, _HEADER_BYTES = 512, 8192, 4096

THREADS = 512  # in a block of a long slice
SHORTEST_CHUNK = 2**14  # values for a block, beside which its histograms cost little
ENOUGH_BLOCKS = 4096  # to fill any GPU several times over
HUGE = 2**31  # values in a slice
_NARROWEST_DIGIT, _WIDEST_DIGIT, _VALUES_FOR_A_BIN = 8, 12, 8
INFINITIES = {
    "float16": 0x7C << 8,
    "bfloat16": 0xFF << 7,
    "float32": 0xFF << 23,
    "float64": 0x7FF << 52,
}


class Kernel:
    """For data of one dtype. Its methods do what those of the cut do."""

    def __init__(self, ns: Adapter, device: Device, dtype: DType, huge: int | None = None) -> None:
        """Slices of `huge` values or more are counted in 64 bits."""
        self._ns, self._device, self._dtype, self._huge = ns, device, dtype, huge or HUGE
        self._bits, self._name = 8 * dtype.itemsize, dtype_name(dtype)

    def count(self, cut: Axes | Windows, data: Uncut) -> Array:
        counts = self._empty(cut, data, 1, self._ns.index)
        self._run(cut, data, {"counts": counts})
        return counts

    def select(self, cut: Axes | Windows, data: Uncut, ranks: Array, places: bool) -> Selection:
        ns, wanted = self._ns, ranks.shape[-1]
        found = self._empty(cut, data, wanted, self._dtype)
        located = self._empty(cut, data, wanted, ns.index) if places else None
        spoiled = self._empty(cut, data, 1, ns.xp.bool)
        arrays = {"ranks": self._spread(ranks, found.shape), "found": found, "places": located}
        self._run(cut, data, {**(arrays if wanted else {}), "spoiled": spoiled})
        return Selection(found, spoiled, located)

    def _empty(self, cut: Axes | Windows, data: Uncut, columns: int, dtype: DType) -> Array:
        shape = (*cut.shape(data.shape), columns)
        return self._ns.xp.empty(shape, dtype=dtype, device=self._ns.device)

    def _spread(self, array: Array, shape: Shape) -> Array:
        array = self._device.readable(array)
        return array if array.shape == shape else self._ns.xp.broadcast_to(array, shape)

    def _run(self, cut: Axes | Windows, data: Uncut, arrays: dict[str, Array | None]) -> None:
        """The `arrays` have the names of their fields in a `Call`."""
        if 0 in cut.shape(data.shape):
            return None
        for name, array in (("values", data.values), ("present", data.present)):
            arrays[name] = None if array is None else self._spread(array, data.shape)
        given = {name: array for name, array in arrays.items() if array is not None}
        has_places = "places" in given
        call = self._call(cut, data.shape, given, in_order=has_places)
        if call.length <= LONGEST_SHORT:
            return self._in_threads(call)
        for_keys = self._call(cut, data.shape, given, in_order=False) if has_places else call
        return self._in_passes(for_keys, call if has_places else None)

    def _call(
        self, cut: Axes | Windows, shape: Shape, arrays: dict[str, Array], in_order: bool
    ) -> Call:
        device, ndims = self._device, (len(shape), len(shape), len(cut.shape(shape)) + 1)
        values, mask, ranks = (
            device.strides(arrays[name]) if name in arrays else (0,) * ndim
            for name, ndim in zip(("values", "present", "ranks"), ndims, strict=True)
        )
        call = described(cut, shape, values, mask, ranks, in_order)
        for name, array in arrays.items():
            setattr(call, name, device.address(array))
        call.infinity, call.is_signed = INFINITIES.get(self._name, 0), self._name[0] != "u"
        call.ties_zeros = "places" in arrays
        call.wanted = arrays["ranks"].shape[-1] if "ranks" in arrays else 0
        return call

    def _in_threads(self, call: Call) -> None:
        threads = _KEY_BYTES_IN_A_ROW // max(self._bits // 8, 4)
        rows = max(1 << (call.length - 1).bit_length(), 8)
        shape = -(-call.slices // threads), threads, rows * _KEY_BYTES_IN_A_ROW
        self._device.launch(
            Launch(Program("short.cu", self._bits), "select_short", *shape, (call,))
        )

    def _in_passes(self, for_keys: Call, for_places: Call | None) -> None:
        slices, length, searches = for_keys.slices, for_keys.length, max(for_keys.wanted, 1)
        assert searches <= MOST_RANKS
        assert not for_keys.are_windows
        program = Program("long.cu", self._bits, length >= self._huge)
        steps = _steps(self._bits, for_keys, for_places)
        chunks = max(min(length // SHORTEST_CHUNK, -(-ENOUGH_BLOCKS // slices)), 1 + length // HUGE)
        base = Pass(each_searches=searches, each_bins=max(step.bins for step in steps))
        base.chunk = -(-length // chunks)
        _workspace = self._allocate(base, slices, 8 if program.is_huge else 4)
        for step in steps:
            arguments = step.call, step.filled_in(base)
            blocks, shared = slices * -(-length // base.chunk), _HEADER_BYTES + 4 * step.bins
            self._device.launch(Launch(program, "tally", blocks, THREADS, shared, arguments))
            self._device.launch(
                Launch(program, "narrow", slices, THREADS, _HEADER_BYTES, arguments)
            )

    def _allocate(self, base: Pass, slices: int, count_bytes: int) -> Array:
        """Zeros for `base` to point at. Once they are freed, only later work can reuse them."""
        of_searches = slices * base.each_searches * ctypes.sizeof(Search)
        of_bins = slices * base.each_bins * count_bytes
        xp, size = self._ns.xp, of_searches + of_bins + 4 * slices
        workspace = xp.zeros(size, dtype=xp.uint8, device=self._ns.device)
        base.searches = self._device.address(workspace)
        base.bins, base.has_nans = (
            base.searches + of_searches,
            base.searches + of_searches + of_bins,
        )
        return workspace


class _Step(NamedTuple):
    """One pass over the data."""

    call: Call
    digit: Digit
    bins: int  # of a slice
    is_first: bool = False
    of_places: bool = False

    def filled_in(self, base: Pass) -> Pass:
        found, above = Pass.from_buffer_copy(base), -1 << sum(self.digit)
        (found.shift, found.width), found.of_places = self.digit, self.of_places
        if self.of_places:
            found.known_of_key, found.known_of_place = -1, above
        elif not self.is_first:
            found.known_of_key = above
        found.has_nans = base.has_nans if self.is_first else None
        return found


def _steps(bits: int, for_keys: Call, for_places: Call | None) -> list[_Step]:
    """Digits are as wide as shared memory allows, while the bins stay small beside the data."""
    length, wanted = for_keys.length, for_keys.wanted
    if not wanted:
        return [_Step(for_keys, Digit(0, 0), 1, is_first=True)]
    room = min(length // _VALUES_FOR_A_BIN, _MOST_BINS)
    shared, own = (
        min(max(int(math.log2(max(bins, 1))), _NARROWEST_DIGIT), _WIDEST_DIGIT)
        for bins in (room, room // wanted)
    )
    first, *later = digits(bits, shared, own)
    steps = [_Step(for_keys, first, 1 << first.width, is_first=True)]
    steps += [_Step(for_keys, digit, wanted << digit.width) for digit in later]
    if for_places is not None:
        of_places = digits((length - 1).bit_length(), own, own)
        steps += [
            _Step(for_places, each, wanted << each.width, of_places=True) for each in of_places
        ]
    return steps
