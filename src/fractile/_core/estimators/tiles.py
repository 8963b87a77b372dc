"""Quantiles of ragged slices. Runs of any lengths are cut into tiles of one width.

So a long run costs the short ones nothing, and yet every array has a shape that the data does not
decide.
"""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

from ..namespace import Array, Namespace, at_most, indices_below, is_static, widest_float
from ..problem import EVERY_RANK, Problem, Recipe
from ..ranks.cumulative import Cumulative, CumulativeCounts, CumulativeWeights, distinct_counts
from ..ranks.methods import Continuous, HarrellDavis
from ..ranks.ragged import Ragged, take_anywhere
from ..ranks.search import add_at, searchsorted
from .harrell_davis import beta_run, beta_shares_for, beta_width
from .interpolation import add_rise, integer_difference, nearest_integer, safe_scale
from .quantile import quantile_recipe
from .runs import GapShares, Run
from .unit_span import unit_run, unit_shares

_WIDEST = 256  # gaps in a tile
_BETA_SETUP = 64  # gaps, whose shares cost as much as a tile's own beta
_FEW_GAPS = 2**16  # which are not worth a block of their own
# To bound the memory, a device takes as many gaps as there are values in so many blocks.
_BLOCKS, _BLOCKS_OF_BETAS, _MOST_EAGER_BLOCKS = 16, 32, 256

# Takes the number of each tile's run, and the tile's steps from the start of that: (t,) and (t, w).
_OfTiles: TypeAlias = Callable[[Array, Array], Array]


def ragged_recipe(problem: Problem, ragged: Ragged, cumulative: Cumulative) -> Recipe:
    """As `quantile_recipe`. `EVERY_RANK` asks for the vector of all sorted slices."""
    method, wanted = problem.method, cumulative.p.values.shape[-1]
    if isinstance(method, HarrellDavis):
        run = beta_run(cumulative, problem.tracked)
    elif isinstance(method, Continuous) and isinstance(cumulative, CumulativeWeights):
        run = unit_run(problem, cumulative, method)[0]
    else:
        return quantile_recipe(problem, cumulative)
    ns, slices, most = cumulative.ns, math.prod(ragged.counts.shape), ragged.size * wanted
    if isinstance(cumulative, CumulativeCounts) and is_static(slices, most):
        shares, setup = _by_count(problem, cumulative, ragged), 0
        most = _most_gaps(ns, slices, ragged.size) * wanted
    elif isinstance(method, HarrellDavis):
        shares, setup = _shares(cumulative, run, beta_shares_for(cumulative)), _BETA_SETUP
    else:
        shares, setup = _shares(cumulative, run, unit_shares), 0
    tiles = _Tiles(ns, run, most, _blocks(ragged, ragged.size * wanted, setup), setup)
    return Recipe(EVERY_RANK, functools.partial(_sum_runs, problem, ragged, run, tiles, shares))


def _blocks(ragged: Ragged, gaps: int, setup: int) -> int:
    """For a device. Their number must not depend on how many slices there are."""
    if not is_static(gaps):
        return 1
    return min(
        gaps // _FEW_GAPS, -(-(_BLOCKS_OF_BETAS if setup else _BLOCKS) * gaps // ragged.size)
    )


class _Tiles:
    """Of the gaps in runs, of which there are at `most` so many."""

    def __init__(self, ns: Namespace, run: Run, most: int, blocks: int, setup: int) -> None:
        xp, gaps = ns.xp, ns.xp.reshape(run.stop - run.start, (-1,))
        self._ns, runs = ns, gaps.shape[0]
        most = int(xp.sum(gaps)) if ns.eager else most
        self.width = min(max(-(-most // runs) if is_static(most, runs) else setup, 1), _WIDEST)
        of_each = (gaps + (self.width - 1)) // self.width
        self._ends = xp.cumulative_sum(of_each, dtype=ns.index)
        self.firsts = self._ends - of_each
        self.count = max(int(self._ends[-1]), 1) if ns.eager else most // self.width + runs
        if ns.eager:
            blocks = min(self.count * (self.width + setup) // _FEW_GAPS, _MOST_EAGER_BLOCKS)
        self._blocks = 1 if ns.may_fuse and not ns.keeps_loops else blocks  # each would be compiled

    def runs_of(self, tiles: Array) -> Array:
        """Those past the last run count as more of it."""
        found = searchsorted(self._ns, self._ends, tiles, "right")
        return self._ns.clip(found, None, self._ends.shape[0] - 1)

    def map(self, result_ns: Namespace, function: _OfTiles, rows: int) -> Array:
        """The `function` gives so many `rows` of the widest floats, with a column for each tile."""
        ns, xp = self._ns, self._ns.xp

        def of_tiles(numbers: Array) -> Array:
            runs = self.runs_of(numbers[0, :])
            starts = (numbers[0, :] - ns.gather(self.firsts, runs)) * self.width
            return function(runs, starts[:, None] + indices_below(ns, self.width, 2))

        def of_block(tiles: Array) -> Array:
            numbers = xp.broadcast_to(tiles, (rows, tiles.shape[0]))
            return ns.map_leading(of_tiles, numbers, self._ends[-1:] - tiles[:1])

        tiles = ns.arange(self.count)
        if self._blocks < 2:
            return of_block(tiles)
        return result_ns.map_columns(of_block, [tiles], 0, -(-self.count // self._blocks))


def _picked(ns: Namespace, numbers: Array, array: Array) -> Array:
    """Those entries, as a column."""
    return ns.gather(ns.xp.reshape(array, (-1,)), numbers)[:, None]


def _shares(cumulative: Cumulative, run: Run, shares: GapShares) -> _OfTiles:
    ns, wanted = cumulative.ns, run.start.shape[-1]
    run = run.map(lambda array: ns.materialize(ns.xp.broadcast_to(array, run.start.shape)))

    def of_tiles(runs: Array, steps: Array) -> Array:
        part = run.map(functools.partial(_picked, ns, runs))
        slices = cumulative.picked(functools.partial(_picked, ns, runs // wanted))
        return shares(slices, part, at_most(ns, part.start + steps, part.stop)[:, None, :])[:, 0, :]

    return of_tiles


def _by_count(problem: Problem, counts: CumulativeCounts, ragged: Ragged) -> _OfTiles:
    """Harrell-Davis's shares, from a table with a part for each count that occurs."""
    ns, xp, size = counts.ns, counts.ns.xp, ragged.size
    most_counts = math.isqrt(2 * size) + 2
    table, rows = distinct_counts(ns, xp.reshape(counts.count, (-1,)), most_counts)
    distinct = CumulativeCounts(ns, counts.p.as_row(ns), table[:, None], 2)
    run = beta_run(distinct, problem.tracked)
    wanted = run.start.shape[-1]
    blocks = 2 * _blocks(ragged, _most_gaps(ns, most_counts, size) * wanted, _BETA_SETUP)
    tiles = _Tiles(ns, run, _most_gaps(ns, table.shape[0], size) * wanted, blocks, _BETA_SETUP)
    shares = _shares(distinct, run, beta_shares_for(distinct))
    found = tiles.map(ns, lambda *given: xp.permute_dims(shares(*given), (1, 0)), tiles.width)
    found = ns.materialize(xp.reshape(xp.permute_dims(found, (1, 0)), (-1,)))

    def of_tiles(runs: Array, steps: Array) -> Array:
        shared = ns.gather(rows, runs // wanted) * wanted + runs % wanted
        places = _picked(ns, shared, tiles.firsts) * tiles.width + steps
        return take_anywhere(ns, found, ns.clip(places, None, found.shape[0] - 1))

    return of_tiles


def _most_gaps(ns: Namespace, slices: int, size: int) -> int:
    """In Harrell-Davis's runs for one p. There are the most if the slices are equally long."""
    return min(slices * beta_width(ns, size // slices + 1), size)


def _sum_runs(
    problem: Problem, ragged: Ragged, run: Run, tiles: _Tiles, shares: _OfTiles, ordered: Array
) -> Array:
    """As `sum_runs`."""
    ns, xp, rank_ns = problem.value_ns, problem.value_ns.xp, problem.rank_ns
    values = ns.sortable(ordered) if problem.integral else ns.to_device(ordered, problem.dtype)
    anchor, low, high = (ragged.take(ns, values, each) for each in (run.anchor, run.low, run.high))
    if not problem.integral:  # an infinity decides alone, and must not reach a gradient
        anchor, scale = xp.where(xp.isfinite(anchor), anchor, 0.0), safe_scale(ns, low, high)

    def of_tiles(runs: Array, steps: Array) -> Array:
        start, stop = (_picked(rank_ns, runs, each) for each in (run.start, run.stop))
        indices = at_most(
            rank_ns, start + rank_ns.xp.concat([steps, steps[:, -1:] + 1], axis=-1), stop
        )
        slices = ragged.picked(functools.partial(_picked, rank_ns, runs // run.start.shape[-1]))
        found = slices.take(ns, values, indices)
        if problem.integral:
            gaps = integer_difference(ns, found[:, 1:], found[:, :-1])
        else:
            own = functools.partial(_picked, ns, ns.to_device(runs, ns.index))
            found = xp.where(xp.isfinite(found), found, own(anchor)) * own(scale)
            gaps = found[:, 1:] - found[:, :-1]
        counted = rank_ns.xp.where(indices[:, :-1] < stop, shares(runs, steps), 0.0)
        sums = xp.sum(gaps * ns.to_device(counted, gaps.dtype), axis=-1)
        return ns.to_device(sums, widest_float(ns, sums.dtype))[None, :]

    runs = ns.to_device(tiles.runs_of(rank_ns.arange(tiles.count)), ns.index)
    rise = add_at(ns, runs, tiles.map(ns, of_tiles, 1)[0, :], math.prod(run.start.shape))
    rise = xp.reshape(rise, run.start.shape)
    if problem.integral:
        return ns.from_sortable(nearest_integer(ns, anchor, rise, low, high), ordered.dtype)
    return add_rise(ns, anchor, ns.to_device(rise, problem.dtype), scale, low, high)
