"""The first steps of a call across ranks, after which each knows what the others hold."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ..._containers.operand import Operand
from ..._libraries.collective import Collective
from ..._libraries.numpy import HOST, dtype_name, widened
from ..._select.settings import SETTINGS
from ..check import Keywords, Request, check
from ..entry import moved_beside
from ..estimator import Estimator
from ..plan import Plan, plan_for
from ..wrapping import unwrap_arguments
from .agreement import Terms, digest, exchange, require_equal, telling_of_faults

_MOST_SHOWN = 4  # probabilities in a message


class SharedCall(NamedTuple):
    """What is the same on every rank."""

    compute: Callable[..., Any]
    estimator: Estimator
    options: tuple[Any, ...]
    collective: Collective


class Pieces(NamedTuple):
    """What is known of all ranks."""

    request: Request
    lengths: list[int]
    are_masked: bool
    accelerate: bool


def in_one_program(
    call: SharedCall, x: Any, p: Any, weights: Any, request: Keywords
) -> tuple[Pieces, Operand, Any, Any]:
    estimator, collective = call.estimator, call.collective
    data, p, weights = unwrap_arguments(estimator, moved_beside(collective.rank, x), p, weights)
    if data.library.compiler != "xla":
        raise TypeError(
            f"`group` names an axis of JAX, but `x` is a {type(x).__name__} of "
            f"{data.library.name}; pass a JAX array, or a process group."
        )
    plan = plan_for(estimator, data, p, weights, check(estimator, p, weights, request))
    lengths = [plan.layout.data.after[-1]] * collective.size
    if sum(lengths) >= 2**31 and not data.library.has_int64:
        raise ValueError(
            f"The joined slices have {sum(lengths)} values, which 32-bit integers can't count; "
            "turn `jax_enable_x64` on, or merge summaries."
        )
    pieces = Pieces(plan.request, lengths, _is_masked(data, weights), SETTINGS.get().accelerate)
    return pieces, data, p, weights


def in_processes(
    call: SharedCall, x: Any, p: Any, weights: Any, request: Keywords
) -> tuple[Pieces, Operand, Any, Any]:
    """After this, the ranks take the same steps, and none can fail alone."""
    estimator, collective = call.estimator, call.collective
    with telling_of_faults(collective):
        data, p, weights = unwrap_arguments(estimator, x, p, weights)
        _check_sendable(data, weights)
        p, weights = _readable_if(data, p), _readable_if(data, weights)
        plan = plan_for(estimator, data, p, weights, check(estimator, p, weights, request))
        terms, operands = _terms(plan, data, p, weights), (data, p, weights)
    tracked = sum(bool(each and each.tracked) << place for place, each in enumerate(operands))
    numbers = plan.layout.data.after[-1], tracked, _is_masked(data, weights)
    statements = exchange(collective, terms, (*numbers, SETTINGS.get().accelerate))
    require_equal(dict(enumerate(statements.terms)))
    lengths, bits, masked, accelerate, *_ = zip(*statements.numbers, strict=True)
    data, p, weights = (  # a gradient on one rank changes the steps of all
        replace(each, tracked=True) if any(b >> place & 1 for b in bits) else each
        for place, each in enumerate(operands)
    )
    return Pieces(plan.request, list(lengths), any(masked), all(accelerate)), data, p, weights


def _check_sendable(data: Operand, weights: Operand | None) -> None:
    if data.library.on_mesh:
        raise TypeError("`x` is a DTensor, which knows its ranks; pass it to `fractile.quantile`.")
    if data.library is not HOST and data.library.name != "torch":
        raise TypeError(
            f"`x` is a {data.library.name} array, but a process group takes those of PyTorch and "
            "NumPy. Convert it with `torch.from_dlpack`, or in JAX pass an axis name as `group`."
        )
    for name, each in (("x", data), ("weights", weights)):
        if each and each.array.dtype.itemsize > 8:
            raise TypeError(f"`{name}` has dtype {each.array.dtype}; cast it to float64.")


def _readable_if(data: Operand, other: Operand | None) -> Operand | None:
    """Beside data in main memory, so that its values are checked before the ranks agree."""
    if other is None or other.host is not None or data.host is None:
        return other
    moved = data.library.to_device(other.array)
    return replace(other, array=moved, library=data.library, host=data.library.to_host(moved))


def _terms(plan: Plan, data: Operand, p: Operand, weights: Operand | None) -> Terms:
    request, library, layout = plan.request, data.library, plan.layout
    values = widened(p.library.read(p.library.detach(p.array)))
    shown = values.flat[:_MOST_SHOWN].tolist()
    if values.size > _MOST_SHOWN:
        shown.append(f"... with the hash {digest(values.astype(HOST.real).tobytes()):x}")
    device = getattr(library.device, "type", "cpu")
    weights = None if weights is None or weights.kind == "bool" else weights
    terms = {
        "the function": "quantile",
        "the library of `x`": library.name,
        "the device of `x`": device if library.eager or device != "cpu" else "a transformed cpu",
        "the dtype of `x`": dtype_name(data.array.dtype),
        "the shape of `x` outside `axis`": tuple(map(int, layout.data.after[:-1])),
        "`p`": f"{shown} of shape {values.shape} and dtype {dtype_name(p.array.dtype)}",
        "the dtype of `weights`": weights and dtype_name(weights.array.dtype),
        "`method`": plan.problem.method,
        "`nan_policy`": request.nan_policy,
        "`weight_kind`": request.weight_kind,
        "the shape of the result": tuple(map(int, layout.result.after)),
        "the dtype of the result": dtype_name(plan.problem.result_dtype),
    }
    return {name: str(value) for name, value in terms.items()}


def _is_masked(data: Operand, weights: Operand | None) -> bool:
    return data.present is not None or (weights is not None and weights.kind == "bool")
