"""Keys: signed integers that are ordered as their values are."""

from .bits import bits_of_floats, floats_of_bits
from .namespace import Array, DType, Namespace


def to_keys(ns: Namespace, values: Array, signed_zeros: bool = False) -> Array:
    """NaNs lie beyond the infinities. Both zeros get one key, unless there are `signed_zeros`."""
    xp, dtype = ns.xp, values.dtype
    if xp.isdtype(dtype, "real floating"):
        return _mirrored(ns, bits_of_floats(ns, values), signed_zeros)
    if xp.isdtype(dtype, "signed integer"):
        return values
    signed = getattr(xp, f"int{xp.iinfo(dtype).bits}")
    return _with_sign_flipped(ns, xp.astype(values, signed))  # what is too large wraps around


def from_keys(ns: Namespace, keys: Array, dtype: DType, signed_zeros: bool = False) -> Array:
    if ns.xp.isdtype(dtype, "real floating"):
        return floats_of_bits(ns, _mirrored(ns, keys, signed_zeros), dtype)
    return keys if keys.dtype == dtype else ns.xp.astype(_with_sign_flipped(ns, keys), dtype)


def _mirrored(ns: Namespace, bits: Array, signed_zeros: bool) -> Array:
    """From sign and magnitude to two's or ones' complement, or back."""
    limits = ns.xp.iinfo(bits.dtype)
    if signed_zeros:
        return bits ^ ((bits >> (int(limits.bits) - 1)) & int(limits.max))
    return ns.xp.where(bits < 0, int(limits.min) - bits, bits)


def _with_sign_flipped(ns: Namespace, bits: Array) -> Array:
    return bits ^ int(ns.xp.iinfo(bits.dtype).min)
