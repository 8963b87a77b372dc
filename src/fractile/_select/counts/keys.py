"""Integer keys that are ordered as their values are, and finding them digit by digit."""

from collections.abc import Callable
from typing import Any, TypeAlias

from ..._core.namespace import Array, DType, Namespace, indices_below

Reinterpret: TypeAlias = Callable[[Array, DType], Array]
_WIDEST_DIGIT = 16  # bits
MOST_TRIALS = 2**24  # keys that one pass counts below, in each slice


def to_keys(xp: Any, reinterpret: Reinterpret, values: Array) -> Array:
    """Both zeros get one key. NaNs lie beyond the infinities."""
    if not xp.isdtype(values.dtype, "real floating"):
        return values
    bits = reinterpret(values, getattr(xp, f"int{values.dtype.itemsize * 8}"))
    return _mirrored(xp, bits)


def from_keys(xp: Any, reinterpret: Reinterpret, keys: Array, dtype: DType) -> Array:
    return keys if keys.dtype == dtype else reinterpret(_mirrored(xp, keys), dtype)


def _mirrored(xp: Any, bits: Array) -> Array:
    """From sign and magnitude to two's complement, or back."""
    return xp.where(bits < 0, int(xp.iinfo(bits.dtype).min) - bits, bits)


def narrow(
    ns: Namespace, count_below: Callable[[Array], Array], ranks: Array, dtype: DType
) -> Array:
    """The keys of `dtype` at `ranks`. Nothing is read back, and nothing is guessed.

    Each pass tries every value of the next digit. `count_below` tells how many keys of each slice
    lie below each trial, so it may add up the counts of any number of parts.
    """
    xp, limits, (*batch, wanted) = ns.xp, ns.xp.iinfo(dtype), ranks.shape
    widest = min(max((MOST_TRIALS // max(wanted, 1)).bit_length() - 1, 2), _WIDEST_DIGIT)
    found, left = xp.full_like(ranks, int(limits.min)), int(limits.bits)
    while left:
        width = min(widest, left)
        left -= width
        steps = (indices_below(ns, 2**width - 1, ranks.ndim + 1) + 1) * 2**left
        trials = xp.astype(found[..., None] + steps, dtype)  # what wraps around, wraps back
        below = count_below(xp.reshape(trials, (*batch, wanted * steps.shape[-1])))
        digit = ns.count(xp.reshape(below, trials.shape) <= ranks[..., None])[..., 0]
        found = found + digit * 2**left
    return xp.astype(found, dtype)
