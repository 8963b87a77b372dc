"""So few values that a sort takes less time than looking for a better way."""

import functools
import math
from collections.abc import Sequence

from ..._core.namespace import Array
from ..._core.problem import Problem
from ..._core.slices import Slices, Take, Wanted
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST
from ..needs import Needs, Select
from ..sort import SortedSlices
from .slices import host_slices
from .stable_sort import stable_argsort

TINY = 512  # values, which NumPy has sorted before the kernel is reached


def is_tiny(needs: Needs) -> bool:
    is_vectorised = not needs.counts_vary and getattr(needs.dtype, "itemsize", 0) in (4, 8)
    return needs.size < (TINY * 16 if is_vectorised and needs.problem.shape[-1] >= 64 else TINY)


def offer(needs: Needs) -> Select | None:
    problem = needs.problem
    if problem.value_ns is HOST:
        return functools.partial(_tiny_slices, problem) if is_tiny(needs) else None
    is_plain = needs.on_host and needs.tracked and problem.rank_ns is HOST and not needs.weighted
    # Counting finds the places in a long slice sooner than a stable sort does.
    if is_plain and needs.size < (TINY * 16 if problem.shape[-1] < 64 else TINY):
        return functools.partial(_tracked_slices, needs.library, problem)
    return None


def _tiny_slices(problem: Problem, array: Array, present: Array | None) -> Slices:
    """NumPy sorts NaN last, so the ends of the slices tell whether there is any."""
    if present is None and array.dtype.char in "fdbhilBHIL":
        values = problem.layout.slices(HOST.xp, array)
        ordered = values.copy()
        ordered.sort()
        if math.isfinite(ordered[-1]) if ordered.ndim == 1 else HOST.all_finite(ordered[..., -1]):
            return _Complete(problem, values, ordered)
    return SortedSlices(problem, *problem.slices(array, present))


class _Complete:
    """See `Slices`. No value is missing."""

    __slots__ = ("_ordered", "_problem", "_values")

    def __init__(self, problem: Problem, values: Array, ordered: Array) -> None:
        self._problem, self._values, self._ordered = problem, values, ordered

    def count(self, omit: bool) -> int | Array:
        return self._ordered.shape[-1]

    def take(self, *ranks: Array) -> Sequence[Array]:
        ordered = self._ordered
        if ordered.ndim > 1:
            return [HOST.gather(ordered, each) for each in ranks]
        return (ordered[ranks[0]],) if len(ranks) == 1 else (ordered[ranks[0]], ordered[ranks[1]])

    def ordered(self) -> Array:
        return self._ordered

    def has_nan(self) -> None:
        return None

    nans = has_nan

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        if not HOST.always(weights):
            return SortedSlices(self._problem, self._values, None).order(weights, wanted)
        order = self._values.argsort(kind="stable")
        self._ordered = HOST.gather(self._values, order)  # in which zeros keep their signs
        return HOST.gather(weights, order), self._take_any

    def _take_any(self, ranks: Array | None) -> Array:
        return self._ordered if ranks is None else self.take(ranks)[0]


def _tracked_slices(ns: Adapter, problem: Problem, array: Array, present: Array | None) -> Slices:
    values = problem.layout.slices(HOST.xp, ns.to_host(array))
    if present is None and values.dtype.char in "fd" and HOST.all_finite(values):
        return _Tracked(ns, problem.layout.slices(ns.xp, array), stable_argsort(values))
    return host_slices(ns, problem, array, present)


class _Tracked:
    """See `WholeSlices`. No value is missing, and the library gathers them, for their gradient."""

    def __init__(self, ns: Adapter, values: Array, order: Array) -> None:
        self._ns, self._values, self._order = ns, values, order

    def count(self, omit: bool) -> int | Array:
        return self._order.shape[-1]

    def take(self, *ranks: Array) -> Sequence[Array]:
        return [self._at(HOST.gather(self._order, each)) for each in ranks]

    def ordered(self) -> Array:
        return self._at(self._order)

    def has_nan(self) -> None:
        return None

    def _at(self, places: Array) -> Array:
        return self._ns.gather(self._values, self._ns.to_device(places))
