"""Estimators that draw on a run of sorted values, not just two."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from .combine import add_gaps, add_integer_gaps
from .ladder import Ladder
from .position import Position
from .slices import Problem, Take
from .space import Array, Space, along_last, at_most, is_static

# Values gathered at once, unless one p alone needs more. Eager code wants them
# in cache; traced code wants few copies of its graph.
_EAGER_BUDGET = 2**16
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
    plan, data, window = ladder.space, problem.data, window.map(ladder.space.settle)

    def terms(part: Window) -> tuple[Array, Array]:
        steps = along_last(plan, plan.arange(width), part.start.ndim + 1)
        stop = part.stop[..., None]
        run = at_most(plan, part.start[..., None] + steps, stop)
        gap_shares = plan.xp.where(run[..., :-1] < stop, shares(ladder, part, run[..., :-1]), 0.0)
        return ladder.spread(with_landmarks(plan, part, run)), ladder.spread(gap_shares)

    def evaluate(*part: Array) -> Array:
        start, stop, anchor, low, high, *centre = part
        return sum_run(
            problem, take, *terms(Window(start, stop, anchor, low, high, Position(*centre)))
        )

    step = columns_at_once(data, problem.slices.shape, window.start.shape[-1], width)
    if step is None:
        return sum_run(problem, take, *terms(window))
    if plan is data or data.eager:
        return data.map_columns(
            evaluate, [*window[:-1], *window.centre], window.start.ndim - 1, step
        )
    indices, gap_shares = terms(window)  # a compiled loop can't call back into the plan
    planned = [data.adopt(indices, data.index), data.adopt(gap_shares, problem.dtype)]
    on_device = functools.partial(sum_run, problem._replace(plan=data), take)
    return data.map_columns(on_device, planned, indices.ndim - 2, step)


def columns_at_once(space: Space, shape: tuple[int, ...], wanted: int, width: int) -> int | None:
    """How many runs to evaluate together in slices of `shape`, or None for all `wanted`."""
    *batch, length = shape
    if not is_static(*batch, length, wanted, width):
        return None
    budget = _EAGER_BUDGET if space.eager else _TRACED_BUDGET
    columns = max(length, budget // max(math.prod(batch), 1)) // max(width, 1)
    return max(columns, 1) if columns < wanted else None


def with_landmarks(space: Space, window: Window, run: Array) -> Array:
    """The indices of the values that `add_gaps` takes."""
    landmarks = space.xp.stack([window.anchor, window.low, window.high], axis=-1)
    return space.xp.concat([landmarks, run], axis=-1)


def sum_run(
    problem: Problem, take: Take, indices: Array, shares: Array, half_extra: Array | None = None
) -> Array:
    """Fetch the values at indices `with_landmarks`, and add up the shares of their gaps."""
    data, (*batch, columns, each) = problem.data, indices.shape
    values = take(problem.plan.xp.reshape(indices, (*batch, columns * each)))
    values = data.xp.reshape(values, (*values.shape[:-1], columns, each))
    shares = data.adopt(shares, problem.dtype)
    if problem.integral:
        return add_integer_gaps(data, values, shares, half_extra)
    half_extra = None if half_extra is None else data.adopt(half_extra, problem.dtype)
    return add_gaps(data, data.adopt(values, problem.dtype), shares, half_extra)
