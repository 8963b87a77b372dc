"""The arrays of a tree, seen as if their values were joined in order."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._core.namespace import Array, DType, Namespace
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST, widened

Part: TypeAlias = tuple[Array, Array | None]  # a vector of values, and its mask


class Leaves(NamedTuple):
    """A `Source`. Each array has the joined `dtype`, or is of a narrower float."""

    arrays: tuple[Array, ...]
    masks: tuple[Array | None, ...]  # in the shapes of the arrays
    dtype: DType

    @property
    def sizes(self) -> list[int]:
        return [math.prod(each.shape) for each in self.arrays]

    @property
    def is_masked(self) -> bool:
        return any(each is not None for each in self.masks)

    def has_gradient(self, ns: Adapter) -> bool:
        return not all(map(ns.needs_no_gradient, self.arrays))

    def unmasked(self, ns: Namespace) -> int | Array:
        """How many values are."""
        pairs = zip(self.masks, self.sizes, strict=True)
        return sum(n if mask is None else _count(ns, mask) for mask, n in pairs)

    def joined(self, ns: Adapter) -> Part:
        return self._part(ns, list(zip(self.arrays, self.masks, strict=True)))

    def parts(self, ns: Adapter, size: int) -> Iterator[Part]:
        """One after another, without a gradient. Only a part of several leaves is a copy."""
        waiting: list[Part] = []
        room = size
        for array, mask in zip(self.arrays, self.masks, strict=True):
            values, present = _flat(ns, ns.detach(array), mask)
            for start in range(0, values.shape[0], size):
                span = slice(start, min(start + size, values.shape[0]))
                if span.stop - start > room:
                    yield self._part(ns, waiting)
                    waiting, room = [], size
                waiting.append((values[span], None if present is None else present[span]))
                room -= span.stop - start
        yield self._part(ns, waiting)

    def _part(self, ns: Adapter, pieces: Sequence[Part]) -> Part:
        xp, values = ns.xp, [widened(each) if ns is HOST else each for each, _ in pieces]
        values = [
            each if each.dtype == self.dtype else ns.to_device(each, self.dtype) for each in values
        ]
        if not self.is_masked:
            return _concat(ns, values), None
        masks = [xp.ones_like(a, dtype=xp.bool) if mask is None else mask for a, mask in pieces]
        return _concat(ns, values), _concat(ns, masks)

    def at(self, ns: Adapter, places: Array) -> Part:
        """With a gradient in every leaf, as from a joined array, though most of it is zero."""
        if isinstance(places, np.ndarray):
            return self._at_known(ns, places)
        return self._at_unknown(ns, places)

    def _at_unknown(self, ns: Adapter, places: Array) -> Part:
        xp, sizes = ns.xp, self.sizes
        starts, lasts = np.cumsum([0, *sizes[:-1]])[:, None], np.maximum(sizes, 1)[:, None] - 1
        offsets = places[None, :] - ns.to_device(starts, ns.index)
        owners = xp.sum(xp.astype(offsets >= 0, ns.index), axis=0)[:, None] - 1
        indices = ns.unstack(ns.clip(offsets, 0, ns.to_device(lasts, ns.index)), 0)

        def take(leaf: Array, own: Array, size: int) -> Array:
            flat = xp.reshape(leaf, (-1,))
            return ns.gather(flat, own) if size else xp.broadcast_to(xp.sum(flat), own.shape)

        pieces = [
            (take(array, own, size), take(mask, own, size) if mask is not None and size else None)
            for array, mask, own, size in zip(self.arrays, self.masks, indices, sizes, strict=True)
        ]

        def chosen(joined: Array) -> Array:
            table = xp.permute_dims(xp.reshape(joined, (len(sizes), -1)), (1, 0))
            return ns.gather(table, owners)[:, 0]

        values, present = self._part(ns, pieces)
        return chosen(values), None if present is None else chosen(present)

    def _at_known(self, ns: Adapter, places: np.ndarray) -> Part:
        starts, order = np.cumsum([0, *self.sizes]), places.argsort()
        spans = itertools.pairwise(places[order].searchsorted(starts).tolist())
        pieces = []
        for array, mask, start, (first, stop) in zip(*self[:2], starts, spans, strict=False):
            index: tuple[object, ...] = (slice(0),)
            if first < stop:
                own = np.unravel_index(places[order[first:stop]] - start, (1, *array.shape))
                index = tuple(ns.to_device(each) for each in own)
            pieces.append((array[None][index], None if mask is None else mask[None][index]))
        back = ns.to_device(order.argsort())
        values, present = self._part(ns, pieces)
        return values[back], None if present is None else present[back]


def _count(ns: Namespace, mask: Array) -> Array:
    """As a vector of one number, and without a reshape, which would gather a sharded mask."""
    return ns.xp.reshape(ns.to_device(ns.xp.count_nonzero(mask), ns.index), (1,))


def _flat(ns: Namespace, array: Array, mask: Array | None) -> Part:
    return ns.xp.reshape(array, (-1,)), None if mask is None else ns.xp.reshape(mask, (-1,))


def _concat(ns: Adapter, arrays: Sequence[Array]) -> Array:
    return ns.xp.reshape(arrays[0], (-1,)) if len(arrays) == 1 else ns.concat_flat(arrays)
