"""The steps that groups and windows share."""

from ..._containers.operand import Operand
from ..._core.namespace import Array, is_static, surely
from ..arguments.keywords import Request
from ..check import Call, checked_call
from ..estimator import LEADING_QUANTILE
from ..fetch import planned_data
from ..plan import Plan
from ..rewrap import rewrap


def with_ndim(data: Operand) -> Operand:
    """A number counts as a list of one."""
    if data.library.on_mesh:
        raise TypeError(
            "`x` is a DTensor, whose groups and windows would cross processes. Pass its "
            "`full_tensor()`; or its `to_local()`, if it is cut only along other axes."
        )
    if data.array.ndim:
        return data
    return data.mapped(lambda array: array[None])


def checked_cut_call(data: Operand, p: object, weights: object, request: Request) -> Call:
    call = checked_call(LEADING_QUANTILE, data, p, weights, request, ())
    if call.p is not None and call.p.array.ndim > 1:
        raise ValueError(
            f"`p` has shape {tuple(call.p.array.shape)}, but must be a number or 1-D; flatten it."
        )
    return call


def has_no_entries(*shape: int) -> bool:
    return 0 in shape if is_static(*shape) else any(surely(length == 0) for length in shape)


def without_values(plan: Plan, call: Call) -> Array:
    """The result if it is empty, or if all of its slices are. It stays tied to the data."""
    problem, data = plan.problem, planned_data(plan, call.data)
    ns, xp = problem.value_ns, problem.value_ns.xp
    shape, dtype = (*problem.shape[:-1], problem.layout.p.after[-1]), problem.result_dtype
    empty = xp.ones(shape, dtype=xp.bool, device=ns.device)
    if problem.integral:
        filler = ns.to_device(xp.iinfo(dtype).min, dtype)
        return rewrap(plan, call.data, xp.where(empty, filler, filler), empty)
    nothing = ns.to_device(xp.reshape(data.array, (-1,))[:0], problem.dtype)
    return rewrap(plan, call.data, xp.where(empty, xp.nan, xp.sum(nothing)), empty)
