"""The first and last steps: the arguments lose their containers, and the result gets one."""

from dataclasses import replace
from typing import Any

from .._containers.companions import unwrap_beside, unwrap_weights
from .._containers.masks import with_more_masked
from .._containers.opening import is_plain
from .._containers.operand import Operand
from .._containers.sequences import leading_shape
from .._containers.unwrap import unwrap
from .._core.layout import Names, Shape, plan_layout
from .._core.namespace import Array, is_static, union
from .._libraries.adapter import Adapter
from .._libraries.numpy import HOST
from .estimator import Estimator
from .plan import Plan


def unwrap_arguments(
    estimator: Estimator, x: Any, p: Any, weights: Any
) -> tuple[Operand, Any, Any]:
    data = unwrap(x, estimator.names.x)
    if estimator.placement == "each" and data.with_mask and data.present is not None:
        data = replace(data, hidden=~data.present)  # which boolean weights add nothing to
    are_points = estimator.takes == "points"
    p = estimator.takes and unwrap_beside(data, p, estimator.names.p, False, are_points)
    if p is not None and p.constant is None and not are_points:
        p.find_constant()
    if weights is None:
        return data, p, None
    if not is_plain(weights):  # else the plan checks it
        check_weights_shape(data.array.shape, weights, estimator.names)
    return data, p, unwrap_weights(data, weights)


def check_weights_shape(shape: Shape, weights: Any, names: Names) -> None:
    """Before a container is opened, which reads its values."""
    if (given := leading_shape(weights)) and is_static(*shape):
        plan_layout(tuple(shape), (), given, None, None, names, "dropped")


def masked_at_points(plan: Plan, data: Operand, points: Operand, result: Any) -> Any:
    """A masked point gives a masked result, where the data's library has those."""
    library, layout, xp = data.library, plan.layout, points.library.xp
    if points.library.name != library.name and not (library.holds_numpy and points.library is HOST):
        return result
    laid_out = layout.p(xp, ~xp.broadcast_to(points.keep_only(True).present, points.array.shape))
    shape = (*layout.data.after[:-1], laid_out.shape[-1])
    missing = layout.result(xp, xp.broadcast_to(laid_out, shape))
    return with_more_masked(result, missing, points.with_mask)


def rewrap(plan: Plan, data: Operand, values: Array, missing: Array | None) -> Any:
    """The result in the caller's shape, dtype and kind of array."""
    ns, library = plan.problem.value_ns, data.library
    values = ns.to_device(values, plan.problem.result_dtype)
    if plan.gives_scalar and data.with_mask is None:
        return values[(0,) * values.ndim]
    result = _arranged(plan, values, library)
    if data.with_mask is not None:
        mask = ns.xp.zeros_like(values, dtype=ns.xp.bool)
        mask = _arranged(plan, union(mask, missing), library)
        result = data.with_mask(result, union(mask, data.hidden))
    return result[()] if plan.gives_scalar else result


def _arranged(plan: Plan, array: Array, library: Adapter) -> Array:
    ns = plan.problem.value_ns
    if plan.is_empty and plan.estimator.placement == "each":
        array = array[..., :0]
    array = plan.layout.result(ns.xp, array)
    if ns is not library:
        return library.from_host(array)
    is_rearranged = ns is HOST and array.ndim > 1 and plan.estimator.placement != "each"
    return HOST.xp.asarray(array, order="C") if is_rearranged else array
