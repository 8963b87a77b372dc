"""The way of `grouped_quantile`."""

import functools
import math
from dataclasses import dataclass
from typing import cast

from ..._containers.operand import Form, Operand
from ..._containers.unwrap import unwrap
from ..._core.estimators.quantile import shared_length_recipe
from ..._core.layout import Layout, Names, Shape, plan_layout
from ..._core.namespace import Array, Namespace, is_static
from ..._core.ranks.methods import HarrellDavis
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST
from ..._select.cuts.cut import Uncut
from ..._select.cuts.fetchers import choose_fetcher
from ..._select.cuts.groups import Groups
from ..._select.cuts.slices import CutSlices
from ..arguments.groups import check_length, checked_ids, counted_groups, lying_as_groups
from ..arguments.keywords import Request, checked_axes
from ..arguments.weights import lay_out_weights
from ..check import Call, check_values
from ..estimator import LEADING_QUANTILE
from ..fetch import LaidOut, lay_out, planned_data, run_on_slices
from ..plan import Plan, plan_for
from ..rewrap import rewrap
from .common import checked_cut_call, has_no_entries, with_ndim, without_values
from .in_order import in_order, run_in_order
from .programs import run_cut
from .task_graph import lazy_groups

_OF_GROUPS = LEADING_QUANTILE._replace(recipe=shared_length_recipe)


@dataclass(slots=True)
class GroupedCall(Call):
    layout: Layout  # gives the data and its weights the one axis that the groups lie along
    groups: Groups
    ids: Array  # flat and signed; once there is a plan, in the namespace of its values

    def forms(self) -> tuple[Form, Form | None, Form | None]:
        merged = self.layout.data.after
        shape = (*self.groups.shape(merged), math.prod(merged))  # which all groups share
        data, p, weights = Call.forms(self)
        traits = data.traits._replace(masked=True)  # so that the counts may vary
        return Form(traits, shape), p, weights and Form(weights.traits, ())


def compute_groups(
    x: object, p: object, groups: object, num_groups: object, weights: object, request: Request
) -> Array:
    data = with_ndim(unwrap(x, "x"))
    axes, ids = checked_axes(data.array.shape, request.axis), checked_ids(data, groups)
    if weights is not None:
        weights = lying_as_groups(data, weights, ids, axes)
        axes = tuple(axis - data.array.ndim for axis in axes)  # as they may add axes in front
        request = request._replace(axis=axes)
    given = checked_cut_call(data, p, weights, request)
    layout = _layout(given, axes)
    check_length(ids, layout)
    check_values(given)
    flat, number = counted_groups(ids, num_groups)
    cut = Groups(number, layout.reduced[0] - len(layout.data.after))
    is_plain = given.estimator is LEADING_QUANTILE  # times may have one of their own
    estimator = _OF_GROUPS if is_plain else given.estimator
    request = given.request._replace(axis=(-1,))
    operands = given.data, given.p, given.weights
    call = GroupedCall(estimator, request, *operands, (), layout, cut, flat)
    plan = plan_for(call)
    if data.library.chunked:
        return lazy_groups(compute_groups, plan, call, layout, cut, flat)
    if has_no_entries(*plan.layout.result.after, *layout.shape):
        return without_values(plan, call)
    call.ids = _beside_values(cast(Adapter, plan.problem.value_ns), ids, flat)
    return run_cut(_lay_out, _run, plan, call)


def _beside_values(ns: Adapter, ids: Operand, flat: Array) -> Array:
    if ids.host is None:
        return ids.library.read(flat) if ns is HOST else ns.to_device(flat)
    return ns.to_device(flat if ns.has_int64 else HOST.xp.maximum(flat, -1))  # or they could wrap


def _layout(call: Call, axes: Shape) -> Layout:
    shape_of = call.data.library.planning_shape
    data = shape_of(call.data.array.shape, ())
    weights = shape_of(call.weights.array.shape, ()) if call.weights else None
    return (_cached_merged if is_static(*data, *(weights or ())) else _merged)(data, weights, axes)


def _merged(data: Shape, weights: Shape | None, axes: Shape) -> Layout:
    return plan_layout(data, (), weights, axes, None, Names(), "dropped").merged()


_cached_merged = functools.lru_cache(256)(_merged)


def _lay_out(plan: Plan, call: GroupedCall) -> LaidOut:
    data = planned_data(plan, call.data)
    given = lay_out(plan, data, call.p, None)
    if call.weights is None:
        return given
    problem = plan.problem._replace(layout=call.layout)
    sum_of = functools.partial(_sums, plan, call)
    weights, bad = lay_out_weights(problem, plan.request.weight_kind, data, call.weights, sum_of)
    return given._replace(weights=weights, bad_weights=bad)


def _sums(plan: Plan, call: GroupedCall, ns: Namespace, numbers: Array) -> Array:
    """Of each group, in a namespace that may be read. Ids that can't be make it look empty."""
    value_ns = cast(Adapter, plan.problem.value_ns)
    ids = call.ids if ns is value_ns else value_ns.to_host(call.ids)
    if ids is None:
        return ns.xp.zeros(1)
    return call.groups.sum(ns, _aligned(ns, call, ids), ns.to_device(numbers, ns.real))


def _aligned(ns: Namespace, call: GroupedCall, ids: Array) -> Array:
    shape = [1] * len(call.layout.data.after)
    shape[call.groups.axis] = ids.shape[0]
    return ids if len(shape) == 1 else ns.xp.reshape(ids, tuple(shape))


def _run(plan: Plan, call: GroupedCall, given: LaidOut) -> Array:
    problem, data = plan.problem, planned_data(plan, call.data)
    ns, arrange = problem.value_ns, call.layout.slices
    present = None if data.present is None else arrange(ns.xp, data.present)
    uncut = Uncut(arrange(ns.xp, data.array), present, _aligned(ns, call, call.ids))
    fetcher = choose_fetcher(plan.needs, call.groups)
    if given.weights is None and not isinstance(problem.method, HarrellDavis):
        slices = CutSlices(problem, fetcher, call.groups, uncut)
        return rewrap(plan, call.data, *run_on_slices(plan, slices, given))
    ordered = in_order(problem, fetcher, call.groups, uncut, given)
    given = given._replace(weights=None, bad_weights=None)  # a device is short of memory
    values, missing = run_in_order(plan, ordered, given, data)
    in_place = functools.partial(call.groups.in_place, ns)
    return rewrap(plan, call.data, in_place(values), None if missing is None else in_place(missing))
