"""Holding each slice between two of its own quantiles."""

from .combine import interpolate
from .estimate import estimate
from .methods import Method
from .slices import Problem
from .space import Array, DType, Space, either


def clip_slices(
    problem: Problem,
    method: Method,
    values: Array,
    limited: tuple[bool, bool],
    invalid: Array | None,
) -> Array:
    """`problem.p` holds the two ends, of which only the `limited` ones apply."""
    space, xp, found = problem.data, problem.data.xp, estimate(problem, method)
    is_float = xp.isdtype(values.dtype, "real floating")
    bounds = _in_dtype(space, found.values, values.dtype, is_float)
    low, high = bounds[..., :1], bounds[..., 1:]
    if all(limited) and not space.never(low > high):
        start, end = (space.adopt(bound, problem.dtype) for bound in (high, low))
        middle = interpolate(space, start, end, 0.5)
        middle, crossed = _in_dtype(space, middle, values.dtype, is_float), low > high
        low, high = xp.where(crossed, middle, low), xp.where(crossed, middle, high)
    unbounded = found.empty if is_float else either(found.empty, invalid)
    clipped = values
    for applies, bound, outside in zip(limited, (low, high), (xp.less, xp.greater), strict=True):
        if applies:
            beyond = outside(values, bound)
            if unbounded is not None and not problem.plan.never(unbounded):
                beyond = beyond & ~space.adopt(unbounded)
            clipped = xp.where(beyond, bound, clipped)
    spoiled = either(found.has_nan, invalid) if is_float else None
    if spoiled is not None and not problem.plan.never(spoiled):
        return xp.where(space.adopt(spoiled), xp.nan, clipped)
    return clipped if any(limited) else xp.where(values == values, values, values)  # a copy


def _in_dtype(space: Space, bounds: Array, dtype: DType, is_float: bool) -> Array:
    xp = space.xp
    if is_float or not xp.isdtype(bounds.dtype, "real floating"):
        return space.adopt(bounds, dtype)
    # The largest integer may round up to a float that the dtype does not hold.
    top = xp.iinfo(dtype).max
    rounded = xp.round(bounds)
    too_large = rounded >= float(top)
    return xp.where(
        too_large, space.adopt(top, dtype), space.adopt(xp.where(too_large, 0.0, rounded), dtype)
    )
