"""The product of a probability and a count, from floats too short to hold it.

Both factors are cut into pieces whose products are exact. No step relies on
how an operation rounds, so fused multiply-adds and reordered sums are harmless.
"""

import math

from ..namespace import Array, Namespace, along_last, at_least, at_most, count_bits, leading_power
from .position import Position
from .probabilities import Probabilities, piece_bits, split

# The digits of up to 128 terms add up exactly in float32.
_DIGIT = 2.0**17
_DIGITS = 3


def exact_product(
    ns: Namespace,
    p: Probabilities,
    n: Position,
    slope: float,
    offset: float,
    precision: int | None,
) -> Position:
    """``p * (n + slope) + offset``, with no gradient.

    The result is moved onto a multiple of 1/2 wherever rounding to `precision`
    bits would put it there, unless that is a move of 1/4 or more.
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
    if precision is not None:
        rounded_away = _rounds_away(ns, whole, is_half, residual, precision)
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
