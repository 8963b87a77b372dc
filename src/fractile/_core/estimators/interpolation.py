"""Arithmetic on order statistics that is safe from overflow, infinities and rounded integers."""

from ..namespace import Array, Namespace, clamp, widest_float


def half_difference(ns: Namespace, end: Array, start: Array) -> Array:
    """Half of ``end - start``, which can't overflow, as a float."""
    if not ns.xp.isdtype(end.dtype, "real floating"):
        return integer_difference(ns, end, start) * 0.5
    dtype = widest_float(ns, end.dtype)
    return ns.to_device(end, dtype) * 0.5 - ns.to_device(start, dtype) * 0.5


def interpolate_integers(ns: Namespace, start: Array, end: Array, fraction: Array | float) -> Array:
    """The integer nearest to `fraction` of the way from `start` up to `end`."""
    low, high = ns.sortable(start), ns.sortable(end)
    offset = integer_difference(ns, high, low) * fraction
    return ns.from_sortable(nearest_integer(ns, low, offset, low, high), start.dtype)


def add_integer_gaps(
    ns: Namespace, values: Array, shares: Array, half_extra: Array | None
) -> Array:
    """As `add_gaps`, but the result is the nearest integer."""
    given, values = values.dtype, ns.sortable(values)
    anchor, low, high, run = values[..., 0], values[..., 1], values[..., 2], values[..., 3:]
    offset = ns.xp.sum(integer_difference(ns, run[..., 1:], run[..., :-1]) * shares, axis=-1)
    offset = offset if half_extra is None else offset + half_extra * 2
    return ns.from_sortable(nearest_integer(ns, anchor, offset, low, high), given)


def interpolate(ns: Namespace, start: Array, end: Array, fraction: Array | float) -> Array:
    """The point `fraction` of the way from `start` to `end`, for 0 <= fraction < 1.

    A fraction below 1 rounds the step to less than the gap, so the result never
    passes `end`. It is monotone in `fraction`, and exact when there is no gap.
    """
    if ns.eager and ns.all_finite(gap := end - start):
        return start + fraction * gap
    xp = ns.xp
    finite = xp.isfinite(start) & xp.isfinite(end)
    low, high = xp.where(finite, start, 0.0), xp.where(finite, end, 0.0)
    scale = _safe_scale(ns, low, high)
    low, high = low * scale, high * scale
    # This `where` keeps compilers from fusing the product into the sum, so that
    # compiled and eager calls round alike.
    between = (low + xp.where(finite, fraction * (high - low), 0.0)) / scale
    at_start = xp.zeros_like(start) == fraction
    unbounded = xp.where(at_start, start, start * 0.5 + end * 0.5)
    return xp.where(finite, between, unbounded)


def add_gaps(ns: Namespace, values: Array, shares: Array, half_extra: Array | None) -> Array:
    """An anchor, plus the given share of each gap in a sorted run, plus twice `half_extra`.

    Along their last axis, `values` hold the anchor, the two outermost values that
    have any weight, and then the run.
    """
    xp = ns.xp
    anchor, low, high, values = values[..., 0], values[..., 1], values[..., 2], values[..., 3:]
    if ns.eager and half_extra is None:
        total = _sum_gaps(ns, anchor, values, shares)
        if ns.all_finite(total) and ns.all_finite(high - low):
            return clamp(ns, total, low, high)
    finite = xp.isfinite(low) & xp.isfinite(high)
    anchor = xp.where(finite, anchor, 0.0)
    usable = finite[..., None] & xp.isfinite(values)
    values = xp.where(usable, values, anchor[..., None])
    scale = _safe_scale(ns, values[..., :1], values[..., -1:])[..., 0]
    total = _sum_gaps(ns, anchor * scale, values * scale[..., None], shares)
    if half_extra is not None:
        total = total + half_extra * (scale * 2)
    return xp.where(finite, clamp(ns, total / scale, low, high), low * 0.5 + high * 0.5)


def _sum_gaps(ns: Namespace, anchor: Array, values: Array, shares: Array) -> Array:
    return anchor + ns.xp.sum((values[..., 1:] - values[..., :-1]) * shares, axis=-1)


def _safe_scale(ns: Namespace, low: Array, high: Array) -> Array:
    """1/2 where ``high - low`` could overflow, else 1."""
    xp, low, high = ns.xp, ns.detach(low), ns.detach(high)
    return xp.where(xp.isfinite(high - low), xp.ones_like(low), 0.5)


def integer_difference(ns: Namespace, end: Array, start: Array) -> Array:
    """``end - start`` as a float, which is exact when the difference is small."""
    xp, rises = ns.xp, end > start
    high, low = xp.where(rises, end, start), xp.where(rises, start, end)
    odd = xp.astype(high % 2, ns.real) - xp.astype(low % 2, ns.real)
    size = xp.astype(high // 2 - low // 2, ns.real) * 2 + odd
    return xp.where(rises, size, -size)


def nearest_integer(ns: Namespace, anchor: Array, offset: Array, low: Array, high: Array) -> Array:
    """``anchor + offset``, rounded half to even and held in [low, high]."""
    xp, odd = ns.xp, ns.xp.astype(anchor % 2, ns.real)
    step = xp.round(ns.detach(offset) + odd) - odd
    end = xp.where(step > 0, high, low)
    is_inside = xp.abs(step) < xp.abs(integer_difference(ns, end, anchor))
    size = xp.where(is_inside, xp.abs(step), 0.0)
    # The dtype may not hold the whole step, but it holds half of it.
    half, rest = (xp.astype(part, anchor.dtype) for part in (xp.floor(size * 0.5), size % 2))
    moved = xp.where(step > 0, anchor + half + half + rest, anchor - half - half - rest)
    return xp.where(is_inside, moved, end)
