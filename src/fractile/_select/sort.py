"""Order statistics by a full sort: the reference, and the usual way on accelerators."""

import functools
import math
from collections.abc import Sequence
from typing import Literal, cast

from .._core.namespace import Array, is_static
from .._core.problem import Problem
from .._core.slices import Take, Wanted
from .._libraries.adapter import Adapter
from .needs import Needs, Select, on_laid_out

LONGEST_SORT = 2**31 - 1  # CUDA refuses more


def offer(needs: Needs) -> Select:
    return on_laid_out(functools.partial(SortedSlices, sorter=needs.library), needs.problem)


class SortedSlices:
    """See `Slices`. Nothing here depends on where a sort puts NaN."""

    def __init__(
        self, problem: Problem, values: Array, present: Array | None, sorter: Adapter | None = None
    ) -> None:
        """A `sorter` is the data's own library, which sorts even if the host does the rest."""
        self._ns = ns = cast(Adapter, problem.value_ns)
        self._rank_ns, self._sorter = problem.rank_ns, None if sorter is ns else sorter
        self._values, self._dtype, self._shape = ns.sortable(values), values.dtype, problem.shape
        self._is_float = ns.kind(self._values.dtype) == "float"
        self._present, self._omit = present, problem.omit

    @functools.cached_property
    def _kept(self) -> Array | None:
        """Which values have a rank, or None if all have."""
        kept = self._present
        if self._omit and self._is_float:
            is_number = self._values == self._values
            kept = is_number if kept is None else kept & is_number
        return None if kept is None or self._ns.always(kept) else kept

    def count(self, omit: bool) -> int | Array:
        return self._count

    @functools.cached_property
    def _count(self) -> int | Array:
        kept = self._kept
        return self._shape[-1] if kept is None else self._for_ranks(self._ns.count(kept))

    def has_nan(self) -> Array | None:
        nans = self._nans()
        return None if nans is None else self._ns.xp.any(nans, axis=-1, keepdims=True)

    def nans(self) -> Array | None:
        nans = self._nans()
        return None if nans is None else self._for_ranks(nans)

    def _nans(self) -> Array | None:
        if not self._is_float:
            return None
        nans = self._ns.xp.isnan(self._values)
        nans = nans if self._present is None else nans & self._present
        return None if self._ns.never(nans) else nans

    def ranked(self) -> Array:
        """The sortable values, with the dtype's largest in place of those that have no rank."""
        return self._filled(self._kept)

    def take(self, *ranks: Array) -> Sequence[Array]:
        ns, values, indices = self._ns, self.ranked(), map(self._indices, ranks)
        if ns.needs_no_gradient(values):
            ordered = self._sorted("sort", values)
            return [self._given(ns.gather(ordered, each)) for each in indices]
        order = self._sorted("argsort", ns.detach(values))  # a backward pass need not keep it
        return [self._given(ns.gather(values, ns.gather(order, each))) for each in indices]

    def ordered(self) -> Array:
        return self._given(self._sorted("sort", self.ranked()))

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        ns, counted = self._ns, self._ns.to_device(weights > 0)
        values = self._filled(counted)
        order = self._argsort(ns.detach(values))
        if not self._is_float and not ns.never((values == self._end()) & counted):
            # Integers as large as the filler are ordinary values, and must come before it.
            order = ns.gather(
                order, ns.argsort(ns.xp.astype(ns.gather(~counted, order), ns.xp.int8))
            )
        del counted
        ordered = ns.gather(values, order)

        def take(ranks: Array | None) -> Array:
            return self._given(
                ordered if ranks is None else ns.gather(ordered, self._indices(ranks))
            )

        return self._rank_ns.gather(weights, self._for_ranks(order)), take

    def _argsort(self, values: Array) -> Array:
        return self._sorted("argsort", values)

    def _end(self, largest: bool = True) -> float | Array:
        """The dtype's largest or smallest value."""
        ns, dtype = self._ns, self._values.dtype
        if self._is_float:
            return math.inf if largest else -math.inf
        limits = ns.xp.iinfo(dtype)
        return ns.to_device(int(limits.max if largest else limits.min), dtype)

    def _filled(self, kept: Array | None, largest: bool = True) -> Array:
        """The values, with the dtype's end in place of those that are not `kept`."""
        values = self._values
        return values if kept is None else self._ns.xp.where(kept, values, self._end(largest))

    def _given(self, found: Array) -> Array:
        return self._ns.from_sortable(found, self._dtype)

    def _indices(self, ranks: Array) -> Array:
        return self._ns.to_device(ranks, self._ns.index)

    def _sorted(self, how: Literal["sort", "argsort"], values: Array) -> Array:
        length = values.shape[-1]
        if not (self._sorter or self._ns).eager and is_static(length) and length > LONGEST_SORT:
            raise ValueError(
                f"This call must sort slices of {length} values, and an accelerator sorts at most "
                f"{LONGEST_SORT}. Quantiles without weights need no sort, unless `accelerate` is "
                "off. For anything else, move the data to the CPU."
            )
        if self._sorter is None:
            return getattr(self._ns, how)(values)
        sorter, given = self._sorter, self._sorter.to_device(values)
        found = getattr(sorter, how)(sorter.sortable(given))
        if how == "sort":
            found = sorter.to_device(sorter.from_sortable(found, given.dtype), given.dtype)
        return sorter.to_host(found)

    def _for_ranks(self, array: Array) -> Array:
        return array if self._rank_ns is self._ns else self._ns.to_host(array)
