"""Arithmetic on integers that neither wraps nor rounds them to floats."""

from ..namespace import Array, Namespace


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
