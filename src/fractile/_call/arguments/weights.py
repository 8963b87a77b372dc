"""The caller's `weights`: their checks, and the way to the core's `Weights`."""

import math
from collections.abc import Callable
from typing import TypeAlias

from ..._containers.companions import unwrap_weights, with_mask_or_weights
from ..._containers.opening import is_plain
from ..._containers.operand import Operand
from ..._containers.sequences import leading_shape
from ..._core.errors import ArgumentTypeError
from ..._core.layout import Names, Shape, as_axes, plan_layout
from ..._core.namespace import Array, Namespace, count_bits, is_static, leading_power
from ..._core.problem import Problem
from ..._core.ranks.along import ROWS
from ..._core.ranks.methods import Inverse, resolve_method
from ..._core.ranks.product import FLOAT64_BITS
from ..._core.ranks.underflow import least_positive
from ..._core.ranks.weights import Weights
from ..._libraries.numpy import HOST
from .bad_values import first_where, visibly_positive, warn_caller
from .dtypes import bits_of
from .keywords import Request

_FEW = 2**12  # weights; two reductions take longer to start than so many take to compare

SumOfSlices: TypeAlias = Callable[[Namespace, Array], Array]


def checked_weights(
    data: Operand, weights: object, request: Request, names: Names
) -> tuple[Operand, Operand | None]:
    """The data and its unwrapped weights, or the data with boolean ones as its mask."""
    if not is_plain(weights):  # else the plan checks it
        check_weights_shape(data.array.shape, weights, names)
    given = unwrap_weights(data, weights)
    if given.scale is not None:
        is_inverse = isinstance(resolve_method(request.method), Inverse)
        check_dimension(given, is_inverse or request.weight_kind == "relative")
    if given.array.ndim == 1 < data.array.ndim:
        _warn_of_flat_weights(data.array.shape, given.array.shape[0], as_axes(request.axis))
    return with_mask_or_weights(data, given, names)


def check_weights_shape(shape: Shape, weights: object, names: Names) -> None:
    """Before a container is opened, which reads its values."""
    if (given := leading_shape(weights)) and is_static(*shape):
        plan_layout(tuple(shape), (), given, None, None, names, "dropped")


def check_weights(weights: Operand) -> None:
    if weights.host is not None:
        good_weights(HOST, weights.values_on_host())


def check_dimension(weights: Operand, only_ratios_count: bool) -> None:
    if weights.scale is not None and not only_ratios_count:
        raise ArgumentTypeError(
            f"`weights` hold {weights.scale.description}, but frequencies are pure numbers. Pass "
            f'`weight_kind="relative"` to `fractile.quantile`, or {weights.scale.remedy}.'
        )


def _warn_of_flat_weights(shape: Shape, length: int, axes: Shape | None) -> None:
    """The call is valid, but far more often a slip with a plausible wrong result."""
    if axes is None or len(axes) != 1 or not is_static(*shape, length):
        return
    axis = axes[0]
    is_other = -len(shape) <= axis < len(shape) and axis % len(shape) != len(shape) - 1
    if is_other and length == shape[axis] == shape[-1] > 1:
        along = ", None" * (len(shape) - 1 - axis % len(shape))
        warn_caller(
            f"`weights` have one axis, so they lie along the data's last, though `axis` is {axis}. "
            f"For weights along that axis, pass `weights[:{along}]`; to keep them as they are, "
            "pass `weights[None]`."
        )


def good_weights(ns: Namespace, values: Array) -> Array | None:
    """Raise if a weight is bad. If they can't be read, flag the good ones."""
    xp = ns.xp
    if ns.eager and math.prod(values.shape) <= _FEW:
        if ns.always(xp.isfinite(values) & (values >= 0)):
            return None
    elif ns.eager and xp.min(values) >= 0 and xp.isfinite(xp.max(values)):
        return None
    good = values >= 0
    good = good & (values < xp.inf) if xp.isdtype(values.dtype, "real floating") else good
    if not ns.eager:
        return good
    raise ValueError(
        f"`weights` must be finite and not negative, but they hold "
        f"{first_where(ns, values, ~good)!r}. To leave a value out, give it weight 0."
    )


def warn_if_normalised(ns: Namespace, slices: Array, sum_of: SumOfSlices = ROWS.sum) -> None:
    """Frequencies that total less than 2 describe at most one observation."""
    xp = ns.xp
    if not ns.eager or not xp.isdtype(slices.dtype, "real floating"):
        return
    total = sum_of(ns, slices)
    light = (total < 2) & (total > 0)
    if ns.never(light):
        return
    light = light & (sum_of(ns, slices - xp.floor(slices)) > 0)
    if not ns.never(light):
        remedy = 'For normalised or importance weights, pass `weight_kind="relative"`.'
        warn_of_total(first_where(ns, total, light), remedy)


def warn_of_total(total: float, remedy: str) -> None:
    warn_caller(
        f"`weights` total {total:.6g}, but they are counted as frequencies, so this method sees "
        f"fewer than two observations. {remedy}"
    )


def lay_out_weights(
    problem: Problem,
    weight_kind: str,
    data: Operand,
    given: Operand,
    sum_of: SumOfSlices = ROWS.sum,
) -> tuple[Weights, Array | None]:
    """In the ranks' namespace, and which of them are bad but could not be refused."""
    ns, xp, layout = problem.rank_ns, problem.rank_ns.xp, problem.layout
    given = given.as_numpy() if problem.value_ns is HOST else given
    host = given.values_on_host()
    relative, summands, bad = weight_kind == "relative", given.summands, None
    total_matters = not relative and not isinstance(problem.method, Inverse)
    if summands is not None:  # light weights are warned of as they were given
        total_matters = total_matters and summands.total < 2 and summands.grain > 0
    if problem.joined_length is not None:  # a piece alone says nothing of the scale or the total
        host, total_matters = None, False
    precision = bits = weight_bits(given)
    if host is not None and not given.tracked:
        array, precision = _fit(host, precision, ns, total_matters)
    else:
        is_on_host = given.host is not None and not given.tracked
        array = given.values_on_host() if is_on_host else visibly_positive(given)
        if (
            precision is None
            and given.library.xp.iinfo(given.array.dtype).max > xp.iinfo(ns.index).max
        ):
            precision = ns.precision(ns.real)
    are_short = not given.tracked and _suit_fixed_point(problem, bits, relative)
    real = xp.float32 if are_short and given.kind == "float" else ns.real
    values = ns.to_device(array, ns.index if precision is None else real)
    are_checked = host is not None or (ns is HOST and given.host is not None)
    if not are_checked and (good := good_weights(ns, values)) is not None:
        values = xp.where(good, values, 0)
        bad = layout.slices(xp, ~good)
    values = layout.slices(xp, values)
    if total_matters and host is None:
        warn_if_normalised(ns, ns.detach(values), sum_of)
    elif total_matters and is_static(*layout.shape):
        warn_if_normalised(HOST, layout.slices(HOST.xp, host), sum_of)
    if data.present is not None:
        present = data.present if ns is data.library else data.library.to_host(data.present)
        if not ns.always(present):
            values = xp.where(layout.slices(xp, present), values, 0)
    return Weights(values, precision, relative, given.tracked, summands, are_short), bad


def _suit_fixed_point(problem: Problem, precision: int | None, relative: bool) -> bool:
    """Relative weights are rescaled, which makes them as long as the device's floats."""
    ns, bits = problem.rank_ns, precision or 0
    if relative and not isinstance(problem.method, Inverse):
        bits = max(bits, problem.value_ns.precision(problem.dtype))
    return not ns.eager and ns.has_float64 and ns.has_int64 and bits <= 24


def weight_bits(weights: Operand) -> int | None:
    """See `Weights.precision`."""
    return bits_of(weights.library, weights.array.dtype) if weights.kind == "float" else None


def _fit(
    host: Array, precision: int | None, ns: Namespace, total_matters: bool
) -> tuple[Array, int | None]:
    """Readable weights in a form that loses nothing in the ranks' namespace."""
    xp = HOST.xp
    if host.itemsize > 8:  # a long double may lie beyond the range of float64
        largest = host.max(initial=0)
        if largest > 2.0**900 or (not total_matters and 0 < largest < 2.0**-900):
            host = xp.ldexp(host, 100 - xp.frexp(largest)[1])
        host = xp.where((host > 0) & (host < 2.0**-1000), 2.0**-1000, host)
    if ns is HOST and precision is not None:
        return host, precision
    largest = float(host.max(initial=0))
    if largest < 2 ** count_bits(ns) and (precision is None or HOST.always(xp.floor(host) == host)):
        return host.astype(HOST.index), None
    host = host.astype(HOST.real)
    is_positive, least = host > 0, least_positive(ns)
    is_too_heavy = largest > 2.0**100 and not ns.has_float64
    if is_too_heavy or (not total_matters and 0 < largest < 2.0**-40):
        host = host / leading_power(HOST, xp.asarray(largest), 1000) * 2.0**40
    return xp.where(is_positive & (host < least), least, host), precision or FLOAT64_BITS
