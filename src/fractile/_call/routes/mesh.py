"""A call on a DTensor becomes a call on each process's piece, or one across processes."""

import functools
from dataclasses import replace
from typing import TYPE_CHECKING

from ..._containers.operand import Operand
from ..._containers.unwrap import unwrap
from ..._core.namespace import Array
from ..check import Call, Compute
from ..plan import Plan, Route

if TYPE_CHECKING:
    from ..._libraries.torch.dtensor import Cuts, Mesh


def offer(compute: Compute, plan: Plan) -> Route | None:
    return functools.partial(_on_mesh, compute) if plan.needs.library.on_mesh else None


def _on_mesh(compute: Compute, plan: Plan, call: Call) -> Array:
    """Cuts between slices stay. So do those through them, for quantiles."""
    from ..._libraries.torch.dtensor import Mesh
    from .processes.agreement import exchange, telling_of_faults
    from .processes.counting import across_processes
    from .processes.start import SharedCall

    data, p, weights, options = call.data, call.p, call.weights, call.options
    estimator, request, layout, mesh = plan.estimator, plan.request, plan.layout, Mesh(data.array)
    ndim, cuts = len(layout.shape), _of(data, mesh.cuts)
    counts = mesh.can_talk and plan.needs.only_quantiles and estimator.placement != "each"
    between = [cut if cut and cut + ndim in layout.kept else None for cut in cuts]
    through = [cut if cut and cut + ndim in layout.reduced and counts else None for cut in cuts]
    cuts = [first or second for first, second in zip(between, through, strict=True)]
    is_aligned = type(request.axis) is int and estimator.placement != "first"
    is_aligned &= estimator.takes != "shares"
    p_cuts = _of(p, between) if p and is_aligned else [None] * len(cuts)
    p = p and _piece(mesh, data, p, p_cuts, between)
    weights = weights and _piece(mesh, data, weights, _of(weights, cuts), cuts)
    data = _piece(mesh, data, data, cuts, cuts)

    def run() -> Array:
        if not any(through):
            return compute(estimator, data, p, weights, request, *options)
        shared = SharedCall(compute, estimator, options, mesh.processes(through))
        return across_processes(shared, data, p, weights, request)

    may_fail_alone = request.nan_policy == "raise" or any(p_cuts)
    may_fail_alone |= weights is not None and weights.host is not None
    if any(between) and may_fail_alone and mesh.can_talk:
        others = mesh.processes(between)
        others.send_from(data.array)
        with telling_of_faults(others):
            result = run()
        exchange(others, {})
    else:
        result = run()
    return mesh.whole(result, _in_result(plan, between), layout.result.after)


def _of(operand: Operand, cuts: "Cuts") -> "Cuts":
    """The `cuts`, but for those of axes along which the operand is broadcast."""
    shape = operand.array.shape
    return [cut if cut and -cut <= len(shape) and shape[cut] != 1 else None for cut in cuts]


def _piece(mesh: "Mesh", data: Operand, given: Operand, cuts: "Cuts", shared: "Cuts") -> Operand:
    if not (given.library.on_mesh or given.tracked or any(cuts)):
        return given
    tensor = given.array if given.library.on_mesh else data.library.to_device(given.array)
    local = unwrap(mesh.piece(tensor, cuts, shared), "piece", allow_bool=True)
    if given.present is not None:
        mask = unwrap(given.present, "mask", allow_bool=True)
        local = local.keep_only(_piece(mesh, data, mask, _of(mask, cuts), shared).array)
    return replace(local, promotes=given.promotes)


def _in_result(plan: Plan, cuts: "Cuts") -> "Cuts":
    """Where kept axes of the data lie, once the reduced ones are dropped."""
    layout, placement = plan.layout, plan.estimator.placement
    ndim, reduced = len(layout.shape), layout.reduced
    if placement in ("each", "first"):
        dropped = () if placement == "each" or plan.request.keepdims else reduced
    else:
        dropped = reduced[len(reduced) - (ndim - len(layout.result.after)) :]
    return [cut and cut + sum(axis > cut + ndim for axis in dropped) for cut in cuts]
