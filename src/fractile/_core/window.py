"""Estimators that draw on a run of sorted values, not just two."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

from .combine import add_gaps
from .ladder import Ladder
from .methods import Continuous
from .position import Position, difference
from .ranks import continuous_start
from .slices import Problem, Take
from .space import Array, along_last, at_least, at_most, is_static

# Values gathered at once, unless one p alone needs more. Eager code wants them
# in cache; traced code wants few copies of its graph.
_EAGER_BUDGET = 2**18
_TRACED_BUDGET = 2**24


class Window(NamedTuple):
    """For each p, a run of indices and its landmarks. Arrays are ``(*batch, k)``."""

    start: Array
    stop: Array  # the last index of the run
    anchor: Array  # the result is this value plus shares of the gaps around it
    low: Array  # the outermost indices that have any weight
    high: Array
    centre: Position  # what the shares are measured from

    def map(self, function: Callable[[Array], Array]) -> "Window":
        start, stop, anchor, low, high = map(function, self[:-1])
        return Window(start, stop, anchor, low, high, self.centre.map(function))


# From a window and the indices (*batch, k, m) below each gap, the gaps' shares.
Shares: TypeAlias = Callable[[Ladder, Window, Array], Array]


def widest(ladder: Ladder, start: Array, stop: Array, bound: int) -> int:
    """The most indices in any run, or `bound` if that can't be read."""
    if not ladder.space.eager or 0 in start.shape:
        return bound
    return int(ladder.space.xp.max(stop - start)) + 1


def window_estimate(
    problem: Problem, ladder: Ladder, take: Take, window: Window, width: int, shares: Shares
) -> Array:
    """Evaluate runs of at most `width` indices, a few probabilities at a time."""
    window = window.map(ladder.space.settle)
    results = [
        _evaluate(problem, ladder, take, part, width, shares)
        for part in _by_columns(problem, window, width)
    ]
    return results[0] if len(results) == 1 else problem.data.xp.concat(results, axis=-1)


def columns_at_once(problem: Problem, width: int) -> int | None:
    """How many probabilities to evaluate together, or None for all of them."""
    *batch, length = problem.slices.shape
    wanted = problem.p.values.shape[-1]
    if not is_static(*batch, length, wanted, width):
        return None
    budget = _EAGER_BUDGET if problem.data.eager else _TRACED_BUDGET
    columns = max(length, budget // max(math.prod(batch), 1)) // width
    return max(columns, 1) if columns < wanted else None


def _by_columns(problem: Problem, window: Window, width: int) -> Iterator[Window]:
    step, wanted = columns_at_once(problem, width), window.start.shape[-1]
    if step is None:
        yield window
        return
    for start in range(0, wanted, step):
        columns = slice(start, min(start + step, wanted))
        yield window.map(lambda array: array[..., columns])  # noqa: B023


def _evaluate(
    problem: Problem, ladder: Ladder, take: Take, window: Window, width: int, shares: Shares
) -> Array:
    plan, data, xp = ladder.space, problem.data, ladder.space.xp
    steps = along_last(plan, plan.arange(width), window.start.ndim + 1)
    stop = window.stop[..., None]
    run = at_most(plan, window.start[..., None] + steps, stop)
    below_gap = run[..., :-1]
    gap_shares = xp.where(below_gap < stop, shares(ladder, window, below_gap), 0.0)
    landmarks = xp.stack([window.anchor, window.low, window.high], axis=-1)
    indices = ladder.spread(xp.concat([landmarks, run], axis=-1))
    *batch, columns, each = indices.shape
    values = take(xp.reshape(indices, (*batch, columns * each)))
    values = data.xp.reshape(values, (*values.shape[:-1], columns, each))
    values = data.adopt(values, problem.dtype)
    gap_shares = data.adopt(ladder.spread(gap_shares), problem.dtype)
    anchor, low, high = values[..., 0], values[..., 1], values[..., 2]
    return add_gaps(data, anchor, values[..., 3:], gap_shares, low, high)


def unit_window(ladder: Ladder, method: Continuous, tracked: bool) -> Window:
    """The values between cumulative weight ``h - 1`` and ``h``."""
    space = ladder.space
    begin, at_top = continuous_start(ladder, method, tracked)
    end = begin.plus(1)
    start = low = ladder.passing(begin)
    stop = high = at_least(space, ladder.reaching(end), low)
    if tracked:  # a gap at the very edge has no share, but it sets the slope
        start = space.xp.where(at_top, ladder.reaching(begin), low)
        stop = ladder.passing(end)
    return Window(start, stop, low, low, high, end)


def unit_shares(ladder: Ladder, window: Window, below_gap: Array) -> Array:
    """The part of the unit window that lies above each gap."""
    space, heights = ladder.space, ladder.heights(below_gap)
    before_anchor = below_gap < window.anchor[..., None]
    wholes = space.xp.where(before_anchor, heights.whole + 1, heights.whole)
    end = window.centre.map(lambda array: array[..., None])
    return difference(space, end, Position(wholes, heights.fraction))
