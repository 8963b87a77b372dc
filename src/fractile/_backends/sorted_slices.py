"""Order statistics by a full sort: the reference, and the way on accelerators."""

from typing import TYPE_CHECKING

from .._core.slices import Take, Wanted
from .._core.space import Array, Space, either

if TYPE_CHECKING:
    from .standard import Backend


class SortedSlices:
    """See `Slices`. Nothing here depends on where a sort puts NaN."""

    def __init__(self, space: "Backend", values: Array, present: Array | None, plan: Space) -> None:
        self.shape = tuple(values.shape)
        self._space, self._plan = space, plan
        self._values, self._dtype = space.sortable(values), values.dtype
        self._is_float = space.kind(self._values.dtype) == "float"
        self._masked = None if present is None else ~present
        self._nans = self._find_nans(present)
        self._absent = either(self._nans, self._masked)
        self._sorted: Array | None = None

    def _find_nans(self, present: Array | None) -> Array | None:
        if not self._is_float:
            return None
        nans = self._space.xp.isnan(self._values)
        if present is not None:
            nans = nans & present
        return None if self._space.never(nans) else nans

    def count(self, omit: bool) -> int | Array:
        absent = self._absent if omit else self._masked
        if absent is None or self._space.never(absent):
            return self.shape[-1]
        return self._plan.adopt(self._planned(self._space.count(~absent)), self._plan.index)

    def has_nan(self) -> Array | None:
        if self._nans is None:
            return None
        return self._planned(self._space.xp.any(self._nans, axis=-1, keepdims=True))

    def nans(self) -> Array | None:
        return None if self._nans is None else self._planned(self._nans)

    def take(self, ranks: Array) -> Array:
        if self._sorted is None:
            self._sorted = self._space.sort(self._topped(self._absent))
        return self._given(self._space.gather(self._sorted, self._indices(ranks)))

    def take_pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        return self.take(first), self.take(second)

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        space, absent = self._space, self._space.adopt(weights == 0)
        values = self._topped(absent)
        order = self._absent_last(space.detach(values), absent)

        def take(ranks: Array) -> Array:
            return self._given(space.gather(values, space.gather(order, self._indices(ranks))))

        return self._plan.gather(weights, self._planned(order)), take

    def _absent_last(self, values: Array, absent: Array) -> Array:
        space = self._space
        order = space.argsort(values)
        if space.never(absent) or space.never((values == self._top()) & ~absent):
            return order
        # Values as large as the filler must still come before it.
        is_filler = space.xp.astype(space.gather(absent, order), space.xp.int8)
        return space.gather(order, space.argsort(is_filler))

    def _top(self) -> float | Array:
        space, dtype = self._space, self._values.dtype
        return (
            float("inf") if self._is_float else space.adopt(int(space.xp.iinfo(dtype).max), dtype)
        )

    def _topped(self, absent: Array | None) -> Array:
        if absent is None:
            return self._values
        return self._space.xp.where(absent, self._top(), self._values)

    def _given(self, found: Array) -> Array:
        return self._space.from_sortable(found, self._dtype)

    def _indices(self, ranks: Array) -> Array:
        return self._space.adopt(ranks, self._space.index)

    def _planned(self, array: Array) -> Array:
        on_host = None if self._plan is self._space else self._space.to_host(array)
        return array if on_host is None else on_host
