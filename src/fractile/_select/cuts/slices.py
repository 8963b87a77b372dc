"""The `Slices` of groups and of windows, by any fetcher."""

from collections.abc import Sequence
from typing import Protocol, cast

from ..._core.namespace import Array, indices_below
from ..._core.problem import Problem
from ..._core.slices import take_together
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST
from .cut import Cut, Selection, Uncut
from .groups import Groups
from .windows import Windows


class Fetcher(Protocol):
    """It does what the methods of a `Cut` do, on arrays without a gradient in its namespace."""

    ns: Adapter
    differentiates: bool  # if so, `select` gets the tracked values, and gives them a derivative

    def count(self, cut: Cut, data: Uncut) -> Array: ...

    def select(self, cut: Cut, data: Uncut, ranks: Array, flags: bool, places: bool) -> Selection:
        """It may leave out the `flags` and the `places`, unless they are asked for."""

    def order(self, groups: Groups, data: Uncut) -> Array: ...


class ByArrays:
    """See `Fetcher`."""

    differentiates = False

    def __init__(self, ns: Adapter) -> None:
        self.ns = ns

    def count(self, cut: Cut, data: Uncut) -> Array:
        return cut.count(self.ns, self._sortable(data))

    def select(self, cut: Cut, data: Uncut, ranks: Array, flags: bool, places: bool) -> Selection:
        found = cut.select(self.ns, self._sortable(data), ranks, flags)
        assert data.values is not None
        return found._replace(found=self.ns.from_sortable(found.found, data.values.dtype))

    def order(self, groups: Groups, data: Uncut) -> Array:
        return groups.order(self.ns, self._sortable(data))

    def _sortable(self, data: Uncut) -> Uncut:
        return data if data.values is None else data._replace(values=self.ns.sortable(data.values))


def seen_by(fetcher: Fetcher, ns: Adapter, data: Uncut) -> Uncut:
    """Arrays of `ns`, as the `fetcher` takes them."""
    seen = ns.to_host if fetcher.ns is HOST else ns.detach
    return Uncut(*[None if each is None else seen(each) for each in data])


class CutSlices:
    """See `WholeSlices`."""

    def __init__(self, problem: Problem, fetcher: Fetcher, cut: Cut, data: Uncut) -> None:
        self._problem, self._fetcher, self._cut = problem, fetcher, cut
        self._ns = ns = cast(Adapter, problem.value_ns)
        self._values = cast(Array, data.values)
        self._data = seen_by(fetcher, ns, data)
        self._is_float = ns.kind(self._values.dtype) == "float"
        self._has_nan: Array | None = None

    def count(self, omit: bool) -> int | Array:
        data = self._data if omit and self._is_float else Uncut(None, *self._data[1:])
        return self._for_ranks(self._fetcher.count(self._cut, data))

    def _for_ranks(self, counts: Array) -> int | Array:
        """One number if all have it, for which the plan keeps a recipe."""
        if self._fetcher.ns is HOST and (first := counts.item(0)) and HOST.always(counts == first):
            return first
        return self._problem.rank_ns.to_device(counts)

    def has_nan(self) -> Array | None:
        return self._has_nan  # which `take` has found out

    def take(self, *ranks: Array) -> Sequence[Array]:
        return take_together(self._problem.rank_ns, self._take, ranks, self._ns)

    def ordered(self) -> Array:
        shape = self._problem.shape
        return self._take(indices_below(self._problem.rank_ns, shape[-1], len(shape)))

    def _may_spoil(self) -> bool:
        return self._is_float

    def _take(self, ranks: Array) -> Array:
        ns, fetcher, data = self._ns, self._fetcher, self._data
        is_on_host = fetcher.ns is HOST and self._problem.rank_ns is not HOST
        ranks = fetcher.ns.to_device(ns.to_host(ranks) if is_on_host else ranks, fetcher.ns.index)
        gathers = not (fetcher.differentiates or ns.needs_no_gradient(self._values))
        data = data._replace(values=self._values) if fetcher.differentiates else data
        flags = not self._problem.omit and self._may_spoil()
        found, spoiled, places = fetcher.select(self._cut, data, ranks, flags, gathers)
        if flags and not fetcher.ns.never(spoiled):
            self._has_nan = ns.to_device(spoiled)
        if gathers:
            return self._cut.gather(ns, self._values, ns.to_device(places, ns.index))
        return ns.to_device(found)


class AxesSlices(CutSlices):
    """All have one count, unless something is masked or omitted."""

    def count(self, omit: bool) -> int | Array:
        is_whole = self._data.present is None and not (omit and self._is_float)
        return self._problem.shape[-1] if is_whole else super().count(omit)


class WindowSlices(CutSlices):
    """A window with fewer than the `least` values counts as empty.

    Unless missing values are omitted, any spoils its window, as a NaN does.
    """

    def __init__(
        self, problem: Problem, fetcher: Fetcher, windows: Windows, data: Uncut, least: int
    ) -> None:
        super().__init__(problem, fetcher, windows, data)
        self._least, self._lack_values = least, windows.lack_values(data.shape)

    def count(self, omit: bool) -> int | Array:
        size, ns = self._problem.shape[-1], self._fetcher.ns
        if not omit or (not self._may_spoil() and size >= self._least):
            return size
        counts = self._fetcher.count(self._cut, self._data)
        if self._least > 1 and not ns.never(too_few := counts < self._least):
            counts = ns.xp.where(too_few, 0, counts)
        return self._for_ranks(counts)

    def _may_spoil(self) -> bool:
        return self._is_float or self._lack_values or self._data.present is not None
