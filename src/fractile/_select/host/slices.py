"""The fast path: order statistics of data in host memory, without a full sort."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ..._core.namespace import Array, Namespace, indices_below
from ..._core.problem import Problem
from ..._core.slices import Slices, Take, Wanted
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST, widened
from . import costs, locate
from .long_slice import select_long
from .rows import Index, Rows, largest
from .short_slices import put_in_place
from .threads import run_all, thread_count
from .weighted import Ordered, order_block, order_long


def host_slices(library: Adapter, problem: Problem, array: Array, present: Array | None) -> Slices:
    ns, arrange = cast(Adapter, problem.value_ns), problem.layout.slices
    present = None if present is None else arrange(HOST.xp, ns.to_host(present))
    rows = Rows(arrange(HOST.xp, ns.to_host(array)), present)
    tracked = arrange(ns.xp, array) if ns.tracks(array) else None
    return HostSlices(rows, library.threads(), ns, problem.rank_ns, tracked)


class HostSlices:
    """See `Slices`. If the data has a gradient, it is gathered from `tracked`."""

    def __init__(
        self,
        rows: Rows,
        thread_limit: int | None,
        value_ns: Adapter = HOST,
        rank_ns: Namespace = HOST,
        tracked: Array | None = None,
    ) -> None:
        self.shape = rows.values.shape
        self._ns, self._rank_ns, self._rows, self._tracked = value_ns, rank_ns, rows, tracked
        self._threads = thread_count(rows.values.size, thread_limit)
        self._column = (*self.shape[:-1], 1)
        self._is_float = rows.dtype.kind == "f"
        self._valid: np.ndarray | None = None  # neither masked nor NaN
        self._unmasked: np.ndarray | None = None
        self._spoiled: np.ndarray | None = None  # what `take` saw of NaNs
        if rows.present is not None:
            self._unmasked = HOST.count(rows.present)

    def count(self, omit: bool) -> int | Array:
        counts = self._count_valid() if omit and self._is_float else self._unmasked
        if counts is None or HOST.always(counts == self.shape[-1]):
            return int(self.shape[-1])
        return self._rank_ns.to_device(counts, self._rank_ns.index)

    def has_nan(self) -> Array | None:
        if not self._is_float:
            return None
        spoiled = self._spoiled
        if spoiled is None or self._unmasked is not None or self._valid is not None:
            expected = self.shape[-1] if self._unmasked is None else self._unmasked
            spoiled = self._count_valid() < expected
        return None if HOST.never(spoiled) else self._ns.to_device(spoiled)

    def nans(self) -> Array | None:
        if self.has_nan() is None:
            return None
        values, present = self._rows
        nans = np.isnan(widened(values))
        return self._rank_ns.to_device(nans if present is None else nans & present)

    def take(self, *ranks: Array) -> Sequence[Array]:
        sets = [self._on_host(each) for each in ranks]
        joined = sets[0] if len(sets) == 1 else np.concatenate(sets, -1)
        # One gather for both sets, so that a backward pass fills one array.
        found = self._as_values(self.fetch(joined, self._tracked is not None))
        half = ranks[0].shape[-1]
        return [found] if len(ranks) == 1 else [found[..., :half], found[..., half:]]

    def ordered(self) -> Array:
        ns, counts = self._rank_ns, self._unmasked if self._valid is None else self._valid
        ranks = indices_below(ns, self.shape[-1], len(self.shape))
        if self._tracked is not None and counts is not None:  # or missing values would be gathered
            ranks = ns.clip(ranks, None, ns.to_device(np.maximum(counts - 1, 0), ns.index))
        return self.take(ranks)[0]

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        on_host = np.broadcast_to(self._on_host(weights), self.shape)
        is_long = self.shape[-1] >= costs.WEIGHTED_SLICE and on_host.size > 0
        if is_long and self._rank_ns is HOST and wanted is not None:
            places, ordered = self._order_long(on_host, *wanted())
        else:
            places, ordered = self._order_short(on_host)
        if self._rank_ns is not HOST:  # gather there, where the weights' gradient is
            ordered = self._rank_ns.gather(weights, self._ns.to_device(places, self._ns.index))

        def take(ranks: Array | None) -> Array:
            found = places if ranks is None else HOST.gather(places, self._on_host(ranks))
            if self._tracked is None:
                found = widened(np.take_along_axis(self._rows.values, found, axis=-1))
            return self._as_values(found)

        return ordered, take

    def _on_host(self, array: Array) -> np.ndarray:
        return np.asarray(array if self._rank_ns is HOST else self._ns.to_host(array))

    def _as_values(self, found: np.ndarray) -> Array:
        ns = self._ns
        if self._tracked is None:
            return ns.to_device(found)
        return ns.gather(self._tracked, ns.to_device(found, ns.index))

    def _count_valid(self) -> np.ndarray:
        if self._valid is None:
            rows, self._valid = self._rows, np.zeros(self._column, np.int64)
            tasks = [(i, span) for i in rows.blocks(self._threads) for span in rows.spans()]
            parts = [rows.part(index).part((..., span)) for index, span in tasks]
            counts = run_all(_valid_in, parts, self._threads)
            for (index, _), count in zip(tasks, counts, strict=True):
                self._valid[index] += count
        return self._valid

    def fetch(self, ranks: np.ndarray, places: bool) -> np.ndarray:
        """The values at `ranks`, or the `places` that a stable sort takes them from."""
        rows, shape = self._rows, (*self.shape[:-1], ranks.shape[-1])
        if 0 in shape:
            return np.zeros(shape, np.intp if places else rows.dtype)
        if places:
            return self._locate(ranks)
        is_long = costs.is_long(rows.length, (shape[-1] + 1) // 2)
        return self._select_long(ranks) if is_long else self._select_short(ranks)

    def _locate(self, ranks: np.ndarray) -> np.ndarray:
        rows, wanted = self._rows, ranks.shape[-1]
        places, values = np.empty((*self.shape[:-1], wanted), np.intp), None
        if costs.counting_locates(wanted, rows.length):
            values = self.fetch(np.concatenate([ranks, np.maximum(ranks - 1, 0)], -1), False)
        ranks = np.broadcast_to(ranks, places.shape)

        def work(index: Index) -> None:
            block = rows.part(index).read()
            if self._is_float and (values is None or np.isposinf(values[index]).any()):
                block = np.fmin(block, np.inf)  # in the sort path, missing values tie with inf
            if values is None:
                places[index] = HOST.gather(locate.stable_argsort(block), ranks[index])
            else:
                found, before = np.split(values[index], 2, axis=-1)
                places[index] = locate.by_counting(block, found, ranks[index], found == before)

        run_all(work, rows.blocks(self._threads), self._threads)
        return places

    def _select_short(self, ranks: np.ndarray) -> np.ndarray:
        rows, shape = self._rows, (*self.shape[:-1], ranks.shape[-1])
        shared = ranks.size == shape[-1]
        may_partition = shared and costs.partition_pays(rows.length, 1, shape[-1] * 4)
        distinct = np.unique(ranks) if may_partition else None
        if not shared:
            ranks = np.broadcast_to(ranks, shape)
        values, spoiled = np.empty(shape, rows.dtype), np.empty(self._column, bool)
        # NaNs come last, so they show from the highest rank that is in place.
        tail = rows.length - 1 if distinct is None else int(distinct[-1])

        def work(index: Index) -> None:
            block = rows.part(index).copy()
            if block.itemsize < 4:  # NumPy sorts narrow integers without SIMD
                block = block.astype(np.int32)
            put_in_place(block, distinct)
            values[index] = HOST.gather(block, ranks if shared else ranks[index])
            if self._is_float:
                last = block[..., tail:]
                last = last if distinct is None else last.max(-1, keepdims=True)
                np.isnan(last, out=spoiled[index])

        run_all(work, rows.blocks(self._threads), self._threads)
        self._spoiled = spoiled
        if self._is_float and spoiled.any():
            values[np.isnan(values)] = np.inf
        return values

    def _select_long(self, ranks: np.ndarray) -> np.ndarray:
        rows, shape = self._rows, (*self.shape[:-1], ranks.shape[-1])
        shared = np.unique(ranks.ravel(), return_inverse=True) if ranks.size == shape[-1] else None
        ranks = np.broadcast_to(ranks, shape)
        counts = self._valid if self._unmasked is None else self._unmasked
        if self._unmasked is not None and self._is_float:
            counts = self._count_valid()
        values, spoiled = np.empty(shape, rows.dtype), np.empty(self._column, bool)
        slices, outer, inner = self._share_threads()

        def work(index: Index) -> None:
            distinct, inverse = shared or np.unique(ranks[index], return_inverse=True)
            count = rows.length if counts is None else int(counts[index][0])
            found = np.full(len(distinct), largest(rows.dtype))
            held = distinct[: distinct.searchsorted(count)]  # later ranks hold no value
            if len(held):
                part = rows.part(index)
                found[: len(held)], spoiled[index] = select_long(part, held, count, inner)
            values[index] = found[inverse]

        run_all(work, slices, outer if rows.length >= costs.SHARED_SLICE else 1)
        self._spoiled = spoiled
        return values

    def _share_threads(self) -> tuple[list[Index], int, int]:
        """Every slice, the threads to spread them over, and the threads for each."""
        slices: list[Index] = list(np.ndindex(self.shape[:-1]))
        if len(slices) >= self._threads * 4 or self.shape[-1] < costs.SHARED_SLICE:
            return slices, self._threads, 1
        return slices, 1, self._threads

    def _order_short(self, weights: np.ndarray) -> Ordered:
        rows, stable = self._rows, self._tracked is not None or self._rank_ns is not HOST
        whole = Ordered(np.empty(self.shape, np.intp), np.empty(self.shape, weights.dtype))

        def work(index: Index) -> None:
            block = rows.part(index).read()
            whole.places[index], whole.weights[index] = order_block(block, weights[index], stable)

        run_all(work, rows.blocks(self._threads), self._threads)
        return whole

    def _order_long(self, weights: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> Ordered:
        stable = self._tracked is not None
        slices, outer, inner = self._share_threads()
        parts = run_all(
            lambda i: order_long(self._rows.part(i), weights[i], lows[i], highs[i], stable, inner),
            slices,
            outer,
        )
        shape = (*self.shape[:-1], max(len(part.places) for part in parts))
        whole = Ordered(np.zeros(shape, np.intp), np.zeros(shape, weights.dtype))
        for index, part in zip(slices, parts, strict=True):
            whole.places[index][: len(part.places)] = part.places
            whole.weights[index][: len(part.places)] = part.weights
        return whole


def _valid_in(rows: Rows) -> np.ndarray | int:
    values = widened(rows.values)
    if rows.present is None and values.size and not np.isnan(values.max()):
        return rows.length
    valid = values == values
    counts: np.ndarray = HOST.count(valid if rows.present is None else valid & rows.present)
    return counts
