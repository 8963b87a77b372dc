"""From the caller's `weights` to the core's `Weights`."""

from .._containers.operand import Operand
from .._core.namespace import Array, Namespace, count_bits, is_static, leading_power
from .._core.problem import Problem
from .._core.ranks.methods import Inverse
from .._core.ranks.product import FLOAT64_BITS
from .._core.ranks.underflow import least_positive
from .._core.ranks.weights import Weights
from .._libraries.numpy import HOST
from .bad_values import good_weights, visibly_positive, warn_if_normalised
from .dtypes import bits_of


def lay_out_weights(
    problem: Problem, weight_kind: str, data: Operand, given: Operand
) -> tuple[Weights, Array | None]:
    """In the ranks' namespace, and which of them are bad but could not be refused."""
    ns, xp, layout, host = (
        problem.rank_ns,
        problem.rank_ns.xp,
        problem.layout,
        given.values_on_host(),
    )
    relative, summands, bad = weight_kind == "relative", given.summands, None
    total_matters = not relative and not isinstance(problem.method, Inverse)
    if summands is not None:  # light weights are warned of as they were given
        total_matters = total_matters and summands.total < 2 and summands.grain > 0
    if problem.joined_length is not None:  # a piece alone says nothing of the scale or the total
        host, total_matters = None, False
    precision = weight_bits(given)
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
    are_short = not given.tracked and _suit_fixed_point(problem, weight_bits(given), relative)
    real = xp.float32 if are_short and given.kind == "float" else ns.real
    values = ns.to_device(array, ns.index if precision is None else real)
    if host is None and (good := good_weights(ns, values)) is not None:
        values = xp.where(good, values, 0)
        bad = layout.slices(xp, ~good)
    values = layout.slices(xp, values)
    if total_matters and host is None:
        warn_if_normalised(ns, ns.detach(values))
    elif total_matters and is_static(*layout.shape):
        warn_if_normalised(HOST, layout.slices(HOST.xp, host))
    if data.present is not None:
        present = data.present if ns is data.library else data.library.to_host(data.present)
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
