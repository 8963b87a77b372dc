"""What groups and windows have in common.

A *cut* says which values make up each slice. The slices of a cut keep the data's axes, and what is
fetched for them lies along one more. Axes before those that a cut knows of are a batch, so `vmap`
only has to add one.
"""

import math
from typing import NamedTuple, Protocol

from ..._core.layout import Shape
from ..._core.namespace import Array, DType, Namespace, broadcast_length, is_static
from ..._libraries.numpy import HOST
from ..host.stable_sort import stable_argsort


class Uncut(NamedTuple):
    """Arrays with equally many axes, which broadcast. Only a count can do without `values`."""

    values: Array | None
    present: Array | None = None  # false where a value is masked
    ids: Array | None = None  # of groups, as signed integers of 32 or 64 bits

    @property
    def shape(self) -> Shape:
        shape, *others = [tuple(each.shape) for each in self if each is not None]
        for other in others:
            if not (is_static(*shape, *other) and shape == other):
                shape = tuple(map(broadcast_length, shape, other))
        return shape

    def kept(self, ns: Namespace) -> Array | None:
        """Which values are neither masked nor NaN, or None if all are."""
        values, present, _ = self
        if values is None or not ns.xp.isdtype(values.dtype, "real floating"):
            return present
        return values == values if present is None else (values == values) & present


class Selection(NamedTuple):
    """Ranks count among the values that are kept. What is fetched past those means nothing."""

    found: Array
    spoiled: Array | None  # a group has a NaN that is not masked; a window lacks any value
    places: Array | None = None  # for `Cut.gather`, as a stable sort has them


class Cut(Protocol):
    """It holds no array. Its methods are written on the standard, and are the reference."""

    def shape(self, given: Shape) -> Shape:
        """The batch of slices that it makes of data of the `given` shape."""

    def count(self, ns: Namespace, data: Uncut) -> Array:
        """The values that are kept."""

    def select(self, ns: Namespace, data: Uncut, ranks: Array, flags: bool) -> Selection:
        """With places; and with the `flags` of what is spoiled, if they are asked for."""

    def gather(self, ns: Namespace, array: Array, places: Array) -> Array:
        """From an array like the data."""


def stable_order(ns: Namespace, array: Array) -> Array:
    return stable_argsort(array) if ns is HOST else ns.argsort(array)


def order_of_kept(ns: Namespace, values: Array, lacks: Array | None) -> Array:
    """The stable order, with the values that a slice `lacks` last."""
    order = stable_order(ns, values)
    if lacks is None or ns.never(lacks):
        return order
    return ns.gather(order, ns.argsort(ns.xp.astype(ns.gather(lacks, order), ns.xp.int8)))


def merged(ns: Namespace, array: Array, axes: int) -> Array:
    """With so many of its last axes as one."""
    return ns.xp.reshape(array, (*array.shape[:-axes], math.prod(array.shape[-axes:])))


def index_for(ns: Namespace, length: int) -> DType:
    """The shortest integer that is quick, and counts so many."""
    return ns.xp.int32 if is_static(length) and length < 2**31 else ns.index
