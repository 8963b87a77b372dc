"""From the caller's points and limits to numbers that compare exactly with the data."""

from .._backends.intake import Operand
from .._backends.standard import Backend
from .._core.cdf import Points
from .._core.space import Array, DType, widest_float


def take_points(data: Operand, given: Operand) -> Points:
    """On the data's device, in the form that its `sortable` gives. Masked ones become NaN."""
    space, xp = data.space, data.space.xp
    if data.kind == "float":
        points = Points(_as_floats(data, given))
    else:
        base, rest = split_for_integers(data, given)
        points = Points(space.sortable(space.adopt(base)), space.adopt(rest, space.real))
    if given.present is None:
        return points
    present = space.adopt(given.present)
    if points.rest is None:
        return Points(xp.where(present, points.base, xp.nan))
    return Points(points.base, xp.where(present, points.rest, xp.nan))


def split_for_integers(data: Operand, given: Operand) -> tuple[Array, Array]:
    """The two parts of `Points`, made where the points are: NumPy holds more than a device."""
    limits, home = data.space.xp.iinfo(data.array.dtype), given.space
    dtype = getattr(home.xp, f"{'int' if limits.min else 'uint'}{limits.bits}")
    return (_split_floats if given.kind == "float" else _split_integers)(home, given.array, dtype)


def _as_floats(data: Operand, given: Operand) -> Array:
    space, dtype = data.space, data.array.dtype
    wide = widest_float(space, dtype)
    if not given.promotes:  # a Python number means the value of the data that prints as it
        return space.adopt(space.adopt(given.array, dtype), wide)
    if wide == space.real:
        wide = widest_float(space, given.array.dtype)
    return space.adopt(given.array, wide)


def _split_floats(space: Backend, points: Array, dtype: DType) -> tuple[Array, Array]:
    """The largest integer of `dtype` at or below each point, or its smallest; and the rest."""
    xp, limits = space.xp, space.xp.iinfo(dtype)
    points = space.adopt(points, widest_float(space, points.dtype))
    fixed = space.detach(points)
    too_large = fixed >= float(int(limits.max) + 1)  # a power of two, which every float holds
    whole = xp.where(too_large | xp.isnan(fixed), 0.0, xp.floor(fixed))
    whole = xp.where(whole < float(limits.min), float(limits.min), whole)
    base = xp.where(too_large, space.adopt(int(limits.max), dtype), space.adopt(whole, dtype))
    return base, xp.where(too_large, 1.0, points - whole)


def _split_integers(space: Backend, points: Array, dtype: DType) -> tuple[Array, Array]:
    """As `_split_floats`. Outside the dtype's range only the sign of the rest counts."""
    xp, given, ordered = space.xp, space.xp.iinfo(points.dtype), space.sortable(points)
    base, limits = space.adopt(points, dtype), xp.iinfo(dtype)
    rest = xp.zeros_like(ordered, dtype=space.real)
    for sign, end, own_end in ((-1, limits.min, given.min), (1, limits.max, given.max)):
        if sign * int(own_end) > sign * int(end):
            bound = space.sortable(space.adopt(int(end), points.dtype))
            outside = ordered > bound if sign > 0 else ordered < bound
            base = xp.where(outside, space.adopt(int(end), dtype), base)
            rest = xp.where(outside, float(sign), rest)
    return base, rest
