"""Which sorted values a method needs."""

from typing import NamedTuple

from .ladder import Ladder
from .methods import Continuous, Inverse, Step
from .position import Position, as_float, choose, shifted, whole_position
from .product import FLOAT64_BITS, product
from .space import Array, Space, along_last, at_least, at_most, clamp, with_gradient


class Neighbours(NamedTuple):
    """The result lies `fraction` of the way from one index to the other."""

    first: Array
    second: Array | None = None  # None: the value at `first`
    fraction: Array | None = None  # None: half way


def step_neighbours(ladder: Ladder, method: Step | Inverse) -> Neighbours:
    space, xp, p = ladder.space, ladder.space.xp, ladder.p
    t = _step_product(ladder, method.slope if isinstance(method, Step) else 0)
    if isinstance(method, Inverse):
        indices = [ladder.reaching(with_leeway(ladder, t, -1))]
        if method.averaged:
            indices.append(ladder.passing(with_leeway(ladder, t, 1)))
        if ladder.weighted:  # however little the largest value weighs
            indices = [xp.where(p.floor == 1, ladder.last, i) for i in indices]
        return Neighbours(*indices)
    ranks = [rounding(space, t) for rounding in method.ranks]
    if method.upper_rank is not None:
        is_upper = p.floor >= 0.5 if p.tails is None else _from_top(space, t)
        ranks = [xp.where(is_upper, method.upper_rank(space, t), ranks[0])]
    heights = [whole_position(space, at_least(space, rank, 1)) for rank in ranks]
    return Neighbours(*(ladder.reaching(with_leeway(ladder, h, -1)) for h in heights))


def _step_product(ladder: Ladder, slope: int) -> Position:
    space, p, total = ladder.space, ladder.p.tails or ladder.p, ladder.total
    t = product(space, p, total, slope=slope, precision=p.precision, weighted=ladder.weighted)
    if ladder.p.tails is None:
        return t
    rest = Position(total.whole + slope - t.whole, total.fraction)
    return choose(space, _from_top(space, t), shifted(space, rest, -t.fraction), t)


def _from_top(space: Space, tails: Position) -> Array:
    return along_last(space, space.arange(2), tails.whole.ndim) == 1


def with_leeway(ladder: Ladder, height: Position, sign: int) -> Position:
    """Move a height up or down by as much as counts as a tie."""
    if ladder.tolerance is None:
        return height
    leeway = as_float(ladder.space, height) * ladder.tolerance
    return shifted(ladder.space, height, leeway * sign)


def continuous_start(ladder: Ladder, method: Continuous, tracked: bool) -> tuple[Position, Array]:
    """The 0-based rank ``h - 1``, held in [0, n - 1], and where it is n - 1."""
    space, (alphap, betap) = ladder.space, method
    # Plotting positions such as 1/3 are rounded, so whole ranks are only near whole.
    rounded = (alphap * 1024) % 1 or (betap * 1024) % 1
    rank = product(
        space,
        ladder.p,
        ladder.total,
        slope=1 - alphap - betap,
        offset=alphap % 1,
        precision=FLOAT64_BITS - 3 if rounded else FLOAT64_BITS,
        weighted=ladder.weighted,
        tracked=tracked,
        sharpen=not rounded,
    ).plus(int(alphap // 1) - 1)
    top = ladder.total.plus(-1)
    at_top = ~rank.below(top)
    rank = choose(space, top.below(rank), top, rank)
    negative = rank.whole < 0
    return rank.map(lambda array: space.settle(space.xp.where(negative, 0, array))), at_top


def continuous_neighbours(
    ladder: Ladder, method: Continuous, tracked: bool, precision: int
) -> Neighbours:
    """For values that count once each, and are interpolated in `precision` bits."""
    space, xp = ladder.space, ladder.space.xp
    (first, fraction), at_top = continuous_start(ladder, method, tracked)
    fraction = _strictly_inside(space, fraction, precision, tracked)
    if not tracked:
        return Neighbours(first, xp.where(fraction > 0, first + 1, first), fraction)
    # At a whole rank the slope is that of the next gap, or of the last one.
    second = clamp(space, xp.where(at_top, first - 1, first + 1), 0, ladder.last)
    return Neighbours(first, second, xp.where(at_top, -fraction, fraction))


def _strictly_inside(space: Space, fraction: Array, precision: int, tracked: bool) -> Array:
    """Keep a fraction from becoming 0 or 1 when it is cast to `precision` bits."""
    if precision >= space.precision(space.real):
        return fraction
    held = space.xp.where(fraction > 0, at_least(space, fraction, 2.0**-126), 0.0)
    held = at_most(space, held, 1 - 2.0**-precision)
    return with_gradient(space, held, fraction) if tracked else held
