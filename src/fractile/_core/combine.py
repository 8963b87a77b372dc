"""Arithmetic on order statistics that is safe from overflow and infinities."""

from .space import Array, Space, clamp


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


def add_gaps(
    space: Space, anchor: Array, values: Array, shares: Array, low: Array, high: Array
) -> Array:
    """`anchor` plus the given share of each gap between sorted `values`.

    `low` and `high` are the outermost values that have any weight. `values` and
    `shares` have one more axis than the rest.
    """
    xp = space.xp
    if space.eager:
        total = _sum_gaps(space, anchor, values, shares)
        if space.always(xp.isfinite(total) & xp.isfinite(high - low)):
            return clamp(space, total, low, high)
    finite = xp.isfinite(low) & xp.isfinite(high)
    anchor = xp.where(finite, anchor, 0.0)
    usable = finite[..., None] & xp.isfinite(values)
    values = xp.where(usable, values, anchor[..., None])
    scale = _safe_scale(space, values[..., 0], values[..., -1])
    total = _sum_gaps(space, anchor * scale, values * scale[..., None], shares) / scale
    return xp.where(finite, clamp(space, total, low, high), low * 0.5 + high * 0.5)


def _sum_gaps(space: Space, anchor: Array, values: Array, shares: Array) -> Array:
    return anchor + space.xp.sum((values[..., 1:] - values[..., :-1]) * shares, axis=-1)


def _safe_scale(space: Space, low: Array, high: Array) -> Array:
    """1/2 where ``high - low`` could overflow, else 1."""
    xp, low, high = space.xp, space.detach(low), space.detach(high)
    return xp.where(xp.isfinite(high - low), xp.ones_like(low), 0.5)
