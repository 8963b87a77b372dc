"""Much data on an accelerator is taken a block of slices at a time, to bound the memory."""

from dataclasses import replace
from typing import Any

from .._containers.operand import Operand
from .._core.namespace import Array, union
from .._core.problem import Result
from .fetch import fetch
from .plan import Plan, plan_for


def in_blocks(
    plan: Plan, data: Operand, p: Operand | None, weights: Operand | None, *options: Any
) -> Result:
    """Fetch and combine. The results are joined in the layout of the whole."""
    if plan.blocks is None:
        return plan.estimator.combine(fetch(plan, data, p, weights), *options)
    (axis, step), layout, xp = plan.blocks, plan.layout, plan.problem.value_ns.xp
    from_end, results = axis - len(layout.shape), []
    p_varies = layout.p.after[layout.kept.index(axis)] > 1
    for start in range(0, layout.shape[axis], step):
        span = slice(start, start + step)
        block, its_weights = _part(data, from_end, span), weights and _part(weights, from_end, span)
        its_p = _part(p, from_end, span) if p and p_varies else p
        its_plan = plan_for(plan.estimator, block, its_p, its_weights, plan.request)
        results.append(in_blocks(its_plan, block, its_p, its_weights, *options))
    along = layout.kept.index(axis)
    values = xp.concat([each for each, _ in results], axis=along)
    if data.with_mask is None or all(mask is None for _, mask in results):
        return values, None
    masks = [union(xp.zeros_like(each, dtype=xp.bool), mask) for each, mask in results]
    return values, xp.concat(masks, axis=along)


def _part(operand: Operand, axis: int, span: slice) -> Operand:
    """`axis` is negative, since the operands are aligned at their last axes."""

    def cut(array: Array | None) -> Any:
        if array is None or array.ndim < -axis or array.shape[axis] == 1:
            return array
        return array[(..., span, *(slice(None),) * (-1 - axis))]

    part = replace(
        operand, array=cut(operand.array), host=cut(operand.host), present=cut(operand.present)
    )
    if operand.constant is not None:
        part.find_constant()
    return part
