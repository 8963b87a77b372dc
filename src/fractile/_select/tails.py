"""Order statistics near the two ends of long slices, by top-k in place of a sort."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from .._core.namespace import Array, along_last, indices_below
from .._core.problem import Problem
from .._core.ranks.methods import Continuous, HarrellDavis
from .._libraries.adapter import Adapter
from .needs import Needs, Select, on_laid_out
from .sort import SortedSlices

SHORTEST, LONGEST = 512, 2**30  # slices; a longer one may need a copy that is too large
LARGEST_SHARE = 1 / 16  # of a slice, in both tails together


class Tails(NamedTuple):
    """How many values at each end hold all the ranks that can be asked for."""

    low: int
    high: int


def offer(needs: Needs) -> Select | None:
    tails = short_tails(needs)
    return tails and on_laid_out(functools.partial(TailSlices, tails), needs.problem)


def short_tails(needs: Needs) -> Tails | None:
    """None if a sort is the better way."""
    p, length, method = needs.near, needs.problem.shape[-1], needs.problem.method
    if p is None or needs.weighted or not needs.library.finds_tails or needs.size == math.inf:
        return None
    if isinstance(method, HarrellDavis) or not SHORTEST <= length <= LONGEST:
        return None
    # Fewer values, as omitting NaNs leaves, only bring each rank nearer to its end.
    margin = 3 + (sum(map(abs, method)) if isinstance(method, Continuous) else 0)
    ends = p[p < 0.5], 1 - p[p >= 0.5]
    tails = Tails(*(math.ceil(end.max() * length + margin) if end.size else 0 for end in ends))
    return tails if 0 < sum(tails) <= length * LARGEST_SHARE else None


class TailSlices(SortedSlices):
    def __init__(
        self, tails: Tails, problem: Problem, values: Array, present: Array | None
    ) -> None:
        super().__init__(problem, values, present)
        self._tails = tails

    def take(self, *ranks: Array) -> Sequence[Array]:
        ns, (low, high) = self._ns, self._tails
        parts = [self._tail(k, largest) for k, largest in ((low, False), (high, True)) if k]
        joined = parts[0] if len(parts) == 1 else ns.xp.concat(parts, axis=-1)
        return [self._given(ns.gather(joined, self._indices(self._place(r)))) for r in ranks]

    def _place(self, ranks: Array) -> Array:
        """In the low tail, or in the high one that follows it and runs downward."""
        ns, (low, high) = self._rank_ns, self._tails
        if not high:
            return ranks
        from_top = ns.clip(self._count + (low - 1) - ranks, 0, None)  # a slice may be empty
        return ns.xp.where(ranks < low, ranks, from_top) if low else from_top

    def _tail(self, k: int, largest: bool) -> Array:
        ns, values = self._ns, self._filled(self._kept, largest=not largest)
        found, places = ns.top_k(ns.detach(values), k, largest)
        if ns.needs_no_gradient(values):
            return found
        return ns.gather(values, _as_stable_sort(ns, ns.detach(values), found, places, largest))


def _as_stable_sort(
    ns: Adapter, values: Array, found: Array, places: Array, largest: bool
) -> Array:
    """The places that a stable sort has at this end. A top-k may pick any of tied values."""
    xp, length, k = ns.xp, values.shape[-1], found.shape[-1]
    places = ns.sort(places)
    places = ns.gather(places, ns.argsort(ns.gather(values, places)))
    places = xp.flip(places, axis=-1) if largest else places
    # The innermost value may tie with some that were left out.
    every = along_last(ns, xp.arange(length, dtype=xp.int32, device=ns.device), values.ndim)
    tied = xp.where(values == found[..., -1:], every, 0 if largest else length - 1)
    tied = xp.astype(ns.top_k(tied, k, largest)[0], ns.index)
    among_tied = indices_below(ns, k, values.ndim) - ns.count(found != found[..., -1:])
    return xp.where(among_tied < 0, places, ns.gather(tied, ns.clip(among_tied, 0, None)))
