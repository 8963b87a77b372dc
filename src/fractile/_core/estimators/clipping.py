"""Holding each slice between two of its own quantiles."""

from ..namespace import union
from ..problem import Fetched, Result
from .interpolation import interpolate, interpolate_integers


def combine_clipped(fetched: Fetched, limited: tuple[bool, bool]) -> Result:
    """The quantiles are those of the two ends, of which only the `limited` ones apply."""
    problem, values, invalid = fetched.problem, fetched.slices()[0], fetched.invalid
    ns, xp, is_float = problem.value_ns, problem.value_ns.xp, not problem.integral
    bounds = ns.to_device(ns.sortable(fetched.recipe.combine(*fetched.values)), values.dtype)
    low, high = bounds[..., :1], bounds[..., 1:]
    if all(limited) and not ns.never(low > high):
        if is_float:
            start, end = (ns.to_device(bound, problem.dtype) for bound in (high, low))
            middle = ns.to_device(interpolate(ns, start, end, 0.5), values.dtype)
        else:
            middle = interpolate_integers(ns, high, low, 0.5)
        crossed = low > high
        low, high = xp.where(crossed, middle, low), xp.where(crossed, middle, high)
    unbounded = fetched.empty if is_float else union(fetched.empty, invalid)
    clipped = values
    for applies, bound, outside in zip(limited, (low, high), (xp.less, xp.greater), strict=True):
        if applies:
            beyond = outside(values, bound)
            clipped = xp.where(beyond if unbounded is None else beyond & ~unbounded, bound, clipped)
    spoiled = union(fetched.has_nan, invalid) if is_float else None
    if spoiled is not None:
        clipped = xp.where(spoiled, xp.nan, clipped)
    elif not any(limited):
        clipped = xp.where(values == values, values, values)  # a copy
    return ns.from_sortable(clipped, fetched.data.dtype), None
