"""Holding each slice between two of its own quantiles."""

from .combine import interpolate, interpolate_integers
from .estimate import estimate
from .methods import Method
from .slices import Problem
from .space import Array, either


def clip_slices(
    problem: Problem,
    method: Method,
    values: Array,
    limited: tuple[bool, bool],
    invalid: Array | None,
) -> Array:
    """`problem.p` holds the two ends, of which only the `limited` ones apply.

    `values` and the result are in the form that `Space.sortable` gives.
    """
    space, xp, found = problem.data, problem.data.xp, estimate(problem, method)
    is_float = not problem.integral
    bounds = space.adopt(space.sortable(found.values), values.dtype)
    low, high = bounds[..., :1], bounds[..., 1:]
    if all(limited) and not space.never(low > high):
        if is_float:
            start, end = (space.adopt(bound, problem.dtype) for bound in (high, low))
            middle = space.adopt(interpolate(space, start, end, 0.5), values.dtype)
        else:
            middle = interpolate_integers(space, high, low, 0.5)
        crossed = low > high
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
