"""The fetch step for groups that are needed whole: with weights, or for Harrell-Davis."""

import math
from typing import cast

from ..._containers.operand import Operand
from ..._core.estimators.ordering import ordered_weights
from ..._core.estimators.tiles import ragged_recipe
from ..._core.namespace import Array, indices_below
from ..._core.problem import Problem, Result
from ..._core.ranks.cumulative import Cumulative, CumulativeCounts
from ..._core.ranks.ragged import Ragged
from ..._core.slices import Take, Wanted
from ..._libraries.adapter import Adapter
from ..._select.cuts.cut import Uncut
from ..._select.cuts.groups import Groups
from ..._select.cuts.slices import Fetcher, seen_by
from ..fetch import LaidOut, combined
from ..plan import Plan


def run_in_order(
    plan: Plan,
    fetcher: Fetcher,
    groups: Groups,
    uncut: Uncut,
    given: LaidOut,
    options: tuple[object, ...],
    data: Operand,
) -> Result:
    """As `run_on_slices`. The `given` weights are zero where the data is masked."""
    problem, weights, p = plan.problem, given.weights, given.p or plan.p
    assert p is not None
    ns, grouping = problem.rank_ns, _Grouping(problem, fetcher, groups, uncut)
    if weights is not None:
        grouping.keep_only(weights.values > 0)
    has_nan, bad = None if problem.omit else grouping.has_nan(), grouping.any(given.bad_weights)
    ragged, values, ordered = grouping.in_order(weights and weights.values)
    tracked = ragged.sum(ns, ordered) if weights and weights.tracked else None
    cumulative: Cumulative
    if weights is None:
        cumulative = CumulativeCounts(ns, p, ragged.counts, len(problem.shape))
    else:
        weights = weights._replace(values=ordered, along=ragged, are_short=False)
        cumulative, _ = ordered_weights(ns, problem.method, _InOrder(), p, weights)
    given, is_weighted = LaidOut(p, bad_p=given.bad_p), weights is not None
    del weights, ordered
    recipe = ragged_recipe(problem, ragged, cumulative)
    found = [grouping.take(ragged, values, ranks) for ranks in recipe.ranks] or [values]
    statistics = recipe, found, problem.as_flags(ragged.counts == 0), has_nan, bad
    results = combined(plan, statistics, given, options, data, is_weighted, tracked)
    values, missing = (a if a is None else groups.in_place(problem.value_ns, a) for a in results)
    return values, missing


class _InOrder:
    """See `Orderable`. The weights are in the order of their values already."""

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        return weights, lambda _: None


class _Grouping:
    """It takes and gives arrays in the ranks' namespace, but for values and flags.

    What it gives for each group has the shape ``(*batch, groups, 1)``.
    """

    def __init__(self, problem: Problem, fetcher: Fetcher, groups: Groups, uncut: Uncut) -> None:
        self._problem, self._fetcher, self._groups = problem, fetcher, groups
        self._ns, self._rank_ns = cast(Adapter, problem.value_ns), cast(Adapter, problem.rank_ns)
        self._values: Array = uncut.values
        self._data = Uncut(*(seen_by(fetcher, self._ns, each) for each in uncut))

    def keep_only(self, mask: Array) -> None:
        present = (
            None if self._rank_ns.always(mask) else seen_by(self._fetcher, self._rank_ns, mask)
        )
        self._data = self._data._replace(present=present)

    def any(self, mask: Array | None) -> Array | None:
        """Which groups have a true entry."""
        if mask is None:
            return None
        data = Uncut(None, seen_by(self._fetcher, self._rank_ns, mask), self._data.ids)
        return self._problem.as_flags(self._count(data) > 0)

    def has_nan(self) -> Array | None:
        if self._ns.kind(self._values.dtype) != "float":
            return None
        ns, (values, present, ids) = self._fetcher.ns, self._data
        nans = ns.xp.isnan(ns.sortable(values))
        if ns.never(nans):
            return None
        counts = self._count(Uncut(None, nans if present is None else nans & present, ids))
        return self._problem.as_flags(counts > 0)

    def in_order(self, weights: Array | None) -> tuple[Ragged, Array, Array | None]:
        """The groups of all slices, and vectors of their values and of the weights."""
        ns, xp, groups = self._rank_ns, self._rank_ns.xp, self._groups
        places = ns.to_device(self._fetcher.order(groups, self._data), ns.index)
        places, counts = groups.as_rows(ns, places), self._count(self._data)
        *batch, length = places.shape
        counts = xp.broadcast_to(counts, (*batch, groups.number, 1))
        ends = xp.cumulative_sum(counts, axis=-2, dtype=ns.index)
        firsts = xp.reshape(ns.arange(math.prod(batch)) * length, (*batch, 1, 1))
        ragged = Ragged(ns, ends - counts + firsts, counts, math.prod(places.shape))
        if weights is not None:
            is_kept = indices_below(ns, length, places.ndim) < ends[..., -1, :]
            weights = ns.gather(groups.as_rows(ns, weights), places)
            weights = xp.reshape(
                weights if ns.always(is_kept) else xp.where(is_kept, weights, 0), (-1,)
            )
        ns = self._ns
        values = ns.gather(
            groups.as_rows(ns, ns.sortable(self._values)), ns.to_device(places, ns.index)
        )
        return ragged, ns.from_sortable(ns.xp.reshape(values, (-1,)), self._values.dtype), weights

    def take(self, ragged: Ragged, values: Array, ranks: Array) -> Array:
        ns = self._ns
        return ns.from_sortable(ragged.take(ns, ns.sortable(values), ranks), values.dtype)

    def _count(self, data: Uncut) -> Array:
        ns, counts = self._rank_ns, self._fetcher.count(self._groups, data)
        return self._groups.columns_as_rows(ns, ns.to_device(counts, ns.index))
