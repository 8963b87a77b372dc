"""Slices along several axes of data in C order, seen without moving a value."""

import itertools
import math
from typing import Any, NamedTuple

from .layout import Layout, Shape
from .namespace import Array, Namespace


class Merged(NamedTuple):
    """Neighbouring axes of a slice as one, and no axis of length 1. That moves no value."""

    sources: list[list[int]]  # the former axes in each
    axes: Shape  # along which the slices now lie

    @classmethod
    def of(cls, shape: Shape, reduced: Shape) -> "Merged":
        sources: list[list[int]] = []
        long_axes = (axis for axis, length in enumerate(shape) if length != 1)
        for is_reduced, neighbours in itertools.groupby(long_axes, reduced.__contains__):
            axes = list(neighbours)
            sources += [axes] if is_reduced else [[axis] for axis in axes]
        return cls(sources, tuple(i for i, each in enumerate(sources) if each[0] in reduced))

    def shape(self, given: Shape) -> Shape:
        return tuple(math.prod(given[axis] for axis in each) for each in self.sources)


def is_split(layout: Layout) -> bool:
    """Whether a slice lies along two axes that are apart, as a channel of many images does."""
    may_be = len(layout.reduced) > 1 and layout.data.static and 0 not in layout.shape
    return may_be and len(Merged.of(layout.shape, layout.reduced).axes) == 2


def split_slices(layout: Layout, xp: Any, array: Array) -> Array:
    """As `Layout.slices`, but with those two axes last."""
    merged = Merged.of(layout.shape, layout.reduced)
    array = xp.reshape(layout.broadcast(xp, array), merged.shape(layout.shape))
    moved = xp.moveaxis(array, merged.axes, (-2, -1))
    return xp.reshape(moved, (*layout.data.after[:-1], *moved.shape[-2:]))


def gather_in_place(ns: Namespace, layout: Layout, array: Array, places: Array) -> Array:
    """As `ns.gather` from the laid out `array`, which would be a copy."""
    xp, shape, flat = ns.xp, layout.shape, 0
    for number, axis in enumerate(layout.kept):
        along = xp.reshape(ns.arange(shape[axis]), (-1, *(1,) * (len(layout.kept) - number)))
        flat = flat + along * math.prod(shape[axis + 1 :])
    for axis in reversed(layout.reduced):
        flat = flat + places % shape[axis] * math.prod(shape[axis + 1 :])
        places = places // shape[axis]
    return ns.take_flat(xp.reshape(layout.broadcast(xp, array), (-1,)), flat)
