"""The float64 keys of int64 values, on a device that has int64 but no float64.

They decide the bins, which must be the same everywhere for a summary to be stored and merged.
"""

from ...._core.bits import FloatFormat, bits_of_floats
from ...._core.namespace import Array, Namespace

FLOAT64 = FloatFormat(64, 52)
_LARGEST, _TOP = 2**63 - 1, 62  # an int64, and the place of its leading bit
_SPARE = _TOP - FLOAT64.mantissa_bits
_UNIT = 1 << FLOAT64.mantissa_bits
_FIRST_ROUNDED = (FLOAT64.bias + 53) * _UNIT  # the key of 2**53


def lacks_their_floats(ns: Namespace, values: Array) -> bool:
    return not ns.has_float64 and ns.has_int64 and values.dtype == ns.xp.int64


def float64_keys(ns: Namespace, integers: Array) -> Array:
    """Of the nearest floats. A tie goes to the even one."""
    xp = ns.xp
    size = ns.clip(xp.where(integers < -_LARGEST, _LARGEST, xp.abs(integers)), 1, None)
    guess = xp.astype(bits_of_floats(ns, xp.astype(size, xp.float32)) >> 23, xp.int64) - 127
    exponent = guess - xp.astype(size >> guess == 0, xp.int64)  # the float may be rounded up
    shifted = size << (_TOP - exponent)
    significand, rest = shifted >> _SPARE, shifted & (2**_SPARE - 1)
    rounds_up = xp.astype(rest + (significand & 1) > 2 ** (_SPARE - 1), xp.int64)
    return ((exponent + (FLOAT64.bias - 1)) * _UNIT + significand + rounds_up) * xp.sign(integers)


def outermost_integers(ns: Namespace, keys: Array, side: int) -> Array:
    """No integer whose key is at least `keys` is smaller; for a positive `side`, the reverse."""
    xp = ns.xp
    keys = xp.where(xp.abs(keys) >= _FIRST_ROUNDED, keys + side, keys)
    exponent = (xp.abs(keys) >> FLOAT64.mantissa_bits) - FLOAT64.bias
    shifted = ((xp.abs(keys) & (_UNIT - 1)) + _UNIT) << _SPARE
    dropped = ns.clip(_TOP - exponent, 0, _TOP + 1)
    size = shifted >> dropped
    rounds_up = (size << dropped != shifted) & (xp.sign(keys) == -side)
    size = xp.where(exponent > _TOP, _LARGEST, size + xp.astype(rounds_up, xp.int64))
    return size * xp.sign(keys)
