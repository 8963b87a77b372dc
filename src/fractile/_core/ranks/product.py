"""Where a probability falls among n values, also where floats are too short to hold that."""

import math

from ..namespace import (
    Array,
    Namespace,
    along_last,
    at_least,
    at_most,
    clamp,
    count_bits,
    leading_power,
    with_gradient,
)
from .position import Position, as_float, choose
from .probabilities import Probabilities, piece_bits, split

FLOAT64_BITS = 53
_PLAIN_LIMIT = 2**50  # below it, float64 rounding moves a product by less than 1/4
# The digits of up to 128 terms add up exactly in float32.
_DIGIT = 2.0**17
_DIGITS = 3


def product(
    ns: Namespace,
    p: Probabilities,
    n: Position,
    *,
    slope: float = 0.0,
    offset: float = 0.0,
    precision: int | None = FLOAT64_BITS,
    weighted: bool = False,
    tracked: bool = False,
    sharpen: bool = False,
) -> Position:
    """``p * (n + slope) + offset``, rounded as a float of `precision` bits would be.

    A `weighted` n may be fractional or huge. If `tracked`, the fraction has the
    gradient of the whole expression. With `sharpen`, a fraction that is not 0 gets back
    the digits that rounding took; `slope` and `offset` must be multiples of 2**-10.
    """
    use_float64 = ns.has_float64 and precision is not None and precision >= 50
    position = None
    if use_float64:
        factors = ns.detach(p.values), ns.xp.astype(n.whole, ns.real) + slope
        position = _plain_product(ns, *factors, offset, precision or FLOAT64_BITS)
        position = _sharpened(ns, position, *factors, offset) if sharpen else position
    awkward = (n.whole > _PLAIN_LIMIT) | (n.fraction > 0) if use_float64 and weighted else None
    if position is None or (awkward is not None and not ns.never(awkward)):
        exact = _exact_product(ns, p, n, slope, offset % 1, precision)
        exact = exact.plus(math.floor(offset))
        position = exact if position is None else choose(ns, awkward, exact, position)
    position = position.map(ns.materialize)
    if tracked:
        smooth = p.values * (as_float(ns, n) + slope)
        return Position(position.whole, with_gradient(ns, position.fraction, smooth))
    return position


def _plain_product(ns: Namespace, p: Array, length: Array, offset: float, bits: int) -> Position:
    xp = ns.xp
    # The clamp keeps the cast defined. It also stops a compiler from fusing the
    # product into the sums below, which would skip its rounding.
    value = clamp(ns, p * length, -(2.0**62), 2.0**62)
    if offset % 1:
        value = value + offset % 1
    if bits < FLOAT64_BITS:
        nearest = xp.round(value)
        is_whole = xp.abs(value - nearest) <= nearest * 2.0**-bits
        value = xp.where(is_whole, nearest, value)
    floor = xp.floor(value)
    return Position(xp.astype(floor, ns.index) + math.floor(offset), value - floor)


def _sharpened(
    ns: Namespace, rounded: Position, p: Array, length: Array, offset: float
) -> Position:
    """The leading bits of p have an exact product with a short length, so this is monotone."""
    xp, leading = ns.xp, ns.xp.floor(p * 2.0**19) * 2.0**-19
    exact_part = leading * length - xp.astype(rounded.whole, ns.real) + offset
    fraction = exact_part + at_least(ns, (p - leading) * length, 0.0)
    usable = (
        (rounded.fraction > 0) & (fraction > 0) & (fraction < 1) & (length > 0) & (length < 2.0**24)
    )
    return Position(rounded.whole, xp.where(usable, fraction, rounded.fraction))


def _exact_product(
    ns: Namespace, p: Probabilities, n: Position, slope: float, offset: float, bits: int | None
) -> Position:
    """``p * (n + slope) + offset``, with no gradient.

    Both factors are cut into pieces whose products are exact. No step relies on how an
    operation rounds, so fused multiply-adds and reordered sums are harmless.

    The result is moved onto a multiple of 1/2 wherever rounding to so many
    `bits` would put it there, unless that is a move of 1/4 or more.
    """
    xp = ns.xp
    pieces = p.pieces
    if pieces is None:
        pieces = split(ns, ns.detach(p.values), p.precision, ns)
    factors = _count_pieces(ns, n.plus(math.floor(slope)), slope % 1)
    terms = pieces[..., :, None] * factors[..., None, :]
    terms = xp.reshape(terms, (*terms.shape[:-2], terms.shape[-2] * terms.shape[-1]))
    if offset:
        extra = ns.to_device(_number_pieces(ns, offset), ns.real)
        shape = (*terms.shape[:-1], extra.shape[0])
        extra = xp.broadcast_to(along_last(ns, extra, terms.ndim), shape)
        terms = xp.concat([terms, extra], axis=-1)
    whole, is_half, residual = map(ns.materialize, _nearest_half(ns, terms))
    if bits is not None:
        rounded_away = _rounds_away(ns, whole, is_half, residual, bits)
        residual = ns.materialize(xp.where(rounded_away, 0.0, residual))
    return _as_position(ns, whole, is_half, residual)


def _number_pieces(ns: Namespace, number: float) -> list[float]:
    pieces: list[float] = []
    grid = 1.0
    while number and len(pieces) < 5:
        grid *= 2.0 ** piece_bits(ns)
        pieces.append(math.floor(number * grid) / grid)
        number -= pieces[-1]
    return pieces


def _count_pieces(ns: Namespace, n: Position, extra: float) -> Array:
    xp, bits = ns.xp, piece_bits(ns)
    pieces, rest = [ns.detach(n.fraction)], n.whole
    for place in range(bits, count_bits(ns), bits):
        low = rest % 2**place
        pieces.append(xp.astype(low, ns.real))
        rest = ns.materialize(rest - low)
    pieces.append(xp.astype(rest, ns.real))
    pieces += [xp.zeros_like(pieces[-1]) + x for x in _number_pieces(ns, extra)]
    return xp.stack(pieces, axis=-1)


def _nearest_half(ns: Namespace, terms: Array) -> tuple[Array, Array, Array]:
    """Write the sum of `terms` as ``whole + is_half / 2 + residual``."""
    xp = ns.xp
    rounded = xp.round(terms)
    whole = xp.sum(xp.astype(rounded, ns.index), axis=-1, dtype=ns.index)
    digits = []
    for _ in range(_DIGITS):
        terms = ns.materialize((terms - rounded) * _DIGIT)
        rounded = xp.round(terms)
        digits.append(xp.sum(rounded, axis=-1))
    halves = xp.round(digits[0] * (2 / _DIGIT))
    residual = digits[0] - halves * (_DIGIT / 2)
    for digit in digits[1:]:
        residual = residual * _DIGIT + digit
    residual = (residual + xp.sum(terms - rounded, axis=-1)) * _DIGIT**-_DIGITS
    carry = xp.floor(halves * 0.5)
    return whole + xp.astype(carry, ns.index), halves != carry * 2, residual


def _rounds_away(
    ns: Namespace, whole: Array, is_half: Array, residual: Array, precision: int
) -> Array:
    xp = ns.xp
    just_under = residual < 0
    floor = xp.where(just_under & ~is_half, whole - 1, whole)
    power = leading_power(ns, xp.astype(floor, ns.real), 62)
    # The cast may have rounded up to the next power.
    power = xp.where(xp.astype(power, ns.index) > floor, power * 0.5, power)
    power = xp.where(floor < 1, 0.5, power)
    power = xp.where((floor < 1) & just_under & is_half, 0.25, power)
    spacing = ns.materialize(power * 2.0 ** (1 - precision))
    stride = at_least(ns, xp.astype(spacing, ns.index), 1)
    is_float = (spacing < 1) | (~is_half & (whole % stride == 0))
    move = xp.abs(residual)
    return is_float & (move <= spacing * 0.5) & (move < 0.25) & ((whole > 0) | is_half)


def _as_position(ns: Namespace, whole: Array, is_half: Array, residual: Array) -> Position:
    """Round the fraction without letting it reach 1/2 or 1."""
    xp, least = ns.xp, 2.0 ** -ns.precision(ns.real)
    under = residual < 0
    visible = xp.where(residual > 0, at_least(ns, residual, least), residual)
    visible = xp.where(under, at_most(ns, residual, -least), visible)
    fraction = xp.where(is_half, visible + 0.5, xp.where(under, visible + 1, residual))
    return Position(xp.where(under & ~is_half, whole - 1, whole), fraction)
