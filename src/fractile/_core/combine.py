"""Arithmetic on order statistics that is safe from overflow and infinities."""

from .integers import integer_difference, nearest_integer
from .space import Array, Space, clamp, widest_float


def half_difference(space: Space, end: Array, start: Array) -> Array:
    """Half of ``end - start``, which can't overflow, as a float."""
    if not space.xp.isdtype(end.dtype, "real floating"):
        return integer_difference(space, end, start) * 0.5
    dtype = widest_float(space, end.dtype)
    return space.adopt(end, dtype) * 0.5 - space.adopt(start, dtype) * 0.5


def interpolate_integers(space: Space, start: Array, end: Array, fraction: Array | float) -> Array:
    """The integer nearest to `fraction` of the way from `start` up to `end`."""
    low, high = space.sortable(start), space.sortable(end)
    offset = integer_difference(space, high, low) * fraction
    return space.from_sortable(nearest_integer(space, low, offset, low, high), start.dtype)


def add_integer_gaps(space: Space, values: Array, shares: Array, half_extra: Array | None) -> Array:
    """As `add_gaps`, but the result is the nearest integer."""
    given, values = values.dtype, space.sortable(values)
    anchor, low, high, run = values[..., 0], values[..., 1], values[..., 2], values[..., 3:]
    offset = space.xp.sum(integer_difference(space, run[..., 1:], run[..., :-1]) * shares, axis=-1)
    offset = offset if half_extra is None else offset + half_extra * 2
    return space.from_sortable(nearest_integer(space, anchor, offset, low, high), given)


def interpolate(space: Space, start: Array, end: Array, fraction: Array | float) -> Array:
    """The point `fraction` of the way from `start` to `end`, for 0 <= fraction < 1.

    A fraction below 1 rounds the step to less than the gap, so the result never
    passes `end`. It is monotone in `fraction`, and exact when there is no gap.
    """
    xp, gap = space.xp, None
    if space.eager:
        gap = end - start
    if gap is not None and space.always(xp.isfinite(gap)):
        return start + fraction * gap
    finite = xp.isfinite(start) & xp.isfinite(end)
    low, high = xp.where(finite, start, 0.0), xp.where(finite, end, 0.0)
    scale = _safe_scale(space, low, high)
    low, high = low * scale, high * scale
    # This `where` keeps compilers from fusing the product into the sum, so that
    # compiled and eager calls round alike.
    between = (low + xp.where(finite, fraction * (high - low), 0.0)) / scale
    at_start = xp.zeros_like(start) == fraction
    unbounded = xp.where(at_start, start, start * 0.5 + end * 0.5)
    return xp.where(finite, between, unbounded)


def add_gaps(space: Space, values: Array, shares: Array, half_extra: Array | None) -> Array:
    """An anchor, plus the given share of each gap in a sorted run, plus twice `half_extra`.

    Along their last axis, `values` hold the anchor, the two outermost values that
    have any weight, and then the run.
    """
    xp = space.xp
    anchor, low, high, values = values[..., 0], values[..., 1], values[..., 2], values[..., 3:]
    if space.eager and half_extra is None:
        total = _sum_gaps(space, anchor, values, shares)
        if space.always(xp.isfinite(total) & xp.isfinite(high - low)):
            return clamp(space, total, low, high)
    finite = xp.isfinite(low) & xp.isfinite(high)
    anchor = xp.where(finite, anchor, 0.0)
    usable = finite[..., None] & xp.isfinite(values)
    values = xp.where(usable, values, anchor[..., None])
    scale = _safe_scale(space, values[..., :1], values[..., -1:])[..., 0]
    total = _sum_gaps(space, anchor * scale, values * scale[..., None], shares)
    if half_extra is not None:
        total = total + half_extra * (scale * 2)
    return xp.where(finite, clamp(space, total / scale, low, high), low * 0.5 + high * 0.5)


def _sum_gaps(space: Space, anchor: Array, values: Array, shares: Array) -> Array:
    return anchor + space.xp.sum((values[..., 1:] - values[..., :-1]) * shares, axis=-1)


def _safe_scale(space: Space, low: Array, high: Array) -> Array:
    """1/2 where ``high - low`` could overflow, else 1."""
    xp, low, high = space.xp, space.detach(low), space.detach(high)
    return xp.where(xp.isfinite(high - low), xp.ones_like(low), 0.5)
