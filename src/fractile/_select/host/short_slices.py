"""Order statistics of slices that fit in cache, a block of them at a time."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..._core.namespace import Array
from ..._core.problem import Problem
from ..._core.slices import Slices, Take, Wanted
from ..._libraries.numpy import HOST
from ..sort import SortedSlices
from . import costs
from .threads import run_all


def put_in_place(block: np.ndarray, ranks: np.ndarray | None, threads: int = 1) -> None:
    """Rearrange each row so that the ascending `ranks`, or all, hold sorted values."""
    length = block.shape[-1]
    spans = [] if ranks is None or length < costs.PARTITIONED_SLICE else runs(ranks)
    few_ranks = ranks is not None and costs.partition_pays(length, len(spans), len(ranks))
    if spans and few_ranks and not _has_common_value(block):
        _partition(block, spans, 0, length)
    elif threads > 1:
        edges = [length * part // threads for part in range(threads + 1)]
        _partition(block, [(edge, edge) for edge in edges[1:-1]], 0, length)
        parts = [block[..., a:b] for a, b in itertools.pairwise(edges)]
        run_all(np.ndarray.sort, parts, threads)
    else:
        block.sort()


def _has_common_value(block: np.ndarray) -> bool:
    """NumPy's partition can be ten times slower on such data, where its sort is faster."""
    sample = block.flat[:: block.size // 61 | 1]
    sample.sort()
    return bool(np.count_nonzero(sample[8:] == sample[:-8]))


def runs(ranks: np.ndarray) -> list[tuple[int, int]]:
    """The first and last of each run of neighbouring ranks."""
    if ranks[-1] - ranks[0] < len(ranks):
        return [(int(ranks[0]), int(ranks[-1]))]
    gaps = (ranks[1:] - ranks[:-1] > 1).nonzero()[0]
    firsts = [int(ranks[0]), *ranks[gaps + 1].tolist()]
    return list(zip(firsts, [*ranks[gaps].tolist(), int(ranks[-1])], strict=True))


def _partition(block: np.ndarray, runs: list[tuple[int, int]], start: int, stop: int) -> None:
    """NumPy vectorises a partition only if it has a single kth."""
    if not runs:
        return
    middle = len(runs) // 2
    first, last = runs[middle]
    block[..., start:stop].partition(last - start)
    if first == last - 1:
        _swap_largest_to_end(block[..., start:last])
    elif first < last:
        block[..., start:last].partition(first - start)
        block[..., first:last].sort()
    _partition(block, runs[:middle], start, first)
    _partition(block, runs[middle + 1 :], last + 1, stop)


def _swap_largest_to_end(block: np.ndarray) -> None:
    rows = np.indices(block.shape[:-1], sparse=True)
    place, last = (*rows, block.argmax(axis=-1)), (*rows, -1)
    block[place], block[last] = block[last], block[place]


def tiny_slices(problem: Problem, array: Array, present: Array | None) -> Slices:
    """So few values that a sort takes less time than looking for a better way.

    NumPy sorts NaN last, so the ends of the slices tell whether there is any.
    """
    if present is None and array.dtype.char in "fdbhilBHIL":
        values = problem.layout.slices(HOST.xp, array)
        ordered = values.copy()
        ordered.sort()
        if math.isfinite(ordered[-1]) if ordered.ndim == 1 else HOST.all_finite(ordered[..., -1]):
            return _Complete(problem, values, ordered)
    return SortedSlices(problem, *problem.slices(array, present))


class _Complete:
    """See `Slices`. No value is missing."""

    __slots__ = ("_ordered", "_problem", "_values")

    def __init__(self, problem: Problem, values: Array, ordered: Array) -> None:
        self._problem, self._values, self._ordered = problem, values, ordered

    def count(self, omit: bool) -> int | Array:
        return self._ordered.shape[-1]

    def take(self, *ranks: Array) -> Sequence[Array]:
        ordered = self._ordered
        if ordered.ndim > 1:
            return [HOST.gather(ordered, each) for each in ranks]
        return (ordered[ranks[0]],) if len(ranks) == 1 else (ordered[ranks[0]], ordered[ranks[1]])

    def ordered(self) -> Array:
        return self._ordered

    def has_nan(self) -> None:
        return None

    nans = has_nan

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        return SortedSlices(self._problem, self._values, None).order(weights, wanted)
