"""The first steps of a call across ranks, after which each knows what the others hold."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ..._containers.companions import with_mask_or_weights
from ..._containers.matching import channel_labels, for_each_slice, for_each_value
from ..._containers.nulls import unwrap_without_nulls
from ..._containers.opening import contents_of_data
from ..._containers.operand import Operand
from ..._core.namespace import Array
from ..._core.ranks.methods import METHODS, Method
from ..._libraries.collective import Collective
from ..._libraries.numpy import HOST, dtype_name, widened
from ..._select.settings import SETTINGS
from ..check import Keywords, Request, check, check_values
from ..dtypes import bits_of
from ..entry import moved_beside
from ..estimator import Estimator
from ..plan import Plan, plan_for
from ..wrapping import unwrap_arguments
from .agreement import Terms, digest, exchange, require_equal, telling_of_faults
from .labels import as_text, from_text, require_in_order

_MOST_SHOWN = 4  # probabilities in a message
_LABELS = "the labels"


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
    nulls: Array | None = None  # this rank's, if those of any rank are not to be omitted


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
    plan, data, weights = _checked_plan(estimator, data, p, weights, request)
    lengths = [plan.layout.data.after[-1]] * collective.size
    if sum(lengths) >= 2**31 and not data.library.has_int64:
        raise ValueError(
            f"The joined slices have {sum(lengths)} values, which 32-bit integers can't count; "
            "turn `jax_enable_x64` on, or merge summaries."
        )
    pieces = Pieces(plan.request, lengths, data.present is not None, SETTINGS.get().accelerate)
    return pieces, data, p, weights


def in_processes(
    call: SharedCall, x: Any, p: Any, weights: Any, request: Keywords
) -> tuple[Pieces, Operand, Any, Any]:
    """After this, the ranks take the same steps, and none can fail alone."""
    estimator, collective = call.estimator, call.collective
    collective.send_from(x.array if type(x) is Operand else x)
    with telling_of_faults(collective):
        data, nulls, p, weights, labels = _unwrapped(call, x, p, weights, Request(*request).axis)
        plan, data, weights = _checked_plan(estimator, data, p, weights, request)
        terms, operands = _terms(plan, data, p, weights), (data, p, weights)
    tracked = sum(bool(each and each.tracked) << place for place, each in enumerate(operands))
    spoils = nulls is not None and plan.request.nan_policy != "omit"
    numbers = plan.layout.data.after[-1], tracked, data.present is not None, spoils
    statements = exchange(
        collective, terms | {_LABELS: labels}, (*numbers, SETTINGS.get().accelerate)
    )
    require_equal(dict(enumerate(statements.terms)), terms)
    require_in_order(
        {rank: from_text(each[_LABELS]) for rank, each in enumerate(statements.terms)}, "x"
    )
    lengths, bits, masked, spoiled, accelerate = zip(*statements.numbers, strict=True)
    if any(spoiled) and nulls is None:
        nulls = HOST.xp.zeros(data.array.shape, dtype=bool)
    data, p, weights = (  # a gradient on one rank changes the steps of all
        replace(each, tracked=True) if any(b >> place & 1 for b in bits) else each
        for place, each in enumerate(operands)
    )
    agreed = list(lengths), any(masked), all(accelerate), nulls if any(spoiled) else None
    return Pieces(plan.request, *agreed), data, p, weights


def _unwrapped(
    call: SharedCall, x: Any, p: Any, weights: Any, axis: Any
) -> tuple[Operand, Array | None, Operand, Operand | None, str]:
    """The data, its nulls, p, the weights, and the labels that the ranks must share."""
    labels = as_text(())
    if type(x) is not Operand:
        x = contents_of_data(x, "x", axis)
        call.collective.send_from(x.array)
        p, weights = for_each_slice(x, p, "p", axis), for_each_value(x, weights, "weights", axis)
        labels = as_text(channel_labels(x.labels, axis))
    data, nulls = unwrap_without_nulls(x, "x")
    data, p, weights = unwrap_arguments(call.estimator, data, p, weights)
    _check_sendable(data, weights)
    return data, nulls, _readable_if(data, p), weights and _readable_if(data, weights), labels


def _checked_plan(
    estimator: Estimator, data: Operand, p: Any, weights: Any, request: Keywords
) -> tuple[Plan, Operand, Any]:
    request = check(estimator, p, weights, request)
    if weights is not None:
        data, weights = with_mask_or_weights(data, weights, estimator.names)
    plan = plan_for(estimator, data, p, weights, request)
    check_values(estimator, p, weights)
    return plan, data, weights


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


def _readable_if(data: Operand, other: Operand) -> Operand:
    """Beside data in main memory, so that its values are checked before the ranks agree."""
    if other.host is not None or data.host is None:
        return other
    moved = data.library.to_device(other.array)
    return replace(other, array=moved, library=data.library, host=data.library.to_host(moved))


def _terms(plan: Plan, data: Operand, p: Operand, weights: Operand | None) -> Terms:
    """What the call means, so that two ways to write one call agree."""
    request, library, layout = plan.request, data.library, plan.layout
    values = HOST.to_device(widened(p.library.read(p.library.detach(p.array))), HOST.real)
    values = layout.p(HOST.xp, values) + 0.0  # without the sign of a zero
    shown = values.flat[:_MOST_SHOWN].tolist()
    if values.size > _MOST_SHOWN:
        shown.append(f"... with the hash {digest(values.astype('<f8').tobytes()):x}")
    device = getattr(library.device, "type", "cpu")
    terms = {
        "the function": "quantile",
        "the library of `x`": library.name,
        "the device of `x`": device if library.eager or device != "cpu" else "a transformed cpu",
        "the dtype of `x`": dtype_name(data.array.dtype),
        "`axis`": f"{layout.reduced} of {len(layout.shape)} axes" if layout.kept else "all axes",
        "the shape of `x` outside `axis`": tuple(map(int, layout.data.after[:-1])),
        "`p`": f"{shown} of shape {values.shape} in {bits_of(p.library, p.array.dtype)} bits",
        "the dtype of `weights`": weights and dtype_name(weights.array.dtype),
        "`method`": _method_name(plan.problem.method),
        "`nan_policy`": request.nan_policy,
        "`weight_kind`": weights and request.weight_kind,
        "the shape of the result": tuple(map(int, layout.result.after)),
        "the dtype of the result": dtype_name(plan.problem.result_dtype),
    }
    return {name: str(value) for name, value in terms.items()}


def _method_name(method: Method) -> str:
    names = (
        name for name, each in METHODS.items() if type(each) is type(method) and each == method
    )
    return next(names, None) or str(tuple(each + 0.0 for each in method))  # type: ignore[operator]
