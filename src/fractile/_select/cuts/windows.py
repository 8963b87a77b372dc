"""Windows, by array operations whose memory does not grow with the window.

The data is extended past its edges, and each value is replaced by its rank in all of it. Those keys
are short integers without ties, and they tell where they came from.
"""

import functools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from ..._core.layout import Shape
from ..._core.namespace import (
    Array,
    Namespace,
    along_last,
    gather_runs,
    is_static,
    union,
    with_axis_at,
)
from .cut import Selection, Uncut, index_for, merged, order_of_kept, stable_order
from .ranges import keys_by_bits, keys_by_sorting, sorting_pays

Edges: TypeAlias = Literal["shrink", "reflect", "mirror", "nearest", "wrap"]
EDGES: tuple[Edges, ...] = ("shrink", "reflect", "mirror", "nearest", "wrap")  # as in the kernel


class Sliding(NamedTuple):
    """Window ``i`` of so many holds `size` indices, from ``first + i * step`` on."""

    size: int
    first: int
    step: int
    number: int

    @property
    def span(self) -> int:
        """How many indices lie from the start of the first window to the end of the last."""
        return (self.number - 1) * self.step + self.size

    def overhangs(self, length: int) -> bool:
        """Or may, if the `length` is symbolic."""
        if not is_static(length, self.number):
            return self.size > 1
        return self.first < 0 or self.first + self.span > length

    def ranges(self, length: int, edges: Edges) -> tuple["Sliding", list[tuple[int, int]]]:
        """The same windows on less data: on these ranges of it, joined, with the same `edges`."""
        start, stop = self.first, self.first + self.span
        if edges == "wrap" and self.span < length:
            low, high = start % length, (stop - 1) % length + 1
            return self._replace(first=0), [(low, high)] if low < high else [
                (low, length),
                (0, high),
            ]
        if edges == "wrap":
            return self, [(0, length)]
        if edges in ("reflect", "mirror"):
            start, stop = min(start, 2 * length - stop - 1), max(stop, 1 - start)
        start = max(start, 0)
        return self._replace(first=self.first - start), [(start, min(stop, length))]

    def part(self, start: int, number: int) -> "Sliding":
        return Sliding(self.size, self.first + start * self.step, self.step, number)


@dataclass(frozen=True)
class Windows:
    """See `Cut`. A place is an index into the data, with the axes of the `slidings` flattened."""

    slidings: tuple[Sliding, ...]
    edges: Edges

    @property
    def size(self) -> int:
        return math.prod(each.size for each in self.slidings)

    def shape(self, given: Shape) -> Shape:
        return (*given[: -len(self.slidings)], *(each.number for each in self.slidings))

    def are_sorted(self, wanted: int) -> bool:
        """Whether `select` sorts each, to find so many ranks."""
        return sum(each.size > 1 for each in self.slidings) > 1 or sorting_pays(self.size, wanted)

    def lack_values(self, given: Shape) -> bool:
        """Whether some reach beyond the data, where there is nothing."""
        return self.edges == "shrink" and any(
            map(Sliding.overhangs, self.slidings, self._own(given))
        )

    def sources(self, ns: Namespace, indices: Array, length: int) -> tuple[Array, Array | None]:
        """Where the extended data has those `indices` from; and which it has at all, if not all."""
        xp = ns.xp
        if self.edges in ("shrink", "nearest"):
            nearest = ns.clip(indices, 0, length - 1)
            return nearest, nearest == indices if self.edges == "shrink" else None
        if self.edges == "wrap":
            return indices % length, None
        is_mirror = self.edges == "mirror"  # which has a period of 1 if the length is 1
        period = 2 * length - 2 + 1 // length if is_mirror else 2 * length
        indices, turn = indices % period, period if is_mirror else period - 1
        return xp.where(indices < length, indices, turn - indices), None

    def count(self, ns: Namespace, data: Uncut) -> Array:
        xp, kept = ns.xp, data.kept(ns)
        kept = xp.broadcast_to(ns.to_device(True, xp.bool) if kept is None else kept, data.shape)
        counts = xp.astype(kept, index_for(ns, self.size))
        for axis, sliding in enumerate(self.slidings, -len(self.slidings)):
            counts = with_axis_at(ns, counts, axis, -1)
            sources, inside = self._extended(ns, sliding, counts.shape[-1], counts.ndim)
            counts = ns.gather(counts, sources)
            counts = counts if inside is None else xp.where(inside, counts, 0)
            if sliding.size > 1:  # the sums may wrap, but their differences don't
                sums = xp.cumulative_sum(counts, axis=-1, dtype=counts.dtype, include_initial=True)
                counts = sums[..., sliding.size :] - sums[..., : -sliding.size]
            counts = with_axis_at(ns, counts[..., :: sliding.step], -1, axis)
        return xp.astype(counts, ns.index)[..., None]

    def select(self, ns: Namespace, data: Uncut, ranks: Array, flags: bool) -> Selection:
        xp, shape = ns.xp, self.shape(data.shape)
        spoiled = self.count(ns, data) < self.size if flags else None
        # The windows' own axes come last, so that a window along one is a range.
        axes = sorted(range(len(self.slidings)), key=lambda axis: self.slidings[axis].size > 1)
        places, keys = self._ranked(ns, data, axes)
        steps = _steps([self.slidings[axis].span for axis in axes])
        pairs = [(each, steps[axes.index(axis)]) for axis, each in enumerate(self.slidings)]
        starts = _joined(ns, (ns.arange(each.number) * (each.step * step) for each, step in pairs))
        starts = along_last(ns, starts, keys.ndim)[..., None]
        lead, wanted = shape[: keys.ndim - 1], ranks.shape[-1]
        ranks = xp.reshape(
            xp.broadcast_to(ranks, (*shape, wanted)), (*lead, starts.shape[-2], wanted)
        )
        if self.are_sorted(wanted):
            offsets = _joined(ns, (ns.arange(each.size) * step for each, step in pairs))
            keys = keys_by_sorting(ns, keys, starts, offsets, ranks)
        else:
            keys = keys_by_bits(ns, keys, starts, self.size, ranks)
        places = xp.reshape(gather_runs(ns, places, keys), (*shape, wanted))
        return Selection(self.gather(ns, data.values, places), spoiled, places)

    def gather(self, ns: Namespace, array: Array, places: Array) -> Array:
        lead = places.shape[: places.ndim - 1 - len(self.slidings)]
        found = ns.gather(self._flat(ns, array), merged(ns, places, len(self.slidings) + 1))
        return ns.xp.reshape(found, (*found.shape[:-1], *places.shape[len(lead) :]))

    def _own(self, given: Shape) -> Shape:
        return tuple(given[-len(self.slidings) :])

    def _flat(self, ns: Namespace, array: Array) -> Array:
        return merged(ns, array, len(self.slidings))

    def _extended(
        self, ns: Namespace, sliding: Sliding, length: int, ndim: int = 1
    ) -> tuple[Array, Array | None]:
        """The `sources` of all indices that the windows span."""
        indices = along_last(ns, ns.arange(sliding.span) + sliding.first, ndim)
        return self.sources(ns, indices, length) if sliding.overhangs(length) else (indices, None)

    def _ranked(self, ns: Namespace, data: Uncut, axes: Sequence[int]) -> tuple[Array, Array]:
        """The place of each key; and the keys of the extended data, flat, with these `axes`."""
        xp, lengths, kept = ns.xp, self._own(data.shape), data.kept(ns)
        ndim, steps = len(data.shape) - len(lengths) + 1, _steps(lengths)
        extended = [self._extended(ns, self.slidings[axis], lengths[axis]) for axis in axes]
        places = _joined(
            ns, (at * steps[axis] for axis, (at, _) in zip(axes, extended, strict=True))
        )
        places = along_last(ns, places, ndim)
        lacks = None
        if self.lack_values(data.shape):
            outside = (
                xp.zeros_like(at, dtype=xp.bool) if has is None else ~has for at, has in extended
            )
            lacks = along_last(ns, _joined(ns, outside, operator.or_), ndim)
        if kept is not None:
            kept = xp.broadcast_to(kept, (*kept.shape[: ndim - 1], *lengths))
            lacks = union(lacks, ~ns.gather(self._flat(ns, kept), places))
        order = order_of_kept(ns, ns.gather(self._flat(ns, data.values), places), lacks)
        short = index_for(ns, order.shape[-1])
        places, order = ns.gather(places, order), xp.astype(order, short)
        return places, xp.astype(stable_order(ns, order), short)


def _steps(lengths: Sequence[int]) -> list[int]:
    """From an index to the next along each axis, in C order."""
    return [math.prod(lengths[axis + 1 :]) for axis in range(len(lengths))]


def _joined(
    ns: Namespace, vectors: Iterable[Array], join: Callable[[Array, Array], Array] = operator.add
) -> Array:
    """Each entry of one with each of the next, flat."""
    return functools.reduce(
        lambda rows, columns: merged(ns, join(rows[:, None], columns[None, :]), 2), vectors
    )
