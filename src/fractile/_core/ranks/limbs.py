"""Weights in fixed point, cut into limbs so short that their sums need no carry on the way."""

from collections.abc import Sequence

from ..namespace import Array, Namespace
from .position import Position, largest_fraction
from .weights import fraction_bits


def limb_bits(ns: Namespace, length: int) -> int:
    """So many bits of each weight of a slice add up without overflow. None may be left."""
    return min((62 if ns.has_int64 else 30) - length.bit_length(), fraction_bits(ns) // 2)


def to_limbs(ns: Namespace, whole: Array, numerators: Array, width: int) -> list[Array]:
    shifts = range(0, fraction_bits(ns), width)
    limbs = [numerators >> shift & (2**width - 1) for shift in shifts[:-1]]
    return [whole, *limbs, numerators >> shifts[-1]]


def carried(ns: Namespace, sums: Sequence[Array], width: int) -> tuple[Array, Array]:
    """The whole part and the numerator of a sum of limbs."""
    carry, numerators, bits = 0, 0, fraction_bits(ns)
    for shift, limb in zip(range(0, bits, width), sums[1:], strict=True):
        its_width, limb = min(width, bits - shift), limb + carry
        carry, numerators = limb >> its_width, numerators + ((limb & (2**its_width - 1)) << shift)
    return sums[0] + carry, numerators


def as_fraction(ns: Namespace, numerators: Array) -> Array:
    return ns.xp.astype(numerators, ns.real) * 2.0 ** -fraction_bits(ns)


def as_position(ns: Namespace, whole: Array, numerators: Array) -> Position:
    return Position(whole, ns.clip(as_fraction(ns, numerators), None, largest_fraction(ns)))


def as_targets(
    ns: Namespace, positions: Sequence[Position], batch: tuple[int, ...]
) -> tuple[Array, Array]:
    """The least weights above zero that reach the `positions`, side by side and in fixed point."""
    xp, shape = ns.xp, (*batch, positions[0].whole.shape[-1])
    whole, fraction = (
        xp.concat([xp.broadcast_to(each, shape) for each in parts], axis=-1)
        for parts in zip(*positions, strict=True)
    )
    numerators = xp.astype(xp.ceil(fraction * 2.0 ** fraction_bits(ns)), ns.index)
    is_first = (whole < 0) | ((whole == 0) & (numerators == 0))
    return xp.where(is_first, 0, whole), xp.where(is_first, 1, numerators)
