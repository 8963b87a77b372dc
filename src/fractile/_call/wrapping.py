"""The first and last steps: the arguments lose their containers, and the result gets one."""

from typing import Any

from .._containers.operand import Operand
from .._containers.unwrap import unwrap, unwrap_beside, unwrap_weights
from .._core.namespace import Array, union
from .._libraries.adapter import Adapter
from .._libraries.numpy import HOST
from .estimator import Estimator
from .plan import Plan


def unwrap_arguments(
    estimator: Estimator, x: Any, p: Any, weights: Any
) -> tuple[Operand, Any, Any]:
    data = unwrap(x, estimator.names.x)
    p = None if estimator.takes is None else unwrap_beside(data, p, estimator.names.p)
    if p is not None and p.constant is None and estimator.takes != "points":
        p.find_constant()
    return data, p, None if weights is None else unwrap_weights(data, weights)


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
        if plan.estimator.placement == "each" and data.present is not None:
            mask = mask | ~data.present
        result = data.with_mask(result, mask)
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
