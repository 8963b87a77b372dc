"""The inverse of the quantile function: the last probability whose quantile is at most y."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .combine import half_difference
from .estimate import Estimate, weighted_ladder
from .gap_sums import GapSums, finite_part
from .ladder import EvenLadder, Ladder
from .methods import Continuous, Inverse, Step
from .position import Position, as_float, difference
from .search import count_leading, count_preceding
from .slices import Problem
from .space import Array, Space, along_last, at_least, at_most, clamp
from .weighted_ladder import WeightedLadder
from .window import widest


class Points(NamedTuple):
    """The numbers ``base + rest``, which are compared with the data in its own type."""

    base: Array
    # For integer data. It is negative only below the dtype's range, and NaN for NaN.
    rest: Array | None = None

    def map(self, function: Callable[[Array], Array]) -> "Points":
        return Points(function(self.base), None if self.rest is None else function(self.rest))

    def half_above(self, space: Space, values: Array) -> Array:
        """Half of each point minus the value."""
        half = half_difference(space, self.base, values)
        return half if self.rest is None else half + self.rest * 0.5


def estimate_cdf(problem: Problem, method: Continuous | Inverse | Step, points: Points) -> Estimate:
    """Ranks and values share one space."""
    space, xp, slices = problem.data, problem.data.xp, problem.slices
    y = points.map(lambda array: xp.broadcast_to(array, (*slices.shape[:-1], array.shape[-1])))
    ladder: Ladder
    if problem.weights is None:
        count = slices.count(problem.omit)
        ladder, take = EvenLadder(space, problem.p, count, None), slices.take
        has_nan = None if problem.omit else slices.has_nan()
    else:
        ladder, take, has_nan = weighted_ladder(problem, method, everything=True)
    ranks = along_last(space, space.arange(slices.shape[-1]), y.base.ndim)
    values = space.sortable(take(at_most(space, ranks, ladder.last)))
    values = space.settle(space.adopt(values, y.base.dtype))
    reached = count_preceding(space, [values], [y.base], lambda row, y: row[0] <= y[0])
    reached = at_most(space, reached, ladder.last + 1)
    largest = space.gather(values, ladder.last)
    above_all, unknown = y.base > largest, y.base != y.base
    if y.rest is not None:
        reached = xp.where(y.rest < 0, 0, reached)
        above_all, unknown = above_all | ((y.base == largest) & (y.rest > 0)), xp.isnan(y.rest)
    height, total = _heights(ladder, at_least(space, reached - 1, 0)), as_float(space, ladder.total)
    if isinstance(method, Continuous):
        share = _continuous(ladder, method, values, y, reached, height)
    else:
        offset = 0.0 if isinstance(method, Inverse) else 0.5
        share = (as_float(space, height) + offset) / xp.where(total > 0, total, 1.0)
    share = xp.where(above_all, 1.0, clamp(space, share, 0.0, 1.0))
    return Estimate(
        xp.where(unknown, xp.nan, xp.where(reached == 0, 0.0, share)), total == 0, has_nan
    )


def _heights(ladder: Ladder, indices: Array) -> Position:
    return ladder.heights(indices[..., None]).map(lambda array: array[..., 0])


def _continuous(
    ladder: Ladder, method: Continuous, values: Array, y: Points, reached: Array, height: Position
) -> Array:
    """`height` is that of the last of the `reached` values, which are at most y."""
    space, xp = ladder.space, ladder.space.xp
    finite_y = y.map(lambda array: xp.where(xp.isfinite(array), array, xp.zeros_like(array)))
    numbers = space.settle(finite_part(space, values, ladder.last))
    if isinstance(ladder, WeightedLadder) and ladder.is_fractional:
        beyond = _root_among_many(ladder, numbers, finite_y, reached, height)
    else:
        low, high = (clamp(space, index, 0, ladder.last) for index in (reached - 1, reached))
        beyond = _root_of_line(space, numbers, finite_y, low, high)
    beyond = space.settle(_short_of_infinities(ladder, values, height, beyond))
    room = difference(space, ladder.total, height)
    at_top = room <= 0
    rank = as_float(space, height) + xp.where(at_top, 0.0, beyond)
    span = as_float(space, ladder.total) + (1 - method.alphap - method.betap)
    share = (rank - method.alphap) / xp.where(span > 0, span, 1.0)
    # Ranks are held in [1, n], so the quantiles may all lie on one side of y.
    top_window_start = space.gather(values, ladder.passing(ladder.total.plus(-1)))
    all_below = xp.where(at_top, (top_window_start < y.base) & xp.isfinite(y.base), beyond > room)
    return xp.where(all_below | (span <= 0), 1.0, xp.where((rank < 1) & ~at_top, 0.0, share))


def _root_of_line(
    space: Space, values: Array, y: Points, low: Array, high: Array, half_rise: Array | float = 0.0
) -> Array:
    """How far a window from one value to the other must move for its mean to be y."""
    start = space.gather(values, low)
    slope = half_difference(space, space.gather(values, high), start)
    root = (y.half_above(space, start) - half_rise) / space.xp.where(slope > 0, slope, 1.0)
    return space.adopt(root, space.real)


def _short_of_infinities(ladder: Ladder, values: Array, height: Position, root: Array) -> Array:
    """Hold a root where the window has left -inf behind, and has not met +inf."""
    space, xp = ladder.space, ladder.space.xp
    root = clamp(space, root, 0.0, 1.0)
    if not xp.isdtype(values.dtype, "real floating") or space.always(xp.isfinite(values)):
        return root

    def after(mask: Array) -> tuple[Array, Array]:
        count = at_most(space, space.count(mask), ladder.last + 1)
        end = _heights(ladder, at_least(space, count - 1, 0))
        return count, space.detach(difference(space, end, height))

    (low, earliest), (not_high, latest) = after(values == -xp.inf), after(values < xp.inf)
    earliest = xp.where(low > 0, clamp(space, earliest + 1, 0.0, 1.0), 0.0)
    return clamp(space, root, earliest, xp.where(not_high <= ladder.last, latest, 1.0))


def _root_among_many(
    ladder: WeightedLadder, values: Array, y: Points, reached: Array, height: Position
) -> Array:
    """How far past `height` the unit window ends when its mean is y.

    That mean is piecewise linear. It bends where either end of the window meets a
    rung, so a search among each kind of bend finds the piece.
    """
    space, sums, last = ladder.space, GapSums(ladder, values), ladder.last

    def mean(first: Array, final: Array, end: Position) -> Sequence[Array]:
        parts = space.gather(values, first), sums.half_rise(first, final, end)
        return [space.settle(space.detach(part)) for part in parts]

    def ending_at(rungs: Array) -> Sequence[Array]:
        end = _heights(ladder, rungs)
        return mean(ladder.passing(end.plus(-1)), rungs, end)

    def starting_at(rungs: Array) -> Sequence[Array]:
        end, first = _heights(ladder, rungs).plus(1), at_most(space, rungs + 1, last)
        return mean(first, at_least(space, ladder.reaching(end), first), end)

    below = clamp(space, reached - 1, 0, last)
    earliest, latest = ladder.passing(height.plus(-1)), ladder.reaching(height.plus(1))
    low = clamp(space, _count_bends(ladder, starting_at, y, earliest, below), 0, below)
    high = clamp(space, _count_bends(ladder, ending_at, y, below, latest), below + 1, last)
    high = at_most(space, high, last)
    inner = at_least(space, high - 1, below)
    end = _heights(ladder, inner)
    low = at_least(space, low, ladder.passing(end.plus(-1)))
    root = _root_of_line(space, values, y, low, high, sums.half_rise(low, inner, end))
    return difference(space, end, height) + root


def _count_bends(
    ladder: WeightedLadder,
    mean_at: Callable[[Array], Sequence[Array]],
    y: Points,
    start: Array,
    stop: Array,
) -> Array:
    """At how many rungs the mean is at most y. That is known to be from `start` to `stop`."""
    space, xp, length = ladder.space, ladder.space.xp, ladder.weights.shape[-1]
    y = y.map(space.detach)

    def at_most_y(mean: Sequence[Array], point: Sequence[Array]) -> Array:
        return mean[1] <= Points(*point).half_above(space, mean[0])

    point = [array for array in y if array is not None]
    width = widest(ladder, start, stop, length)
    if not space.eager or start.shape[-1] * width.bit_length() * 2 > length:
        every = along_last(space, space.arange(length), start.ndim)
        return count_preceding(space, mean_at(at_most(space, every, ladder.last)), point, at_most_y)

    def holds(offsets: Array) -> Array:  # for few points, a table of all means costs more
        rungs = at_most(space, start[..., None] + offsets, ladder.last[..., None])
        means = mean_at(xp.reshape(rungs, (*rungs.shape[:-2], rungs.shape[-2] * rungs.shape[-1])))
        return at_most_y([xp.reshape(a, rungs.shape) for a in means], [a[..., None] for a in point])

    return start + count_leading(space, holds, start, max(width, 1))
