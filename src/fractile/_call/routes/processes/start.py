"""The first steps of a call across processes, after which each knows what the others hold."""

from dataclasses import replace
from typing import NamedTuple

from ...._containers.matching import channel_labels, for_each_slice, for_each_value
from ...._containers.nulls import unwrap_without_nulls
from ...._containers.opening import contents_of_data
from ...._containers.operand import Operand
from ...._containers.scales import nans_at
from ...._core.namespace import Array
from ...._core.ranks.methods import METHODS, Method
from ...._libraries.collective import Collective
from ...._libraries.numpy import HOST, dtype_name, widened
from ...._select.settings import SETTINGS
from ...arguments.dtypes import bits_of
from ...arguments.keywords import Request
from ...check import Call, Compute, check_values, checked_call
from ...entry.decorators import moved_beside
from ...estimator import Estimator
from ...plan import Plan, plan_for
from .agreement import Statement, digest, exchange, require_equal, telling_of_faults
from .labels import as_text, from_text, require_in_order

_MOST_SHOWN = 4  # probabilities in a message
_LABELS = "the labels"


class SharedCall(NamedTuple):
    """What is the same on every process."""

    compute: Compute
    estimator: Estimator
    options: tuple[object, ...]
    collective: Collective


class Pieces(NamedTuple):
    """What is known of all processes."""

    lengths: list[int]
    are_masked: bool
    accelerate: bool
    # If the nulls of any are not to be omitted: NaNs in place of this one's, its p and its weights.
    with_nans: tuple[Array, object, object] | None = None


def in_one_program(
    shared: SharedCall, x: object, p: object, weights: object, request: Request
) -> tuple[Pieces, Call]:
    _, estimator, options, collective = shared
    call = checked_call(estimator, moved_beside(collective.rank, x), p, weights, request, options)
    data = call.data
    if data.library.compiler != "xla":
        raise TypeError(
            f"`group` names an axis of JAX, but `x` is a {type(x).__name__} of "
            f"{data.library.name}; pass a JAX array, or a process group."
        )
    lengths = [plan_for(call).layout.data.after[-1]] * collective.size
    check_values(call)
    if sum(lengths) >= 2**31 and not data.library.has_int64:
        raise ValueError(
            f"The joined slices have {sum(lengths)} values, which 32-bit integers can't count; "
            "turn `jax_enable_x64` on, or merge summaries."
        )
    return Pieces(lengths, data.present is not None, SETTINGS.get().accelerate), call


def in_processes(
    shared: SharedCall, x: object, p: object, weights: object, request: Request
) -> tuple[Pieces, Call]:
    """After this, the processes take the same steps, and none can fail alone."""
    (_, estimator, options, collective), axis, labels = shared, request.axis, as_text(())
    collective.send_from(x.array if type(x) is Operand else x)
    with telling_of_faults(collective):
        if type(x) is not Operand:
            x = found = contents_of_data(x, "x", axis)
            collective.send_from(found.array)
            p = for_each_slice(found, p, "p", axis)
            weights = for_each_value(found, weights, "weights", axis)
            labels = as_text(channel_labels(found.labels, axis))
        data, nulls = unwrap_without_nulls(x, "x")
        call = checked_call(estimator, data, p, weights, request, options)
        _check_sendable(data, call.weights)
        call.p, call.weights = (
            each and _readable_if(data, each) for each in (call.p, call.weights)
        )
        plan = plan_for(call)
        check_values(call)
        terms, operands = _terms(plan, call), (call.data, call.p, call.weights)
    tracked = sum(bool(each and each.tracked) << place for place, each in enumerate(operands))
    spoils = nulls is not None and request.nan_policy != "omit"
    numbers = plan.layout.data.after[-1], tracked, call.data.present is not None, spoils
    statements = exchange(
        collective, terms | {_LABELS: labels}, (*numbers, SETTINGS.get().accelerate)
    )
    require_equal(dict(enumerate(statements.terms)), terms)
    require_in_order(
        {rank: from_text(each[_LABELS]) for rank, each in enumerate(statements.terms)}, "x"
    )
    lengths, bits, masked, spoiled, accelerate = zip(*statements.numbers, strict=True)
    for place, name in enumerate(("data", "p", "weights")):
        if any(each >> place & 1 for each in bits):  # one gradient changes the steps of all
            setattr(call, name, replace(getattr(call, name), tracked=True))
    pieces = Pieces(list(lengths), any(masked), all(accelerate))
    if any(spoiled):
        nulls = HOST.xp.zeros(data.array.shape, dtype=bool) if nulls is None else nulls
        pieces = pieces._replace(with_nans=(nans_at(nulls), p, weights))
    return pieces, call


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
    """Beside data in main memory, so that its values are checked before the processes agree."""
    if other.host is not None or data.host is None:
        return other
    moved = data.library.to_device(other.array)
    return replace(other, array=moved, library=data.library, host=data.library.to_host(moved))


def _terms(plan: Plan, call: Call) -> Statement:
    """What the call means, so that two ways to write one call agree."""
    data, p, weights = call.data, call.p, call.weights
    assert p is not None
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
        "the dtype of `weights`": dtype_name(weights.array.dtype) if weights else "bool or none",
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
