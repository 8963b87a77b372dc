"""The fetch step for groups that are needed whole: with weights, or for Harrell-Davis."""

import math
from typing import NamedTuple, cast

from ..._containers.operand import Operand
from ..._core.estimators.ordering import ordered_weights
from ..._core.estimators.tiles import ragged_recipe
from ..._core.namespace import Array, indices_below
from ..._core.problem import Problem, Result
from ..._core.ranks.cumulative import Cumulative, CumulativeCounts
from ..._core.ranks.ragged import Ragged
from ..._core.ranks.weights import Weights
from ..._core.slices import Take, Wanted
from ..._libraries.adapter import Adapter
from ..._select.cuts.cut import Uncut
from ..._select.cuts.groups import Groups
from ..._select.cuts.slices import Fetcher, seen_by
from ..fetch import LaidOut, combined
from ..plan import Plan


class InOrder(NamedTuple):
    """The groups of all slices, end to end. What each has one of is ``(*batch, groups, 1)``."""

    ragged: Ragged
    values: Array
    weights: Weights | None
    has_nan: Array | None
    has_bad_weight: Array | None


def in_order(
    problem: Problem, fetcher: Fetcher, groups: Groups, uncut: Uncut, given: LaidOut
) -> InOrder:
    """The `given` weights are zero where the data is masked."""
    grouping, weights = _Grouping(problem, fetcher, groups, uncut), given.weights
    if weights is not None:
        grouping.keep_only(weights.values > 0)
    flags = None if problem.omit else grouping.has_nan(), grouping.any(given.bad_weights)
    ragged, values, ordered = grouping.sorted(weights and weights.values)
    weights = weights and weights._replace(values=ordered, along=ragged, are_short=False)
    return InOrder(ragged, values, weights, *flags)


def run_in_order(plan: Plan, ordered: InOrder, given: LaidOut, data: Operand) -> Result:
    """As `run_on_slices`."""
    problem, p, (ragged, values, weights, *flags) = plan.problem, given.p or plan.p, ordered
    assert p is not None
    ns, value_ns = problem.rank_ns, problem.value_ns
    if weights is None:
        cumulative: Cumulative = CumulativeCounts(ns, p, ragged.counts, len(problem.shape))
    else:
        cumulative, _ = ordered_weights(ns, problem.method, _Ordered(), p, weights)
    recipe = ragged_recipe(problem, ragged, cumulative)
    found = (ragged.take(value_ns, value_ns.sortable(values), ranks) for ranks in recipe.ranks)
    taken = [value_ns.from_sortable(each, values.dtype) for each in found] or [values]
    statistics = recipe, taken, problem.as_flags(ragged.counts == 0), flags[0], flags[1]
    tracked = ragged.sum(ns, weights.values) if weights and weights.tracked else None
    return combined(plan, statistics, given._replace(p=p), (), data, weights is not None, tracked)


class _Ordered:
    """See `Orderable`. The weights are in the order of their values already."""

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        return weights, lambda _: None


class _Grouping:
    """It takes and gives arrays in the ranks' namespace, but for values and flags."""

    def __init__(self, problem: Problem, fetcher: Fetcher, groups: Groups, uncut: Uncut) -> None:
        self._problem, self._fetcher, self._groups = problem, fetcher, groups
        self._ns, self._rank_ns = cast(Adapter, problem.value_ns), cast(Adapter, problem.rank_ns)
        self._values: Array = uncut.values
        self._data = seen_by(fetcher, self._ns, uncut)

    def keep_only(self, mask: Array) -> None:
        if not self._rank_ns.always(mask):
            self._data = self._data._replace(present=self._seen(mask))

    def any(self, mask: Array | None) -> Array | None:
        """Which groups have a true entry."""
        if mask is None:
            return None
        data = Uncut(None, self._seen(mask), self._data.ids)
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

    def sorted(self, weights: Array | None) -> tuple[Ragged, Array, Array | None]:
        """With vectors of the values and of the weights."""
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
            weights = weights if ns.always(is_kept) else xp.where(is_kept, weights, 0)
            weights = xp.reshape(weights, (-1,))
        ns, places = self._ns, self._ns.to_device(places, self._ns.index)
        values = ns.xp.reshape(
            ns.gather(groups.as_rows(ns, ns.sortable(self._values)), places), (-1,)
        )
        return ragged, ns.from_sortable(values, self._values.dtype), weights

    def _seen(self, mask: Array) -> Array:
        return seen_by(self._fetcher, self._rank_ns, Uncut(None, mask)).present

    def _count(self, data: Uncut) -> Array:
        ns, counts = self._rank_ns, self._fetcher.count(self._groups, data)
        return self._groups.columns_as_rows(ns, ns.to_device(counts, ns.index))
