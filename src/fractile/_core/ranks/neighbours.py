"""Which sorted values a method needs."""

from typing import NamedTuple

from ..namespace import Array, Namespace, at_least, clamp, indices_below, with_gradient
from .cumulative import Cumulative, CumulativeCounts, Totals
from .fixed_point import FixedPointWeights
from .methods import Continuous, Inverse, Step
from .position import (
    Position,
    as_float,
    ceiling,
    choose,
    from_float,
    just_above,
    less,
    shifted,
    whole_position,
)
from .product import FLOAT64_BITS, PLAIN_BITS, plain_product, product

_FLOAT32_BITS = 24


class Neighbours(NamedTuple):
    """The result is the value at one rank, or lies `fraction` of the way to that at a second."""

    ranks: tuple[Array, ...]
    fraction: Array | None = None  # None: half way


def neighbours(
    cumulative: Cumulative,
    method: Continuous | Inverse | Step,
    precision: int,
    least: float | None = None,
) -> Neighbours:
    """A continuous method must have no weights. For its fraction, see `strictly_inside`."""
    tracked = cumulative.p.tracked
    if isinstance(method, Continuous):
        found = _continuous_neighbours(cumulative, method, precision, least)
    else:
        found = Neighbours(_step_ranks(cumulative, method))
    first, *second = found.ranks
    if second and not tracked and cumulative.ns.eager and cumulative.ns.never(first != second[0]):
        return Neighbours((first,))
    return found


def _step_ranks(cumulative: Cumulative, method: Step | Inverse) -> tuple[Array, ...]:
    ns, p = cumulative.ns, cumulative.p
    if isinstance(method, Step):
        return tuple(map(cumulative.reaching, _rounded_positions(cumulative, method)))
    if isinstance(cumulative, FixedPointWeights) and not p.tails:
        return cumulative.inverse(method.averaged)
    first, *second = _inverse_positions(cumulative, method)
    indices = [cumulative.reaching(first), *map(cumulative.passing, second)]
    if cumulative.weighted:  # however little the largest value weighs
        indices = [ns.xp.where(p.floor == 1, cumulative.last, i) for i in indices]
    return tuple(indices)


def step_positions(totals: Totals, method: Step | Inverse) -> list[Position]:
    """The method takes the first values whose cumulative weights reach these, or the last."""
    if isinstance(method, Step):
        return _rounded_positions(totals, method)
    ns, (first, *second) = totals.ns, _inverse_positions(totals, method)
    positions = [first, *(just_above(ns, each) for each in second)]
    return [choose(ns, totals.p.floor == 1, totals.total.plus(1), each) for each in positions]


def _inverse_positions(totals: Cumulative | Totals, method: Inverse) -> list[Position]:
    """One to be reached, and one to be passed if the method averages."""
    t = _step_product(totals, 0)
    return [with_leeway(totals, t, sign) for sign in ((-1, 1) if method.averaged else (-1,))]


def _rounded_positions(totals: Cumulative | Totals, method: Step) -> list[Position]:
    ns, p, t = totals.ns, totals.p, _step_product(totals, method.slope)
    ranks = [rounding(ns, t) for rounding in method.ranks]
    if method.upper_rank is not None:
        is_upper = p.floor >= 0.5 if p.tails is None else _from_top(ns, t)
        ranks = [ns.xp.where(is_upper, method.upper_rank(ns, t), ranks[0])]
    return [with_leeway(totals, whole_position(ns, at_least(ns, rank, 1)), -1) for rank in ranks]


def _step_product(cumulative: Cumulative | Totals, slope: int) -> Position:
    ns, p = cumulative.ns, cumulative.p.tails or cumulative.p
    total = cumulative.unrounded_total or cumulative.total
    t = product(ns, p, total, slope=slope, precision=p.precision, weighted=cumulative.weighted)
    if cumulative.p.tails is None:
        return t
    rest = Position(total.whole + slope - t.whole, total.fraction)
    return choose(ns, _from_top(ns, t), shifted(ns, rest, -t.fraction), t)


def _from_top(ns: Namespace, tails: Position) -> Array:
    return indices_below(ns, 2, tails.whole.ndim) == 1


def with_leeway(cumulative: Cumulative | Totals, position: Position, sign: int) -> Position:
    """Move a position up or down by as much as counts as a tie."""
    if cumulative.tolerance is None:
        return position
    leeway = as_float(cumulative.ns, position) * cumulative.tolerance
    return shifted(cumulative.ns, position, leeway * sign)


def continuous_start(
    cumulative: Cumulative | Totals, method: Continuous, tracked: bool, precision: int
) -> Position:
    """The 0-based rank ``h - 1``, held in [0, n - 1], for values of so many bits."""
    ns, xp, p, (alphap, betap) = cumulative.ns, cumulative.ns.xp, cumulative.p, method
    slope, offset = 1 - alphap - betap, alphap - 1
    # Plotting positions such as 1/3 are rounded, so whole ranks are only near whole.
    rounded = (alphap * 1024) % 1 or (betap * 1024) % 1
    bits = PLAIN_BITS if rounded else FLOAT64_BITS
    sharpen = precision > _FLOAT32_BITS and not rounded
    is_plain = not sharpen or not 0 <= min(method) <= max(method) <= 1
    if ns.has_float64 and is_plain and isinstance(cumulative, CumulativeCounts):
        count = xp.astype(cumulative.count, ns.real)
        top = count - 1
        length = top if slope == -1 else count + slope
        value = plain_product(ns, p, length, offset, bits)
        if tracked:
            value = with_gradient(ns, value, p.values * length)
        return from_float(ns, ns.materialize(clamp(ns, value, 0.0, top)))
    keywords = {"weighted": cumulative.weighted, "tracked": tracked, "sharpen": sharpen}
    rank = product(
        ns,
        p,
        cumulative.total,
        slope=slope,
        offset=offset,
        precision=bits,
        halves=False,
        **keywords,
    )
    if method != (1, 1):  # which is ``p * (n - 1)``
        top = cumulative.total.plus(-1)
        rank = choose(ns, less(ns, top, rank), top, rank)
    fraction = xp.where(rank.whole < 0, ns.to_device(0, rank.fraction.dtype), rank.fraction)
    return Position(ns.clip(rank.whole, 0, None), fraction).map(ns.materialize)


def is_at_top(cumulative: Cumulative | Totals, start: Position) -> Array:
    return ~less(cumulative.ns, start, cumulative.total.plus(-1))


def _continuous_neighbours(
    cumulative: Cumulative, method: Continuous, precision: int, least: float | None
) -> Neighbours:
    ns, xp, tracked = cumulative.ns, cumulative.ns.xp, cumulative.p.tracked
    start = continuous_start(cumulative, method, tracked, precision)
    first, fraction = start
    inside = strictly_inside(ns, fraction, precision, least)
    if not tracked:  # at a whole rank both neighbours are the same, and any fraction will do
        return Neighbours((first, ceiling(ns, start)), inside)
    held = xp.where(fraction > 0, inside, 0.0)
    fraction, at_top = with_gradient(ns, held, fraction), is_at_top(cumulative, start)
    # At a whole rank the slope is that of the next gap, or of the last one.
    second = ns.clip(xp.where(at_top, first - 1, first + 1), 0, cumulative.last)
    return Neighbours((first, second), xp.where(at_top, -fraction, fraction))


def strictly_inside(
    ns: Namespace, fraction: Array, precision: int, least: float | None = None
) -> Array:
    """A fraction that is neither 0 nor 1, also when it is cast to `precision` bits.

    It is at least the smallest normal float, or else the `least` subnormal.
    """
    bits = min(precision, ns.precision(ns.real))
    least = least or 2.0 ** (-126 if bits <= 24 else -1022)
    return ns.clip(ns.detach(fraction), least, 1 - 2.0**-bits)
