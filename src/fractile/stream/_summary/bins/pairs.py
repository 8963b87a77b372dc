"""Sums as pairs of float32, along a last axis of 2. Every device can hold and add those.

The first is the sum rounded to nearest, and the second is the rest. So each whole number up to
`EXACT_TOTAL` has one pair, however it was added up.
"""

import functools
from collections.abc import Callable, Sequence

from ...._core.namespace import Array, Namespace, leading_power

EXACT_TOTAL = 2.0**47
_BITS, _LIMB_BITS = 48, 29


def as_pairs(ns: Namespace, sums: Array) -> Array:
    """Of float64 numbers that are not negative, or of integers."""
    xp = ns.xp
    if not ns.has_float64:
        return _two_sum(ns, *split(ns, sums))
    sums = xp.astype(sums, ns.real, copy=False)
    first = ns.clip(xp.astype(sums, xp.float32), 0.0, None)  # or XLA may skip the rounding
    return xp.stack([first, xp.astype(sums - xp.astype(first, ns.real), xp.float32)], axis=-1)


def as_real(ns: Namespace, pairs: Array) -> Array:
    """Rounded, if the device has no float64."""
    return ns.xp.astype(pairs[..., 0], ns.real) + ns.xp.astype(pairs[..., 1], ns.real)


def split(ns: Namespace, numbers: Array) -> list[Array]:
    """Arrays of the widest float that add up to the `numbers`."""
    xp = ns.xp
    if ns.has_float64 or xp.isdtype(numbers.dtype, "real floating"):
        return [xp.astype(numbers, ns.real, copy=False)]
    rest = numbers & min(2**24 - 1, int(xp.iinfo(numbers.dtype).max))
    return [xp.astype(numbers - rest, ns.real), xp.astype(rest, ns.real)]


def add(ns: Namespace, first: Array, second: Array) -> Array:
    if ns.has_float64:
        return as_pairs(ns, as_real(ns, first) + as_real(ns, second))
    rough = _two_sum(ns, first[..., 0], second[..., 0])
    return _two_sum(ns, rough[..., 0], rough[..., 1] + (first[..., 1] + second[..., 1]))


def _two_sum(ns: Namespace, first: Array, second: Array) -> Array:
    """Knuth's: a float sum, and what rounding took from it."""
    total = first + second
    of_second = total - first
    return ns.xp.stack([total, (first - (total - of_second)) + (second - of_second)], axis=-1)


def add_up(
    ns: Namespace,
    summed: Callable[[Array], Array],
    parts: Sequence[Array],
    terms: int,
    largest: Callable[[], Array],
) -> Array:
    """What `summed` makes of numbers that are the sum of one or two `parts`, as pairs.

    Each of its sums has at most so many `terms`. Without float64, they are cut into integers
    short enough for that, down to 48 bits below the `largest` of their channel. What lies below
    that is summed in floats.
    """
    xp = ns.xp
    if ns.has_float64:
        return as_pairs(ns, summed(sum(xp.astype(each, ns.real, copy=False) for each in parts)))
    width = min(_LIMB_BITS - terms.bit_length(), 24)
    if width < 1:
        raise ValueError(
            f"A device without float64 can't add up {terms} weights of a channel at once; "
            "pass the batch in smaller parts."
        )
    unit, sums = leading_power(ns, largest(), 100) * 2, []
    rests = [each / unit for each in parts]
    for done in range(width, _BITS + width, width):
        rests = [each * 2.0**width for each in rests]
        limbs = [xp.trunc(each) for each in rests]
        rests = [each - limb for each, limb in zip(rests, limbs, strict=True)]
        found = summed(sum(xp.astype(limb, ns.index) for limb in limbs))
        sums.append(as_pairs(ns, found) * 2.0**-done * unit[..., None])
    left = sum(  # a part that is far below the unit may have vanished in the division
        xp.where(xp.abs(part / unit) < 2.0**-done, part, rest * 2.0**-done * unit)
        for part, rest in zip(parts, rests, strict=True)
    )
    if not ns.never(left != 0):
        found = summed(left)
        sums.append(xp.stack([found, xp.zeros_like(found)], axis=-1))
    return functools.reduce(functools.partial(add, ns), reversed(sums))
