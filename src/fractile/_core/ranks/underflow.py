"""Keeping positive numbers positive. To a rank, a tiny p or weight is not the same as none."""

from ..namespace import Array, DType, Namespace, at_least


def smallest_normal(ns: Namespace) -> float:
    return 2.0**-1022 if ns.has_float64 else 2.0**-126


def least_positive(ns: Namespace, dtype: DType = None) -> float:
    """The smallest float32 or float64 that is known not to count as zero here."""
    dtype = ns.real if dtype is None else dtype
    normal, subnormal = (2.0**-126, 2.0**-149) if dtype == ns.xp.float32 else (2.0**-1022, 5e-324)
    return subnormal if ns.eager and ns.always(ns.to_device(subnormal, dtype) > 0) else normal


def kept_positive(ns: Namespace, scaled: Array, given: Array) -> Array:
    """The `scaled` numbers, none of which has vanished unless the `given` one is zero."""
    if ns.eager and ns.always(scaled > 0):
        return scaled
    vanished = (scaled == 0) & (given > 0)
    return scaled if ns.never(vanished) else ns.xp.where(vanished, least_positive(ns), scaled)


def without_subnormals(ns: Namespace, array: Array) -> Array:
    """Positive subnormals become the smallest normal float. Their bits tell them from zero."""
    xp = ns.xp
    if not xp.isdtype(array.dtype, "real floating"):
        return array
    limits = xp.finfo(array.dtype)
    bits = ns.reinterpret(ns.detach(array), getattr(xp, f"int{limits.bits}", None))
    if bits is None or limits.smallest_normal > 2.0**-126:  # float32 holds all of a narrower range
        return array
    return xp.where(bits > 0, at_least(ns, array, float(limits.smallest_normal)), array)
