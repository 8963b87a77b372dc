"""The bits of floats, also on a device that can't reinterpret them."""

from typing import NamedTuple

from .namespace import Array, DType, Namespace


class FloatFormat(NamedTuple):
    bits: int
    mantissa_bits: int

    @property
    def bias(self) -> int:
        return (1 << (self.bits - self.mantissa_bits - 2)) - 1

    @property
    def infinity(self) -> int:
        """Its bits. Those of larger magnitudes are NaNs."""
        return (2 * self.bias + 1) << self.mantissa_bits


def format_of(ns: Namespace, dtype: DType) -> FloatFormat:
    return FloatFormat(int(ns.xp.finfo(dtype).bits), ns.precision(dtype) - 1)


def bits_of_floats(ns: Namespace, values: Array) -> Array:
    """As signed integers of the same size."""
    xp, form = ns.xp, format_of(ns, values.dtype)
    dtype = getattr(xp, f"int{form.bits}")
    if (bits := ns.reinterpret(values, dtype)) is not None:
        return bits
    size, exponent = xp.abs(values), xp.full_like(values, form.bias, dtype=dtype)
    for step in _steps(form):
        is_large, is_small = size >= 2.0**step, (size < 2.0 ** (1 - step)) & (exponent > step)
        size = xp.where(is_large, size * 2.0**-step, xp.where(is_small, size * 2.0**step, size))
        exponent = xp.where(
            is_large, exponent + step, xp.where(is_small, exponent - step, exponent)
        )
    significand = xp.astype(xp.where(size < 2, size, 2.0) * 2.0**form.mantissa_bits, dtype)
    bits = ((exponent - 1) << form.mantissa_bits) + significand
    bits = xp.where(xp.isnan(values), form.infinity + 1, bits)
    return xp.where(xp.signbit(values), bits + -(2 ** (form.bits - 1)), bits)


def floats_of_bits(ns: Namespace, bits: Array, dtype: DType) -> Array:
    if (values := ns.reinterpret(bits, dtype)) is not None:
        return values
    xp, form = ns.xp, format_of(ns, dtype)
    magnitude = bits & (2 ** (form.bits - 1) - 1)
    exponent = ns.clip(magnitude >> form.mantissa_bits, 1, None)
    significand = magnitude - ((exponent - 1) << form.mantissa_bits)
    size, power = xp.astype(significand, dtype) * 2.0**-form.mantissa_bits, exponent - form.bias
    for step in reversed(_steps(form)):
        scaled = xp.where(power > 0, size * 2.0**step, size * 2.0**-step)
        size = xp.where(xp.abs(power) & step != 0, scaled, size)
    size = xp.where(magnitude < form.infinity, size, xp.inf)
    return xp.where(magnitude > form.infinity, xp.nan, xp.where(bits < 0, -size, size))


def _steps(form: FloatFormat) -> list[int]:
    """The powers of two that make up any exponent, the largest first."""
    return [2**power for power in reversed(range(form.bias.bit_length()))]
