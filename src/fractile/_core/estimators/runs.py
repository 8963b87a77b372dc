"""Estimators that draw on a run of sorted values, not just two."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ..namespace import Array, Namespace, at_most, gather_runs, indices_below, is_static
from ..problem import EVERY_RANK, Problem, Recipe
from ..ranks.cumulative import Cumulative, CumulativeWeights
from ..ranks.position import Position
from .interpolation import add_gaps, add_integer_gaps

# Values gathered at once, unless one p alone needs more. Eager code wants them
# in cache; traced code wants few copies of its graph.
_EAGER_BUDGET = 2**16
_TRACED_BUDGET = 2**24
_SHARES_BUDGET = 2**13
_SHORT_SLICE = 128
_SHORT_RUNS = 4  # on a device, runs that are shorter than a slice may add up to so many slices


class Run(NamedTuple):
    """For each p, a run of indices and its landmarks. Arrays are ``(*batch, k)``."""

    start: Array
    stop: Array  # the last index of the run
    anchor: Array  # the result is this value plus shares of the gaps around it
    low: Array  # the outermost indices that have any weight
    high: Array
    centre: Position  # what the shares are measured from

    def map(self, function: Callable[[Array], Array]) -> "Run":
        start, stop, anchor, low, high = map(function, self[:-1])
        return Run(start, stop, anchor, low, high, self.centre.map(function))


# From a run and the indices (*batch, k, m) below each gap, the gaps' shares.
GapShares: TypeAlias = Callable[[Cumulative, Run, Array], Array]


def widest(cumulative: Cumulative, start: Array, stop: Array, bound: int) -> int:
    """The most indices in any run, or `bound` if that can't be read."""
    if not cumulative.ns.eager or 0 in start.shape:
        return bound
    return int(cumulative.ns.xp.max(stop - start)) + 1


def run_recipe(
    problem: Problem, cumulative: Cumulative, run: Run, bound: int, shares: GapShares
) -> Recipe:
    """For runs of at most `bound` indices. Many are cut from a full sort, a few at a time."""
    ns, value_ns, run = cumulative.ns, problem.value_ns, run.map(cumulative.ns.materialize)
    # Without weights the bound is close, and with it no slice's rounding depends on the others.
    width = widest(cumulative, run.start, run.stop, bound) if cumulative.weighted else bound
    axis = run.start.ndim - 1

    def terms(part: Run) -> tuple[Array, Array]:
        stop = part.stop[..., None]
        indices = at_most(ns, part.start[..., None] + indices_below(ns, width, stop.ndim), stop)
        gap_shares = ns.xp.where(
            indices[..., :-1] < stop,
            _shares_in_turn(shares, cumulative, part, indices[..., :-1]),
            0.0,
        )
        return cumulative.spread(with_landmarks(ns, part, indices)), cumulative.spread(gap_shares)

    step = columns_at_once(value_ns, problem.shape, run.start.shape[-1], width)
    if step is None:
        indices, gap_shares = terms(run)
        *batch, columns, each = indices.shape

        def all_at_once(values: Array) -> Array:
            runs = value_ns.xp.reshape(values, (*values.shape[:-1], columns, each))
            return sum_runs(problem, runs, gap_shares)

        return Recipe((ns.xp.reshape(indices, (*batch, columns * each)),), all_at_once)

    def in_turn(ordered: Array) -> Array:
        def from_terms(indices: Array, gap_shares: Array) -> Array:
            return sum_runs(problem, take_runs(value_ns, ordered, indices), gap_shares)

        def from_run(*part: Array) -> Array:
            start, stop, anchor, low, high, *centre = part
            return from_terms(*terms(Run(start, stop, anchor, low, high, Position(*centre))))

        if ns is value_ns or value_ns.eager:
            return value_ns.map_columns(from_run, [*run[:-1], *run.centre], axis, step)
        indices, gap_shares = terms(run)  # a compiled loop can't call back into the host
        parts = [value_ns.to_device(indices), value_ns.to_device(gap_shares, problem.dtype)]
        return value_ns.map_columns(from_terms, parts, indices.ndim - 2, step)

    return Recipe(EVERY_RANK, in_turn)


def _shares_in_turn(shares: GapShares, cumulative: Cumulative, run: Run, below_gap: Array) -> Array:
    """Working them out takes a dozen arrays of their size, so eager code takes few p at once."""
    *_, wanted, width = below_gap.shape
    if cumulative.weighted and not cumulative.ns.eager:  # the runs' bound is the slices' length
        function = functools.partial(shares, cumulative, run)
        return cumulative.ns.map_leading(function, below_gap, run.stop - run.start)
    if not cumulative.ns.eager or (step := max(_SHARES_BUDGET // max(width, 1), 1)) >= wanted:
        return shares(cumulative, run, below_gap)

    def of_columns(start: int) -> Array:
        columns = slice(start, min(start + step, wanted))
        part = run.map(lambda array: array[..., columns])
        return shares(cumulative, part, below_gap[..., columns, :])

    return cumulative.ns.xp.concat(list(map(of_columns, range(0, wanted, step))), axis=-2)


def columns_at_once(ns: Namespace, shape: tuple[int, ...], wanted: int, width: int) -> int | None:
    """How many runs to evaluate together in slices of `shape`, or None for all `wanted`."""
    *batch, length = shape
    if not is_static(*batch, length, wanted, width):
        return None
    room, budget = length, _EAGER_BUDGET
    if not ns.eager and (width < length or length <= _SHORT_SLICE):
        room, budget = length * _SHORT_RUNS, _TRACED_BUDGET
    columns = max(room, budget // max(math.prod(batch), 1)) // max(width, 1)
    return max(columns, 1) if columns < wanted else None


def with_landmarks(ns: Namespace, run: Run, indices: Array) -> Array:
    """The indices of the values that `add_gaps` takes."""
    landmarks = ns.xp.stack([run.anchor, run.low, run.high], axis=-1)
    return ns.xp.concat([landmarks, indices], axis=-1)


def every_rank(problem: Problem, cumulative: Cumulative) -> Array:
    """Up to the length of the slices, which is less if weights were merged."""
    length = cumulative.length if isinstance(cumulative, CumulativeWeights) else problem.shape[-1]
    return indices_below(cumulative.ns, length, len(problem.shape))


def take_runs(ns: Namespace, ordered: Array, indices: Array) -> Array:
    found = gather_runs(ns, ns.sortable(ordered), ns.to_device(indices, ns.index))
    return ns.from_sortable(found, ordered.dtype)


def sum_runs(problem: Problem, runs: Array, shares: Array) -> Array:
    """Add up the shares of the gaps between the values at indices `with_landmarks`."""
    ns, dtype = problem.value_ns, problem.dtype
    shares = ns.to_device(shares, dtype)
    if problem.integral:
        return add_integer_gaps(ns, runs, shares)
    return add_gaps(ns, ns.to_device(runs, dtype), shares, problem.tracked)
