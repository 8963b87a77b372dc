"""The one way through, which every public function takes."""

from dataclasses import replace
from typing import Any

from .._containers.companions import with_mask_or_weights
from .check import Keywords, check, check_values
from .estimator import Estimator
from .fetch import fetch
from .plan import plan_for
from .slips import warn_of_flat_weights
from .staged import run_staged
from .ticks import in_whole_ticks
from .wrapping import masked_at_points, rewrap, unwrap_arguments


def compute(
    estimator: Estimator, x: Any, p: Any, weights: Any, request: Keywords, *options: Any
) -> Any:
    """Any argument may be unwrapped already. The `options` go to the estimator's `combine`."""
    data, p, weights = unwrap_arguments(estimator, x, p, weights)
    request = check(estimator, p, weights, request)
    if weights is not None:
        warn_of_flat_weights(data, weights, request)
        data, weights = with_mask_or_weights(data, weights, estimator.names)
    if data.scale is not None and data.scale.in_ticks:
        estimator, request = in_whole_ticks(estimator, data, weights, request)
    plan = plan_for(estimator, data, p, weights, request)
    check_values(estimator, p, weights)
    if estimator.takes == "points" and p.with_mask is not None:
        result = compute(estimator, data, replace(p, with_mask=None), weights, request, *options)
        return masked_at_points(plan, data, p, result)
    if data.library.chunked:  # each task of the graph comes this way with its own arrays
        from .chunked import as_task_graph

        return as_task_graph(compute, plan, data, p, weights, options)
    if data.library.on_mesh:  # and so does each process, with its own piece
        from .ranks.meshes import on_mesh

        return on_mesh(compute, plan, data, p, weights, options)
    if plan.is_staged:  # the last three steps are taken in parts, or inside a compiled program
        return run_staged(plan, data, p, weights, options)
    fetched = fetch(plan, data, p, weights)
    values, missing = estimator.combine(fetched, *options)
    return rewrap(plan, data, values, missing)
