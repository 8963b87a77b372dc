"""The last step: the result gets its shape, dtype, library and mask."""

import math

from .._containers.masks import with_more_masked
from .._containers.operand import Operand
from .._core.namespace import Array, union
from .._libraries.adapter import Adapter
from .._libraries.numpy import HOST
from .plan import Plan


def masked_at_points(plan: Plan, data: Operand, points: Operand, result: Array) -> Array:
    """A masked point gives a masked result, where the data's library has those."""
    library, layout, xp = data.library, plan.layout, points.library.xp
    if points.library.name != library.name and not (library.holds_numpy and points.library is HOST):
        return result
    laid_out = layout.p(xp, ~xp.broadcast_to(points.keep_only(True).present, points.array.shape))
    shape = (*layout.data.after[:-1], laid_out.shape[-1])
    missing = layout.result(xp, xp.broadcast_to(laid_out, shape))
    return with_more_masked(result, missing, points.with_mask)


def rewrap(plan: Plan, data: Operand, values: Array, missing: Array | None) -> Array:
    """The result in the caller's shape, dtype and kind of array."""
    ns, library = plan.problem.value_ns, data.library
    values = ns.to_device(values, plan.problem.result_dtype)
    if plan.gives_scalar and data.with_mask is None:
        return values[(0,) * values.ndim]
    result = arranged(plan, values, library)
    if data.with_mask is not None:
        mask = ns.xp.zeros_like(values, dtype=ns.xp.bool)
        mask = arranged(plan, union(mask, missing), library)
        result = data.with_mask(result, union(mask, data.hidden))
    return result[()] if plan.gives_scalar else result


def arranged(plan: Plan, array: Array, library: Adapter) -> Array:
    ns = plan.problem.value_ns
    array = plan.layout.result(ns.xp, array)
    if ns is not library:
        return library.from_host(array)
    is_rearranged = ns is HOST and array.ndim > 1 and plan.estimator.placement != "each"
    return (
        HOST.xp.asarray(array, order="C")
        if is_rearranged and not plan.estimator.is_inner
        else array
    )


def empty_result(plan: Plan) -> Array:
    """Of shape ``(*batch, k)``. As a rule, its memory is in the order that the caller gets."""
    xp, result, batch = HOST.xp, plan.layout.result, plan.problem.shape[:-1]
    wanted, dtype = math.prod(result.after) // math.prod(batch), plan.problem.result_dtype
    if result.order is None or plan.estimator.is_inner:
        return xp.empty((*batch, wanted), dtype=dtype)
    return xp.moveaxis(xp.empty((wanted, *batch), dtype=dtype), 0, -1)
