"""The structs that the kernels take, and how a cut of strided arrays is described in them."""

import ctypes
import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

from ..._core.layout import Shape
from ..cuts.axes import Axes
from ..cuts.windows import EDGES, Sliding, Windows

MOST_AXES = 16


def _fields(names: str, kind: type = ctypes.c_int64) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


class Axis(ctypes.Structure):
    _fields_ = _fields(
        "length size first step number value mask place rank_stride result_stride apart"
    )


class Call(ctypes.Structure):
    _fields_ = (
        *_fields("values present ranks found places counts spoiled", ctypes.c_void_p),
        *_fields("infinity is_signed ties_zeros slices length wanted rank_stride"),
        *_fields("are_windows edges inner_axes all_axes"),
        *_fields("axes", Axis * MOST_AXES),
    )


class Search(ctypes.Structure):
    _fields_ = _fields("key place rank leader")


class Pass(ctypes.Structure):
    _fields_ = (
        *_fields("searches bins has_nans", ctypes.c_void_p),
        *_fields("each_searches each_bins chunk known_of_key known_of_place of_places shift width"),
    )


class Strides(NamedTuple):
    """Along one axis, or along each. Those of ranks and results lead from slice to slice."""

    value: int
    mask: int
    place: int
    rank: int
    result: int


class _Axis(NamedTuple):
    length: int
    sliding: Sliding
    strides: Strides

    @property
    def is_outer(self) -> bool:
        """Each slice has one index along it, which lies in the data."""
        sliding = self.sliding
        return sliding.size == 1 and sliding.first == 0 and not sliding.overhangs(self.length)

    def stepped(self) -> "_Axis":
        """An outer axis, without the indices that no slice has."""
        (_, _, step, number), (*of_data, rank, result) = self.sliding, self.strides
        return _Axis(
            number, _each(number), Strides._make([*(n * step for n in of_data), rank, result])
        )

    def joined(self, inner: "_Axis") -> "_Axis | None":
        """Both as one axis, if that reaches the same elements."""
        length, pairs = self.length * inner.length, zip(self.strides, inner.strides, strict=True)
        if any(outer != stride * inner.length for outer, stride in pairs):
            return None
        for kind in (_each, _whole):
            if (self.sliding, inner.sliding) == (kind(self.length), kind(inner.length)):
                return _Axis(length, kind(length), inner.strides)
        return None


def _each(length: int) -> Sliding:
    return Sliding(1, 0, 1, length)


def _whole(length: int) -> Sliding:
    return Sliding(length, 0, 1, 1)


def described(
    cut: Axes | Windows, shape: Shape, values: Shape, mask: Shape, ranks: Shape, in_order: bool
) -> Call:
    """From the strides of the arrays, which are broadcast. The caller adds all but the geometry.

    Unless a slice must be read `in_order`, it is read as it lies in memory, and has no places.
    """
    return Call.from_buffer_copy(_described(cut, shape, values, mask, ranks, in_order))


@functools.lru_cache(256)
def _described(
    cut: Axes | Windows, shape: Shape, values: Shape, mask: Shape, ranks: Shape, in_order: bool
) -> Call:
    batch = cut.shape(shape)
    own = cut.slidings if isinstance(cut, Windows) else [*map(_whole, shape[len(batch) :])]
    lead, within = len(shape) - len(own), (0,) * (len(shape) - len(batch))
    places = (0,) * lead + (_in_c_order(shape[lead:]) if in_order else (0,) * len(own))
    strides = map(Strides, values, mask, places, ranks[:-1] + within, _in_c_order(batch) + within)
    axes = [*map(_Axis, shape, [*map(_each, shape[:lead]), *own], strides)]
    # Neighbouring threads then read neighbouring values.
    outer = _as_stored(each.stepped() for each in axes if each.is_outer and each.sliding.number > 1)
    inner = [each for each in axes if not each.is_outer]
    inner = _joined(inner if in_order else _as_stored(inner))
    inner = inner or [_Axis(1, _whole(1), Strides(0, 0, 0, 0, 0))]
    listed = [*reversed(inner), *reversed(_joined(outer))]
    call = Call(slices=math.prod(batch), length=math.prod(each.size for each in own))
    call.inner_axes, call.all_axes, call.rank_stride = len(inner), len(listed), ranks[-1]
    if isinstance(cut, Windows):
        call.are_windows, call.edges = True, EDGES.index(cut.edges)
    apart = 1
    for i, (length, sliding, its_strides) in sorted(enumerate(listed), key=lambda a: _reach(a[1])):
        call.axes[i] = Axis(length, *sliding, *its_strides, apart)
        apart *= sliding.number
    return call


def _in_c_order(shape: Shape) -> Shape:
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


def _reach(axis: _Axis) -> int:
    return abs(axis.strides.value or axis.strides.mask)


def _as_stored(axes: Iterable[_Axis]) -> list[_Axis]:
    return sorted(axes, key=_reach, reverse=True)


def _joined(axes: list[_Axis]) -> list[_Axis]:
    """As few as can be, since each costs the kernel a division."""
    found = axes[:1]
    for axis in axes[1:]:
        found[-1:] = [both] if (both := found[-1].joined(axis)) else [found[-1], axis]
    return found
