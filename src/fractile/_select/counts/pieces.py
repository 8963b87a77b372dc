"""Order statistics of slices of which each rank holds a piece."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

from ..._core.namespace import Array
from ..._core.problem import Problem
from ..._core.slices import Slices, Take, Wanted, take_together
from ..._libraries.adapter import Adapter
from ..._libraries.collective import Collective
from ..._libraries.numpy import HOST, widened
from .counters import counter_for
from .narrowing import Histogram
from .tables import Tables, digits_to_send


class Spread(NamedTuple):
    """This rank's piece of the slices, and who has the others."""

    ns: Adapter  # where it is counted
    collective: Collective
    values: Array  # without a gradient
    given: Callable[[Array], Array]  # brings some of them to the values' namespace and dtype


class PiecesOfSlices:
    """See `Slices`. It takes one collective for each digit, and one more for a gradient."""

    def __init__(
        self,
        collective: Collective,
        own: Callable[[Array, Array | None], Slices] | None,
        problem: Problem,
        array: Array,
        present: Array,
    ) -> None:
        """If any rank needs a gradient, each has a strategy for its `own` piece."""
        ns, library = cast(Adapter, problem.rank_ns), cast(Adapter, problem.value_ns)
        self._problem, self._own = problem, own and functools.partial(own, array, present)
        values = library.detach(array)
        if ns is HOST:
            values, present = widened(library.read(values)), library.read(present)
        elif library.kind(values.dtype) == "float" and values.dtype.itemsize < 4:
            values = ns.to_device(values, ns.xp.float32)  # as on the host, for ranks to agree
        values, present = (problem.layout.slices(ns.xp, each) for each in (values, present))
        self.spread = Spread(ns, collective, values, lambda a: library.to_device(a, array.dtype))
        nans = ns.xp.isnan(values) & present if ns.kind(values.dtype) == "float" else None
        self._nans = None if nans is None or ns.never(nans) else nans
        self._counted = present if self._nans is None else present & ~self._nans

    @functools.cached_property
    def _tables(self) -> Tables:
        ns, collective, values, _ = self.spread
        counter = counter_for(ns, values, None if ns.always(self._counted) else self._counted)
        digits = digits_to_send(values.dtype.itemsize * 8)
        return Tables(ns, values.shape[:-1], values.dtype, digits, counter, collective)

    @functools.cached_property
    def _first(self) -> tuple[Histogram, Array]:
        """With the number of NaNs."""
        ns, nans = self.spread.ns, self._nans
        nans = ns.xp.zeros_like(self._counted[..., :1]) if nans is None else nans
        histogram, sums = self._tables.first(ns.count(nans))
        return histogram, sums[0]

    def count(self, omit: bool) -> Array:
        histogram, nans = self._first
        return histogram.cumulative[0][..., -1:] + (0 if omit else nans)

    def has_nan(self) -> Array | None:
        has_nan = self._first[1] > 0
        return None if self.spread.ns.never(has_nan) else self._problem.value_ns.to_device(has_nan)

    def nans(self) -> Array | None:
        return self._nans

    def take(self, *ranks: Array) -> Sequence[Array]:
        return take_together(self.spread.ns, self._take, ranks)

    def ordered(self) -> Array:
        raise NotImplementedError("Slices that are needed whole are gathered first.")

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        raise NotImplementedError("Weights are searched, or gathered first.")

    def _take(self, ranks: Array) -> Array:
        found = self._tables.values_at(self._first[0], ranks)
        result = self.spread.given(found)
        return result if self._own is None else result + self._gradient(self._own(), found, ranks)

    def _gradient(self, own: Slices, found: Array, ranks: Array) -> Array:
        """Zeros, with the derivatives of the values that a stable sort of all would have taken."""
        (ns, collective, values, _), library = self.spread, self._problem.value_ns

        def count(compare: Callable[[Array, Array], Array]) -> Array:
            def of_one(value: Array) -> Array:
                return ns.count(compare(values, value) & self._counted)

            return ns.map_columns(of_one, [found], found.ndim - 1, 1)

        xp, below, ties = ns.xp, count(ns.xp.less), count(ns.xp.equal)
        everyone = collective.stacked(ns, xp.stack([below, ties]))
        is_earlier = (
            xp.reshape(ns.arange(collective.size), (*(1,) * found.ndim, -1)) < collective.rank
        )
        before = everyone[0, ...] + xp.where(is_earlier, everyone[1, ...], 0)
        among_ties = ranks - xp.sum(before, axis=-1, dtype=ns.index)
        is_own = (among_ties >= 0) & (among_ties < ties) & xp.isfinite(found)
        own.count(self._problem.omit)
        (taken,) = own.take(xp.where(is_own, below + among_ties, 0))
        taken = library.xp.where(library.to_device(is_own), taken, 0.0)
        return collective.shared_gradient(taken - library.detach(taken))
