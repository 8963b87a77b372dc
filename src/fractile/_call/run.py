"""The one way through, which every public function takes; and the table of routes."""

import functools
from collections.abc import Callable
from dataclasses import replace

from .._core.namespace import Array
from .arguments.keywords import Request
from .check import check_values, checked_call
from .estimator import Estimator
from .plan import Plan, Route, plan_for
from .rewrap import masked_at_points
from .routes import (
    device_blocks,
    direct,
    host_blocks,
    many_results,
    mesh,
    one_slice,
    padded,
    programs,
    task_graph,
)


def compute(
    estimator: Estimator, x: object, p: object, weights: object, request: Request, *options: object
) -> Array:
    """Any argument may be unwrapped already. The `options` go to the estimator's `combine`."""
    call = checked_call(estimator, x, p, weights, request, options)
    plan = plan_for(call)
    check_values(call)
    run, points = plan.route or _route(plan), call.p
    if points is None or points.with_mask is None or not estimator.is_pointwise:
        return run(plan, call)
    result = run(plan, replace(call, p=replace(points, with_mask=None)))
    return masked_at_points(plan, call.data, points, result)


# They are asked in this order, and the first offer is taken. The tasks of a graph and the
# processes of a mesh come back to `compute` with their own arrays.
ROUTES: dict[str, Callable[[Plan], Route | None]] = {
    "task graph": functools.partial(task_graph.offer, compute),
    "mesh": functools.partial(mesh.offer, compute),
    "padded": padded.offer,
    "blocks on a device": device_blocks.offer,
    "many results": many_results.offer,
    "blocks on the host": host_blocks.offer,
    "one program": programs.offer_compiled,
    "differentiable": programs.offer_differentiable,
    "both ways": programs.offer_both_ways,
    "one slice": one_slice.offer,
    "direct": direct.offer,
}


def _route(plan: Plan) -> Route:
    for offer in ROUTES.values():
        if run := offer(plan):
            plan.route = run
            return run
    raise AssertionError("The direct route takes every plan.")
