"""The product of a probability and a count, from floats too short to hold it.

Both factors are cut into pieces whose products are exact. No step relies on
how an operation rounds, so fused multiply-adds and reordered sums are harmless.
"""

import math

from .position import Position
from .probabilities import Probabilities, piece_bits, split
from .space import Array, Space, along_last, at_least, at_most, count_bits, leading_power

# The digits of up to 128 terms add up exactly in float32.
_DIGIT = 2.0**17
_DIGITS = 3


def exact_product(
    space: Space,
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
    xp = space.xp
    pieces = p.pieces
    if pieces is None:
        pieces = split(space, space.detach(p.values), p.precision, space)
    factors = _count_pieces(space, n.plus(math.floor(slope)), slope % 1)
    terms = pieces[..., :, None] * factors[..., None, :]
    terms = xp.reshape(terms, (*terms.shape[:-2], terms.shape[-2] * terms.shape[-1]))
    if offset:
        extra = space.adopt(_number_pieces(space, offset), space.real)
        shape = (*terms.shape[:-1], extra.shape[0])
        extra = xp.broadcast_to(along_last(space, extra, terms.ndim), shape)
        terms = xp.concat([terms, extra], axis=-1)
    whole, is_half, residual = map(space.settle, _nearest_half(space, terms))
    if precision is not None:
        rounded_away = _rounds_away(space, whole, is_half, residual, precision)
        residual = space.settle(xp.where(rounded_away, 0.0, residual))
    return _as_position(space, whole, is_half, residual)


def _number_pieces(space: Space, number: float) -> list[float]:
    pieces: list[float] = []
    grid = 1.0
    while number and len(pieces) < 5:
        grid *= 2.0 ** piece_bits(space)
        pieces.append(math.floor(number * grid) / grid)
        number -= pieces[-1]
    return pieces


def _count_pieces(space: Space, n: Position, extra: float) -> Array:
    xp, bits = space.xp, piece_bits(space)
    pieces, rest = [space.detach(n.fraction)], n.whole
    for place in range(bits, count_bits(space), bits):
        low = rest % 2**place
        pieces.append(xp.astype(low, space.real))
        rest = space.settle(rest - low)
    pieces.append(xp.astype(rest, space.real))
    pieces += [xp.zeros_like(pieces[-1]) + x for x in _number_pieces(space, extra)]
    return xp.stack(pieces, axis=-1)


def _nearest_half(space: Space, terms: Array) -> tuple[Array, Array, Array]:
    """Write the sum of `terms` as ``whole + is_half / 2 + residual``."""
    xp = space.xp
    rounded = xp.round(terms)
    whole = xp.sum(xp.astype(rounded, space.index), axis=-1, dtype=space.index)
    digits = []
    for _ in range(_DIGITS):
        terms = space.settle((terms - rounded) * _DIGIT)
        rounded = xp.round(terms)
        digits.append(xp.sum(rounded, axis=-1))
    halves = xp.round(digits[0] * (2 / _DIGIT))
    residual = digits[0] - halves * (_DIGIT / 2)
    for digit in digits[1:]:
        residual = residual * _DIGIT + digit
    residual = (residual + xp.sum(terms - rounded, axis=-1)) * _DIGIT**-_DIGITS
    carry = xp.floor(halves * 0.5)
    return whole + xp.astype(carry, space.index), halves != carry * 2, residual


def _rounds_away(
    space: Space, whole: Array, is_half: Array, residual: Array, precision: int
) -> Array:
    xp = space.xp
    just_under = residual < 0
    floor = xp.where(just_under & ~is_half, whole - 1, whole)
    power = leading_power(space, xp.astype(floor, space.real), 62)
    # The cast may have rounded up to the next power.
    power = xp.where(xp.astype(power, space.index) > floor, power * 0.5, power)
    power = xp.where(floor < 1, 0.5, power)
    power = xp.where((floor < 1) & just_under & is_half, 0.25, power)
    spacing = space.settle(power * 2.0 ** (1 - precision))
    stride = at_least(space, xp.astype(spacing, space.index), 1)
    is_float = (spacing < 1) | (~is_half & (whole % stride == 0))
    move = xp.abs(residual)
    return is_float & (move <= spacing * 0.5) & (move < 0.25) & ((whole > 0) | is_half)


def _as_position(space: Space, whole: Array, is_half: Array, residual: Array) -> Position:
    """Round the fraction without letting it reach 1/2 or 1."""
    xp, least = space.xp, 2.0 ** -space.precision(space.real)
    under = residual < 0
    visible = xp.where(residual > 0, at_least(space, residual, least), residual)
    visible = xp.where(under, at_most(space, residual, -least), visible)
    fraction = xp.where(is_half, visible + 0.5, xp.where(under, visible + 1, residual))
    return Position(xp.where(under & ~is_half, whole - 1, whole), fraction)
