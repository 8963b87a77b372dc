"""Slices along several axes of data in C order, seen without moving a value."""

import itertools
import math
from typing import Any

from .layout import Layout, Shape
from .namespace import Array, Namespace


def merged_neighbours(layout: Layout) -> tuple[Shape, Shape]:
    """The data's shape with neighbouring axes of a slice merged, and none of length 1.

    With the axes along which the slices then lie.
    """
    shape: list[int] = []
    axes = []
    long_axes = (axis for axis, length in enumerate(layout.shape) if length != 1)
    for is_reduced, neighbours in itertools.groupby(long_axes, layout.reduced.__contains__):
        lengths = [layout.shape[axis] for axis in neighbours]
        axes += [len(shape)] if is_reduced else []
        shape += [math.prod(lengths)] if is_reduced else lengths
    return tuple(shape), tuple(axes)


def is_split(layout: Layout) -> bool:
    """Whether a slice lies along two axes that are apart, as a channel of many images does."""
    may_be = len(layout.reduced) > 1 and layout.data.static and 0 not in layout.shape
    return may_be and len(merged_neighbours(layout)[1]) == 2


def split_slices(xp: Any, layout: Layout, array: Array) -> Array:
    """As `Layout.slices`, but with those two axes last."""
    shape, axes = merged_neighbours(layout)
    moved = xp.moveaxis(xp.reshape(layout.broadcast(xp, array), shape), axes, (-2, -1))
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
    values = xp.reshape(layout.broadcast(xp, array), (-1,))
    return xp.reshape(ns.gather(values, xp.reshape(flat, (-1,))), places.shape)
