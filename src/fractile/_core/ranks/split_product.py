"""The exact product of a probability and a count, on a device that has only float32."""

import math

from ..namespace import Array, Namespace, along_last, at_least, count_bits, leading_power
from .position import Position, choose, from_float
from .probabilities import Probabilities, piece_bits, split

# The digits of up to 128 terms add up exactly in float32.
_DIGIT = 2.0**17
_DIGITS = 4


def product_in_pieces(
    ns: Namespace,
    p: Probabilities,
    n: Position,
    slope: float,
    offset: float,
    bits: int | None,
    halves: bool,
) -> Position:
    """``p * (n + slope) + offset``, with no gradient.

    Both factors are cut into pieces whose products are exact. No step relies on how an
    operation rounds, so fused multiply-adds and reordered sums are harmless.

    The result is moved onto a whole number, or onto one of the `halves`, wherever rounding to so
    many `bits` would put it there, unless that is a move of 1/4 or more.
    """
    xp = ns.xp
    pieces = p.pieces
    if pieces is None:
        pieces = split(ns, ns.detach(p.values), p.precision, ns)
    factors = _count_pieces(ns, n.plus(math.floor(slope)), slope % 1)
    terms = pieces[..., :, None] * factors[..., None, :]
    terms = xp.reshape(terms, (*terms.shape[:-2], terms.shape[-2] * terms.shape[-1]))
    nearest, residual = _nearest(ns, _with_number(ns, terms, offset), halves)
    exact = _beside(ns, nearest, residual, halves)
    if bits is None:
        return exact
    return choose(ns, _rounds_away(ns, nearest, exact, residual, bits), nearest, exact)


def _with_number(ns: Namespace, terms: Array, number: float) -> Array:
    """The terms, and after them the pieces of a number in [0, 1)."""
    pieces: list[float] = []
    grid = 1.0
    while number and len(pieces) < 5:
        grid *= 2.0 ** piece_bits(ns)
        pieces.append(math.floor(number * grid) / grid)
        number -= pieces[-1]
    if not pieces:
        return terms
    extra = along_last(ns, ns.to_device(pieces, ns.real), terms.ndim)
    extra = ns.xp.broadcast_to(extra, (*terms.shape[:-1], len(pieces)))
    return ns.xp.concat([terms, extra], axis=-1)


def _count_pieces(ns: Namespace, n: Position, extra: float) -> Array:
    xp, bits = ns.xp, piece_bits(ns)
    *lower, top = range(0, count_bits(ns), bits)
    masks = ns.to_device([*((2**bits - 1) << place for place in lower), -1 << top], ns.index)
    pieces = xp.astype(n.whole[..., None] & along_last(ns, masks, n.whole.ndim + 1), ns.real)
    pieces = xp.concat([ns.detach(n.fraction)[..., None], pieces], axis=-1)
    return _with_number(ns, pieces, extra)


def _nearest(ns: Namespace, terms: Array, halves: bool) -> tuple[Position, Array]:
    """The whole number or half that is nearest to the sum of `terms`, and what is left."""
    xp = ns.xp
    whole = xp.sum(xp.astype(xp.round(terms), ns.index), axis=-1, dtype=ns.index)
    places = ns.to_device([_DIGIT**place for place in range(_DIGITS)], ns.real)
    moved = terms[..., None] * along_last(ns, places, terms.ndim + 1)
    digits = ns.materialize(xp.sum(xp.round((moved - xp.round(moved)) * _DIGIT), axis=-2))
    first, step = digits[..., 0], 0.5 if halves else 1.0
    steps = xp.round(first * (1 / (_DIGIT * step)))
    residual = first - steps * (_DIGIT * step)
    for place in range(1, _DIGITS):
        residual = residual * _DIGIT + digits[..., place]
    if halves:
        carry, fraction = from_float(ns, steps * step)
    else:
        carry, fraction = xp.astype(steps, ns.index), xp.zeros_like(steps)
    nearest = Position(whole + carry, fraction).map(ns.materialize)
    return nearest, ns.materialize(residual * _DIGIT**-_DIGITS)


def _beside(ns: Namespace, nearest: Position, residual: Array, halves: bool) -> Position:
    """Add the residual, without letting rounding undo it."""
    xp, least, fraction = ns.xp, 2.0 ** -ns.precision(ns.real), residual
    if halves:
        visible = xp.where(residual > 0, ns.clip(residual, least, None), residual)
        visible = xp.where(residual < 0, ns.clip(residual, None, -least), visible)
        fraction = xp.where(nearest.fraction > 0, nearest.fraction + visible, residual)
    carry, fraction = from_float(ns, fraction)
    return Position(nearest.whole + carry, ns.clip(fraction, None, 1 - least)).map(ns.materialize)


def _rounds_away(
    ns: Namespace, nearest: Position, exact: Position, residual: Array, precision: int
) -> Array:
    xp, move = ns.xp, ns.xp.abs(residual)
    # Without its second bit, the whole part can't round up to the next power of two.
    size = xp.astype(exact.whole & ~(exact.whole >> 1), ns.real)
    power = leading_power(ns, xp.maximum(size, exact.fraction), 100)
    is_near = move <= power * 2.0**-precision
    if precision > count_bits(ns) + 2:
        return is_near
    stride = xp.astype(power * 2.0 ** (1 - precision), ns.index)  # between floats, if it is whole
    is_multiple = (nearest.fraction == 0) & (nearest.whole % at_least(ns, stride, 1) == 0)
    return is_near & (move < 0.25) & ((stride < 1) | is_multiple)
