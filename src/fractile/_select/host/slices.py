"""The fast path: order statistics of data in host memory, without a full sort."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from ..._core.layout import Layout
from ..._core.namespace import Array, Namespace, indices_below
from ..._core.problem import Problem
from ..._core.slices import Slices, Take, Wanted, halves
from ..._core.stored import gather_in_place, is_split, split_slices
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST, widened
from ..needs import Needs, Select
from . import costs, partition
from .kernel.binding import Kernel
from .kernel.loading import kernel_for
from .rows import Index, Rows, SplitRows
from .stable_sort import stable_argsort
from .threads import run_all, thread_count
from .weighted import Ordered, order_block, order_long

# Until glibc has freed a large block, it gives even the small ones of each call back to the
# system. Fetching their pages again can take a third of the time of the next call.
np.empty(2**23, np.uint8)


def offer(needs: Needs) -> Select | None:
    return functools.partial(host_slices, needs.library, needs.problem) if needs.on_host else None


def host_slices(library: Adapter, problem: Problem, array: Array, present: Array | None) -> Slices:
    ns, layout = cast(Adapter, problem.value_ns), problem.layout
    values, gather = cast(np.ndarray, ns.to_host(array)), None
    splits = is_split(layout) and values.flags.c_contiguous
    kind, arrange = (SplitRows, split_slices) if splits else (Rows, Layout.slices)
    present = None if present is None else arrange(layout, HOST.xp, ns.to_host(present))
    rows = kind(arrange(layout, HOST.xp, values), present)
    if ns.tracks(array) and splits:
        gather = functools.partial(gather_in_place, ns, layout, array)
    elif ns.tracks(array):
        gather = functools.partial(ns.gather, layout.slices(ns.xp, array))
    return HostSlices(rows, library.threads(), ns, problem.rank_ns, gather)


class HostSlices:
    """See `Slices`. If the data has a gradient, `tracked` gathers from it."""

    def __init__(
        self,
        rows: Rows,
        thread_limit: int | None,
        value_ns: Adapter = HOST,
        rank_ns: Namespace = HOST,
        tracked: Callable[[Array], Array] | None = None,
    ) -> None:
        self.shape = rows.shape
        self._ns, self._rank_ns, self._stored, self._tracked = value_ns, rank_ns, rows, tracked
        self._threads = thread_count(rows.values.size, thread_limit)
        self._kernel = kernel_for(rows.values.dtype)
        self._is_float = rows.dtype.kind == "f"
        self._valid: np.ndarray | None = None  # neither masked nor NaN
        self._spoiled: np.ndarray | None = None  # what `take` saw of NaNs

    @functools.cached_property
    def _rows(self) -> Rows:
        return self._stored.merged()

    @functools.cached_property
    def _unmasked(self) -> np.ndarray | None:
        present = self._stored.present
        if present is None:
            return None
        mask = self._stored._replace(values=present)
        if self._kernel and present.size >= costs.MASK_FOR_THE_KERNEL:
            return self._kernel.count(mask, self._threads)
        return np.asarray(HOST.count(mask.merged().values))

    def count(self, omit: bool) -> int | Array:
        counts = self.count_valid() if omit and self._is_float else self._unmasked
        if counts is None or HOST.always(counts == self.shape[-1]):
            return int(self.shape[-1])
        return self._rank_ns.to_device(counts, self._rank_ns.index)

    def has_nan(self) -> Array | None:
        if not self._is_float:
            return None
        spoiled = self._spoiled
        if spoiled is None or self._unmasked is not None or self._valid is not None:
            expected = self.shape[-1] if self._unmasked is None else self._unmasked
            spoiled = self.count_valid() < expected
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
        places, by_rank = self._tracked is not None, len(ranks) == 2 and self._ns is HOST
        fetched = self.fetch(joined, places, by_rank)
        found = self._as_values(fetched)
        if places and (left_out := self._left_out_at(fetched)) is not None:
            found = self._ns.xp.where(self._ns.to_device(left_out), math.inf, found)
        return [found] if len(ranks) == 1 else halves(self._ns, found, ranks[0].shape[-1])

    def _left_out_at(self, places: np.ndarray) -> np.ndarray | None:
        """Such a value ties with infinity, and so may be fetched in place of one."""
        counts = self._unmasked if self._valid is None else self._valid
        if counts is None or 0 in places.shape:
            return None
        values, present = self._stored.at(places)
        left_out = np.isnan(widened(values))
        if present is not None:
            left_out |= ~present
        return left_out if (left_out := left_out & (counts > 0)).any() else None

    def ordered(self) -> Array:
        ns, counts = self._rank_ns, self._unmasked if self._valid is None else self._valid
        ranks = indices_below(ns, self.shape[-1], len(self.shape))
        if self._tracked is not None and counts is not None:  # or missing values would be gathered
            ranks = ns.clip(ranks, None, ns.to_device(np.maximum(counts - 1, 0), ns.index))
        return self.take(ranks)[0]

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        on_host = np.broadcast_to(self._on_host(weights), self.shape)
        is_long = self.shape[-1] >= costs.WEIGHTED_SLICE and on_host.size > 0
        if is_long and self._kernel and self._rank_ns is HOST and wanted is not None:
            places, ordered = self._order_long(self._kernel, on_host, np.stack(wanted(), -1))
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
        return self._tracked(ns.to_device(found, ns.index))

    def count_valid(self) -> np.ndarray:
        if self._valid is None:
            count = self._kernel.count if self._kernel else _count_by_numpy
            self._valid = count(self._stored if self._kernel else self._rows, self._threads)
        return self._valid

    def fetch(self, ranks: np.ndarray, places: bool, by_rank: bool = False) -> np.ndarray:
        """The values at `ranks`, or the `places` that a stable sort takes them from.

        `by_rank` allows each rank's values to lie together, which suits arithmetic on pairs.
        """
        rows, shape = self._stored, (*self.shape[:-1], ranks.shape[-1])
        if 0 in shape:
            return np.zeros(shape, np.intp if places else rows.dtype)
        if places:
            return self._locate(ranks)
        slices = math.prod(shape[:-1])
        if self._kernel is None or costs.numpy_sorts_faster(slices, rows.length, shape[-1]):
            found, self._spoiled = partition.select(self._rows, ranks, self._threads)
            return found
        found = np.empty((shape[-1], *shape[:-1]) if by_rank else shape, rows.values.dtype)
        found = found.transpose(*range(1, len(shape)), 0) if by_rank else found
        self._spoiled = self._kernel.select(rows, ranks, found, None, self._threads)
        found = widened(found)
        if self._valid is not None and not self._valid.all():  # infinities would slow the rest
            bits = found.view(f"i{found.itemsize}")
            bits *= self._valid > 0
        return found

    def _locate(self, ranks: np.ndarray) -> np.ndarray:
        places = np.empty((*self.shape[:-1], ranks.shape[-1]), np.int64)
        if self._kernel is not None:
            found = np.empty(places.shape, self._stored.values.dtype)
            self._spoiled = self._kernel.select(self._stored, ranks, found, places, self._threads)
            return places
        rows, ranks = self._rows, np.broadcast_to(ranks, places.shape)

        def work(index: Index) -> None:
            block = rows.part(index).read()  # in the sort path, missing values tie with inf
            order = stable_argsort(np.fmin(block, np.inf) if self._is_float else block)
            places[index] = HOST.gather(order, ranks[index])

        run_all(work, rows.blocks(self._threads), self._threads)
        return places

    def _order_short(self, weights: np.ndarray) -> Ordered:
        rows, stable = self._rows, self._tracked is not None or self._rank_ns is not HOST
        whole = Ordered(np.empty(self.shape, np.intp), np.empty(self.shape, weights.dtype))

        def work(index: Index) -> None:
            block = rows.part(index).read()
            whole.places[index], whole.weights[index] = order_block(block, weights[index], stable)

        run_all(work, rows.blocks(self._threads), self._threads)
        return whole

    def _order_long(self, kernel: Kernel, weights: np.ndarray, spans: np.ndarray) -> Ordered:
        stable = self._tracked is not None
        slices: list[Index] = list(np.ndindex(self.shape[:-1]))
        outer, inner = (self._threads, 1) if len(slices) >= self._threads else (1, self._threads)
        parts = run_all(
            lambda i: order_long(kernel, self._rows.part(i), weights[i], spans[i], stable, inner),
            slices,
            outer,
        )
        shape = (*self.shape[:-1], max(1, *(len(part.places) for part in parts)))
        whole = Ordered(np.zeros(shape, np.intp), np.zeros(shape, weights.dtype))
        for index, part in zip(slices, parts, strict=True):
            whole.places[index][: len(part.places)] = part.places
            whole.weights[index][: len(part.places)] = part.weights
        return whole


def _count_by_numpy(rows: Rows, threads: int) -> np.ndarray:
    counts = np.empty((*rows.values.shape[:-1], 1), np.int64)

    def work(index: Index) -> None:
        values, present = rows.part(index)
        is_number = ~np.isnan(widened(values))
        counts[index] = HOST.count(is_number if present is None else is_number & present)

    run_all(work, rows.blocks(threads), threads)
    return counts
