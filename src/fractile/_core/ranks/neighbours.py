"""Which sorted values a method needs."""

from typing import NamedTuple

from ..namespace import Array, Namespace, at_least, at_most, clamp, indices_below, with_gradient
from .cumulative import Cumulative
from .methods import Continuous, Inverse, Step
from .position import Position, as_float, choose, shifted, whole_position
from .product import FLOAT64_BITS, product


class Neighbours(NamedTuple):
    """The result is the value at one rank, or lies `fraction` of the way to that at a second."""

    ranks: tuple[Array, ...]
    fraction: Array | None = None  # None: half way


def neighbours(
    cumulative: Cumulative, method: Continuous | Inverse | Step, precision: int
) -> Neighbours:
    """A continuous method must have no weights. It is interpolated in `precision` bits."""
    tracked = cumulative.p.tracked
    if isinstance(method, Continuous):
        found = _continuous_neighbours(cumulative, method, tracked, precision)
    else:
        found = Neighbours(_step_ranks(cumulative, method))
    first, *second = found.ranks
    if second and not tracked and cumulative.ns.never(first != second[0]):
        return Neighbours((first,))
    return found


def _step_ranks(cumulative: Cumulative, method: Step | Inverse) -> tuple[Array, ...]:
    ns, xp, p = cumulative.ns, cumulative.ns.xp, cumulative.p
    t = _step_product(cumulative, method.slope if isinstance(method, Step) else 0)
    if isinstance(method, Inverse):
        indices = [cumulative.reaching(with_leeway(cumulative, t, -1))]
        if method.averaged:
            indices.append(cumulative.passing(with_leeway(cumulative, t, 1)))
        if cumulative.weighted:  # however little the largest value weighs
            indices = [xp.where(p.floor == 1, cumulative.last, i) for i in indices]
        return tuple(indices)
    ranks = [rounding(ns, t) for rounding in method.ranks]
    if method.upper_rank is not None:
        is_upper = p.floor >= 0.5 if p.tails is None else _from_top(ns, t)
        ranks = [xp.where(is_upper, method.upper_rank(ns, t), ranks[0])]
    positions = [whole_position(ns, at_least(ns, rank, 1)) for rank in ranks]
    return tuple(cumulative.reaching(with_leeway(cumulative, h, -1)) for h in positions)


def _step_product(cumulative: Cumulative, slope: int) -> Position:
    ns, p, total = cumulative.ns, cumulative.p.tails or cumulative.p, cumulative.total
    t = product(ns, p, total, slope=slope, precision=p.precision, weighted=cumulative.weighted)
    if cumulative.p.tails is None:
        return t
    rest = Position(total.whole + slope - t.whole, total.fraction)
    return choose(ns, _from_top(ns, t), shifted(ns, rest, -t.fraction), t)


def _from_top(ns: Namespace, tails: Position) -> Array:
    return indices_below(ns, 2, tails.whole.ndim) == 1


def with_leeway(cumulative: Cumulative, position: Position, sign: int) -> Position:
    """Move a position up or down by as much as counts as a tie."""
    if cumulative.tolerance is None:
        return position
    leeway = as_float(cumulative.ns, position) * cumulative.tolerance
    return shifted(cumulative.ns, position, leeway * sign)


def continuous_start(
    cumulative: Cumulative, method: Continuous, tracked: bool
) -> tuple[Position, Array]:
    """The 0-based rank ``h - 1``, held in [0, n - 1], and where it is n - 1."""
    ns, (alphap, betap) = cumulative.ns, method
    # Plotting positions such as 1/3 are rounded, so whole ranks are only near whole.
    rounded = (alphap * 1024) % 1 or (betap * 1024) % 1
    rank = product(
        ns,
        cumulative.p,
        cumulative.total,
        slope=1 - alphap - betap,
        offset=alphap % 1,
        precision=FLOAT64_BITS - 3 if rounded else FLOAT64_BITS,
        weighted=cumulative.weighted,
        tracked=tracked,
        sharpen=not rounded,
    ).plus(int(alphap // 1) - 1)
    top = cumulative.total.plus(-1)
    at_top = ~rank.below(top)
    rank = choose(ns, top.below(rank), top, rank)
    negative = rank.whole < 0
    return rank.map(lambda array: ns.materialize(ns.xp.where(negative, 0, array))), at_top


def _continuous_neighbours(
    cumulative: Cumulative, method: Continuous, tracked: bool, precision: int
) -> Neighbours:
    ns, xp = cumulative.ns, cumulative.ns.xp
    (first, fraction), at_top = continuous_start(cumulative, method, tracked)
    fraction = _strictly_inside(ns, fraction, precision, tracked)
    if not tracked:
        return Neighbours((first, xp.where(fraction > 0, first + 1, first)), fraction)
    # At a whole rank the slope is that of the next gap, or of the last one.
    second = clamp(ns, xp.where(at_top, first - 1, first + 1), 0, cumulative.last)
    return Neighbours((first, second), xp.where(at_top, -fraction, fraction))


def _strictly_inside(ns: Namespace, fraction: Array, precision: int, tracked: bool) -> Array:
    """Keep a fraction from becoming 0 or 1 when it is cast to `precision` bits."""
    if precision >= ns.precision(ns.real):
        return fraction
    held = ns.xp.where(fraction > 0, at_least(ns, fraction, 2.0**-126), 0.0)
    held = at_most(ns, held, 1 - 2.0**-precision)
    return with_gradient(ns, held, fraction) if tracked else held
