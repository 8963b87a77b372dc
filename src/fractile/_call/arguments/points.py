"""From the caller's points and limits to numbers that compare exactly with the data."""

from ..._containers.operand import Operand
from ..._core.namespace import Array, DType, Namespace, widest_float
from ..._core.problem import Points, Problem
from ..._libraries.numpy import HOST


def lay_out_points(problem: Problem, data: Operand, given: Operand) -> Points:
    points = as_points(data, given.as_numpy() if data.library is HOST else given)
    return points.map(lambda array: problem.layout.p(problem.value_ns.xp, array))


def as_points(data: Operand, given: Operand) -> Points:
    """On the data's device, in the form that its `sortable` gives. Masked ones become NaN."""
    ns, xp = data.library, data.library.xp
    if data.kind == "float":
        points = Points(_as_floats(data, given))
    else:
        base, rest = split_for_integers(data, given)
        points = Points(ns.sortable(ns.to_device(base)), ns.to_device(rest, ns.real))
    if given.present is None:
        return points
    present = ns.to_device(given.present)
    if points.rest is None:
        return Points(xp.where(present, points.base, xp.nan))
    return Points(points.base, xp.where(present, points.rest, xp.nan))


def split_for_integers(data: Operand, given: Operand) -> tuple[Array, Array]:
    """The two parts of `Points`, made where the points are: NumPy holds more than a device."""
    if given.rest is not None:
        return given.array, given.rest
    limits, home = data.library.xp.iinfo(data.array.dtype), given.library
    dtype = getattr(home.xp, f"{'int' if limits.min else 'uint'}{limits.bits}")
    return (_split_floats if given.kind == "float" else _split_integers)(home, given.array, dtype)


def _as_floats(data: Operand, given: Operand) -> Array:
    ns, dtype = data.library, data.array.dtype
    wide = widest_float(ns, dtype)
    if not given.promotes:  # a Python number means the value of the data that prints as it
        return ns.to_device(ns.to_device(given.array, dtype), wide)
    if wide == ns.real:
        wide = widest_float(ns, given.array.dtype)
    return ns.to_device(given.array, wide)


def _split_floats(ns: Namespace, points: Array, dtype: DType) -> tuple[Array, Array]:
    """The largest integer of `dtype` at or below each point, or its smallest; and the rest."""
    xp, limits = ns.xp, ns.xp.iinfo(dtype)
    points = ns.to_device(points, widest_float(ns, points.dtype))
    fixed = ns.detach(points)
    too_large = fixed >= float(int(limits.max) + 1)  # a power of two, which every float holds
    whole = xp.where(too_large | xp.isnan(fixed), 0.0, xp.floor(fixed))
    whole = xp.where(whole < float(limits.min), float(limits.min), whole)
    base = xp.where(too_large, ns.to_device(int(limits.max), dtype), ns.to_device(whole, dtype))
    return base, xp.where(too_large, 1.0, points - whole)


def _split_integers(ns: Namespace, points: Array, dtype: DType) -> tuple[Array, Array]:
    """As `_split_floats`. Outside the dtype's range only the sign of the rest counts."""
    xp, given, ordered = ns.xp, ns.xp.iinfo(points.dtype), ns.sortable(points)
    base, limits = ns.to_device(points, dtype), xp.iinfo(dtype)
    rest = xp.zeros_like(ordered, dtype=ns.real)
    for sign, end, own_end in ((-1, limits.min, given.min), (1, limits.max, given.max)):
        if sign * int(own_end) > sign * int(end):
            bound = ns.sortable(ns.to_device(int(end), points.dtype))
            outside = ordered > bound if sign > 0 else ordered < bound
            base = xp.where(outside, ns.to_device(int(end), dtype), base)
            rest = xp.where(outside, float(sign), rest)
    return base, rest
