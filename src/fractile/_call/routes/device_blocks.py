"""Much data on an accelerator is taken a block of slices at a time, to bound the memory."""

import math
from dataclasses import replace

from ..._containers.operand import Operand
from ..._core.namespace import Array, union
from ..._core.problem import Result
from ..._select.counts import parts
from ..check import Call
from ..fetch import run_on_arrays
from ..plan import Plan, Route, plan_for
from ..rewrap import rewrap


def offer(plan: Plan) -> Route | None:
    is_bounded = plan.needs.library.works_in_blocks and plan.needs.accelerate
    return (
        _run if is_bounded and plan.layout.data.static and _axis_to_cut(plan) is not None else None
    )


def _axis_to_cut(plan: Plan) -> int | None:
    """The longest one of the batch. A block that is still too large is cut again."""
    shape = plan.layout.shape
    axes = [i for i in plan.layout.kept if shape[i] > 1] if math.prod(shape) > parts.BLOCK else []
    return max(axes, key=shape.__getitem__, default=None)


def _run(plan: Plan, call: Call) -> Array:
    return rewrap(plan, call.data, *_in_blocks(plan, call))


def _in_blocks(plan: Plan, call: Call) -> Result:
    """The results are joined in the layout of the whole."""
    if (axis := _axis_to_cut(plan)) is None:
        return run_on_arrays(plan, call)
    layout, xp, p, weights = plan.layout, plan.problem.value_ns.xp, call.p, call.weights
    step = max(parts.BLOCK * layout.shape[axis] // math.prod(layout.shape), 1)
    along, from_end, results = layout.kept.index(axis), axis - len(layout.shape), []
    for start in range(0, layout.shape[axis], step):
        span = slice(start, start + step)
        block = replace(
            call,
            data=_part(call.data, from_end, span),
            p=_part(p, from_end, span) if p and layout.p.after[along] > 1 else p,
            weights=weights and _part(weights, from_end, span),
        )
        results.append(_in_blocks(plan_for(block), block))
    values = xp.concat([each for each, _ in results], axis=along)
    if call.data.with_mask is None or all(mask is None for _, mask in results):
        return values, None
    masks = [union(xp.zeros_like(each, dtype=xp.bool), mask) for each, mask in results]
    return values, xp.concat(masks, axis=along)


def _part(operand: Operand, axis: int, span: slice) -> Operand:
    """`axis` is negative, since the operands are aligned at their last axes."""

    def cut(array: Array) -> Array:
        if array.ndim < -axis or array.shape[axis] == 1:
            return array
        return array[(..., span, *(slice(None),) * (-1 - axis))]

    part = operand.mapped(cut)
    if operand.form.constant is not None:
        part.find_constant()
    return part
