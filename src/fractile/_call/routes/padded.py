"""Slices that are empty get one masked value more, so that there is something to gather.

So do those whose length depends on the data, as that of ``x[x > 0]`` does. They may turn out empty,
and a compiled program can't branch on that.
"""

from dataclasses import replace

from ..._containers.operand import Operand
from ..._core.layout import Layout
from ..._core.namespace import Array
from ..._libraries.adapter import Adapter
from ..check import Call
from ..fetch import planned_data, run_on_arrays
from ..plan import Plan, Route
from ..rewrap import rewrap


def offer(plan: Plan) -> Route | None:
    return None if plan.problem.layout is plan.layout else _run


def _run(plan: Plan, call: Call) -> Array:
    if plan.layout.may_be_empty:
        data, weights = padded(plan.layout, call.data, call.weights)
    else:
        data, weights = _one_masked_value(plan, planned_data(plan, call.data)), None
    values, missing = run_on_arrays(plan, replace(call, data=data, weights=weights))
    if plan.estimator.placement == "each":
        values, missing = values[..., :-1], None if missing is None else missing[..., :-1]
    return rewrap(plan, call.data, values, missing)


def _one_masked_value(plan: Plan, data: Operand) -> Operand:
    ns, xp, dtype = data.library, data.library.xp, plan.problem.dtype
    empty = plan.layout.slices(xp, ns.to_device(data.array, dtype))
    padded = xp.astype(xp.sum(empty, axis=-1, keepdims=True), dtype)
    return replace(data, array=padded, kind="float", present=xp.zeros_like(padded, dtype=xp.bool))


def padded(
    layout: Layout, data: Operand, weights: Operand | None
) -> tuple[Operand, Operand | None]:
    """The data and its weights, for `Layout.padded`."""
    ns = data.library
    present = _with_zero(ns, layout, True if data.present is None else data.present)
    data = replace(data, array=_with_zero(ns, layout, data.array), present=present)
    if weights is None:
        return data, None
    return data, replace(
        weights, array=_with_zero(ns, layout, weights.array), library=ns, host=None
    )


def _with_zero(ns: Adapter, layout: Layout, given: Array) -> Array:
    """Laid out, with a zero at the end of each slice."""
    slices = layout.slices(ns.xp, ns.to_device(given))
    zeros = ns.xp.zeros((*slices.shape[:-1], 1), dtype=slices.dtype, device=ns.device)
    return ns.xp.concat([slices, zeros], axis=-1)
