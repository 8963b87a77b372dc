"""Order statistics by a full sort: the reference, and the way on accelerators."""

from collections.abc import Sequence
from typing import Literal, cast

from .._core.namespace import Array, union
from .._core.problem import Problem
from .._core.slices import Take, Wanted
from .._libraries.adapter import Adapter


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
        self._masked = None if present is None else ~present
        nans = ns.xp.isnan(self._values) if self._is_float else None
        nans = nans if nans is None or present is None else nans & present
        self._nans = None if nans is None or ns.never(nans) else nans
        self._absent = union(self._nans, self._masked)

    def count(self, omit: bool) -> int | Array:
        absent = self._absent if omit else self._masked
        if absent is None or self._ns.never(absent):
            return self._shape[-1]
        return self._for_ranks(self._ns.count(~absent))

    def has_nan(self) -> Array | None:
        return None if self._nans is None else self._ns.xp.any(self._nans, axis=-1, keepdims=True)

    def nans(self) -> Array | None:
        return None if self._nans is None else self._for_ranks(self._nans)

    def take(self, *ranks: Array) -> Sequence[Array]:
        ordered = self._sorted("sort", self._topped(self._absent))
        return [self._given(self._ns.gather(ordered, self._indices(each))) for each in ranks]

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        ns, absent = self._ns, self._ns.to_device(weights == 0)
        values = self._topped(absent)
        order = self._absent_last(ns.detach(values), absent)

        def take(ranks: Array) -> Array:
            return self._given(ns.gather(values, ns.gather(order, self._indices(ranks))))

        return self._rank_ns.gather(weights, self._for_ranks(order)), take

    def _absent_last(self, values: Array, absent: Array) -> Array:
        ns = self._ns
        order = self._sorted("argsort", values)
        if ns.never(absent) or ns.never((values == self._top()) & ~absent):
            return order
        # Values as large as the filler must still come before it.
        is_filler = ns.xp.astype(ns.gather(absent, order), ns.xp.int8)
        return ns.gather(order, ns.argsort(is_filler))

    def _top(self) -> float | Array:
        ns, dtype = self._ns, self._values.dtype
        return float("inf") if self._is_float else ns.to_device(int(ns.xp.iinfo(dtype).max), dtype)

    def _topped(self, absent: Array | None) -> Array:
        values = self._values
        return values if absent is None else self._ns.xp.where(absent, self._top(), values)

    def _given(self, found: Array) -> Array:
        return self._ns.from_sortable(found, self._dtype)

    def _indices(self, ranks: Array) -> Array:
        return self._ns.to_device(ranks, self._ns.index)

    def _sorted(self, how: Literal["sort", "argsort"], values: Array) -> Array:
        if self._sorter is None:
            return getattr(self._ns, how)(values)
        return self._sorter.to_host(getattr(self._sorter, how)(self._sorter.to_device(values)))

    def _for_ranks(self, array: Array) -> Array:
        return array if self._rank_ns is self._ns else self._ns.to_host(array)
