"""Order statistics of slices of which each process holds a piece."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import cast

from ..._core.namespace import Array, is_static
from ..._core.problem import Problem
from ..._core.ranks.limbs import limb_bits
from ..._core.ranks.methods import HarrellDavis
from ..._core.slices import Slices, take_together
from ..._libraries.adapter import Adapter
from ..._libraries.collective import Collective
from ..._libraries.numpy import HOST, widened
from ..needs import Needs, Spread
from .counters import counter_for
from .narrowing import Histogram
from .tables import Counter, Tables, counting_pays, digits_to_send


def can_count(needs: Needs) -> bool:
    """Whether narrowing gives what the call needs, and costs less than gathering."""
    problem, wanted = needs.problem, needs.problem.layout.p.after[-1]
    if not needs.only_quantiles or not is_static(*problem.shape, wanted):
        return False
    is_simple = not isinstance(problem.method, HarrellDavis)  # which needs every value
    return is_simple and counting_pays(problem.shape, wanted * 2)


def can_search(needs: Needs) -> bool:
    """The same with weights. A search gives no gradient."""
    library, length = needs.library, needs.problem.shape[-1]
    return library.fills_tables and can_count(needs) and limb_bits(library, length) > 0


def searches_shards(needs: Needs) -> bool:
    """Unless a gradient may be asked for."""
    return needs.accelerate and needs.library.sharded and needs.weighted and can_search(needs)


def spread_of(
    collective: Collective, problem: Problem, array: Array, present: Array
) -> tuple[Spread, Array]:
    """With the piece's mask, which lies as its values do."""
    ns, library = cast(Adapter, problem.rank_ns), cast(Adapter, problem.value_ns)
    values = library.detach(array)
    if ns is HOST:
        values, present = widened(library.read(values)), library.read(present)
    elif library.kind(values.dtype) == "float" and values.dtype.itemsize < 4:
        values = ns.to_device(values, ns.xp.float32)  # as on the host, for processes to agree
    values, present = (problem.layout.slices(ns.xp, each) for each in (values, present))
    nans = ns.xp.isnan(values) & present if ns.kind(values.dtype) == "float" else None
    nans = None if nans is None or ns.never(nans) else nans
    given = functools.partial(library.to_device, dtype=array.dtype)
    return Spread(ns, collective, values, nans, given), present


class Piece:
    """What this process holds of the slices, in one array."""

    def __init__(self, spread: Spread, present: Array) -> None:
        self.ns, self.collective, self._values, self._nans, self.given = spread
        self.batch, self.dtype = self._values.shape[:-1], self._values.dtype
        self._counted = present if self._nans is None else present & ~self._nans

    def counter(self) -> Counter:
        counted = None if self.ns.always(self._counted) else self._counted
        return counter_for(self.ns, self._values, counted)

    def count_nans(self) -> Array:
        nans = self.ns.xp.zeros_like(self._counted[..., :1]) if self._nans is None else self._nans
        return self.ns.count(nans)

    def segments(self) -> Iterable[tuple[Array, Array]]:
        """Values, and which are counted. The first of all processes are joined, then the next."""
        return [(self._values, self._counted)]


class PiecesOfSlices:
    """See `Slices`. It takes one collective for each digit, and one more for a gradient."""

    def __init__(self, problem: Problem, piece: Piece, own: Slices | None) -> None:
        """If any process needs a gradient, each brings the slices of its `own` piece."""
        self._problem, self._piece, self._own = problem, piece, own

    @functools.cached_property
    def _tables(self) -> Tables:
        piece, digits = self._piece, digits_to_send(self._piece.dtype.itemsize * 8)
        return Tables(piece.ns, piece.batch, piece.dtype, digits, piece.counter(), piece.collective)

    @functools.cached_property
    def _first(self) -> tuple[Histogram, Array]:
        """With the number of NaNs."""
        histogram, sums = self._tables.first(self._piece.count_nans())
        return histogram, sums[0]

    def count(self, omit: bool) -> Array:
        histogram, nans = self._first
        return histogram.cumulative[0][..., -1:] + (0 if omit else nans)

    def has_nan(self) -> Array | None:
        has_nan = self._first[1] > 0
        return None if self._piece.ns.never(has_nan) else self._problem.value_ns.to_device(has_nan)

    def take(self, *ranks: Array) -> Sequence[Array]:
        return take_together(self._piece.ns, self._take, ranks)

    def _take(self, ranks: Array) -> Array:
        found = self._tables.values_at(self._first[0], ranks)
        result = self._piece.given(found)
        return result if self._own is None else result + self._gradient(self._own, found, ranks)

    def _gradient(self, own: Slices, found: Array, ranks: Array) -> Array:
        """Zeros, with the derivatives of the values that a stable sort of all would have taken."""
        ns, collective, library = self._piece.ns, self._piece.collective, self._problem.value_ns
        xp, below, ties = ns.xp, 0, []
        for segment in self._piece.segments():
            below = below + _count_each(ns, ns.xp.less, *segment, found)
            ties.append(_count_each(ns, ns.xp.equal, *segment, found))
        counts = xp.stack([below, *ties], axis=-1)
        everyone = collective.stacked(ns, counts)
        processes = xp.reshape(ns.arange(collective.size), (*(1,) * counts.ndim, -1))
        totals, earlier = (
            xp.sum(each, axis=-1, dtype=ns.index)
            for each in (everyone, xp.where(processes < collective.rank, everyone, 0))
        )
        before = xp.cumulative_sum(totals, axis=-1, dtype=ns.index)[..., :-1] + earlier[..., 1:]
        offsets, sizes = ranks[..., None] - before, counts[..., 1:]
        among_ties = xp.sum(ns.clip(offsets, 0, sizes), axis=-1, dtype=ns.index)
        is_own = xp.any((offsets >= 0) & (offsets < sizes), axis=-1) & xp.isfinite(found)
        own.count(self._problem.omit)
        (taken,) = own.take(xp.where(is_own, below + among_ties, 0))
        taken = library.xp.where(library.to_device(is_own), taken, 0.0)
        return collective.shared_gradient(taken - library.detach(taken))


def _count_each(
    ns: Adapter, compare: Callable[..., Array], values: Array, counted: Array, found: Array
) -> Array:
    def of_one(value: Array) -> Array:
        return ns.count(compare(values, value) & counted)

    return ns.map_columns(of_one, [found], found.ndim - 1, 1)
