"""Arithmetic on order statistics that is safe from overflow, infinities and rounded integers."""

from ..namespace import Array, Namespace, clamp, widest_float, within


def half_difference(ns: Namespace, end: Array, start: Array) -> Array:
    """Half of ``end - start``, which can't overflow, as a float."""
    if not ns.xp.isdtype(end.dtype, "real floating"):
        return integer_difference(ns, end, start) * 0.5
    dtype = widest_float(ns, end.dtype)
    return ns.to_device(end, dtype) * 0.5 - ns.to_device(start, dtype) * 0.5


def scaled_down(ns: Namespace, spread: Array, scale: float) -> Array:
    """In the widest float, since the spread's own may not hold the `scale`."""
    return spread if scale == 1 else ns.to_device(spread, widest_float(ns, spread.dtype)) / scale


def interpolate_integers(
    ns: Namespace, start: Array, end: Array, fraction: Array | float, extra: Array | None = None
) -> Array:
    """The integer nearest to `fraction` of the way from `start` up to `end`, plus `extra`."""
    low, high = ns.sortable(start), ns.sortable(end)
    offset = integer_difference(ns, high, low) * fraction
    offset = offset if extra is None else offset + extra
    return ns.from_sortable(nearest_integer(ns, low, offset, low, high), start.dtype)


def add_integer_gaps(ns: Namespace, values: Array, shares: Array) -> Array:
    """As `add_gaps`, but the result is the nearest integer."""
    given, values = values.dtype, ns.sortable(values)
    anchor, low, high, run = values[..., 0], values[..., 1], values[..., 2], values[..., 3:]
    offset = ns.xp.sum(integer_difference(ns, run[..., 1:], run[..., :-1]) * shares, axis=-1)
    return ns.from_sortable(nearest_integer(ns, anchor, offset, low, high), given)


def interpolate(
    ns: Namespace, start: Array, end: Array, fraction: Array | float, tracked: bool = False
) -> Array:
    """The point `fraction` of the way from `start` up to `end`, for 0 < fraction < 1.

    A fraction below 1 rounds the step to less than the gap, so the result never passes `end`.
    It is monotone in `fraction`, and exact when there is no gap. A fraction that is `tracked`
    may be 0, and then `end` may be the lower one.
    """
    xp, gap = ns.xp, end - start
    if ns.eager and ns.all_finite(gap):
        return start + fraction * gap
    is_plain, share, far = (xp.isfinite(gap) if tracked else gap < xp.inf), fraction, end
    if tracked:  # an infinity must not reach the fraction's gradient
        share = xp.where(xp.isfinite(start) & xp.isfinite(end), fraction, ns.detach(fraction))
        gap, far = xp.where(is_plain, gap, 0.0), xp.where(xp.isinf(end) & (share == 0), 0.0, end)
    rest = 1 - share
    if ns.may_fuse and not isinstance(rest, float):
        rest = ns.clip(rest, 0.0, None)  # or XLA makes ``start - share * start``, NaN for infinity
    # Where the gap overflows the ends have opposite signs, so weighing them is monotone too.
    # Each `where` also keeps a compiler from fusing, so that it rounds as eager code does.
    base = xp.where(is_plain, start, rest * start)
    return base + xp.where(is_plain, fraction * gap, share * far)


def add_gaps(ns: Namespace, values: Array, shares: Array, tracked: bool) -> Array:
    """An anchor, plus the given share of each gap in a sorted run. The shares may be `tracked`.

    Along their last axis, `values` hold the anchor, the two outermost values that
    have any weight, and then the run.
    """
    anchor, low, high, run = values[..., :1], values[..., 1:2], values[..., 2:3], values[..., 3:]
    if ns.eager:
        total = anchor + _sum_gaps(ns, run, shares)
        if ns.all_finite(total) and ns.all_finite(high - low):
            return clamp(ns, total, low, high)[..., 0]
    if tracked:  # an infinity must not reach their gradient
        anchor = ns.xp.where(ns.xp.isfinite(anchor), anchor, 0.0)
        run = ns.xp.where(ns.xp.isfinite(run), run, anchor)
    scale = safe_scale(ns, run[..., :1], run[..., -1:])
    return add_rise(ns, anchor, _sum_gaps(ns, run * scale, shares), scale, low, high)[..., 0]


def add_rise(
    ns: Namespace, anchor: Array, rise: Array, scale: Array, low: Array, high: Array
) -> Array:
    """``anchor + rise / scale``, held in [low, high]. An infinite bound decides the result."""
    middle = low * 0.5 + high * 0.5
    total = within(ns, (anchor * scale + rise) / scale, low, high)
    return ns.xp.where(ns.xp.isfinite(middle) & (total == total), total, middle)


def _sum_gaps(ns: Namespace, values: Array, shares: Array) -> Array:
    return ns.xp.sum((values[..., 1:] - values[..., :-1]) * shares, axis=-1, keepdims=True)


def safe_scale(ns: Namespace, low: Array, high: Array) -> Array:
    """1/2 where ``high - low`` overflows, else 1."""
    gap = ns.detach(high) - ns.detach(low)
    return ns.xp.where(gap < ns.xp.inf, ns.xp.ones_like(gap), 0.5)


def integer_difference(ns: Namespace, end: Array, start: Array) -> Array:
    """``end - start`` as a float, which is exact when the difference is small."""
    xp, rises = ns.xp, end > start
    high, low = xp.where(rises, end, start), xp.where(rises, start, end)
    odd = xp.astype(high % 2, ns.real) - xp.astype(low % 2, ns.real)
    size = xp.astype(high // 2 - low // 2, ns.real) * 2 + odd
    return xp.where(rises, size, -size)


def integer_offsets(ns: Namespace, values: Array, origin: Array) -> Array:
    """As `integer_difference`, for whole slices: in fewer passes, and without a `where`."""
    xp, turn = ns.xp, 2.0 ** ns.xp.iinfo(ns.index).bits
    values, origin = ns.sortable(values), ns.sortable(origin)
    wrapped = ns.to_device(ns.to_device(values, ns.index) - ns.to_device(origin, ns.index), ns.real)
    rough = ns.to_device(values, ns.real) - ns.to_device(origin, ns.real)
    return wrapped + xp.round((rough - wrapped) / turn) * turn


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
