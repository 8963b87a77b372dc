"""Windows of a Dask array. Each task joins a chunk with what it needs of its neighbours."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from ...._core.namespace import Array
from ...counts.chunks.reblock import joined
from ..windows import Edges, Sliding, Windows


class _Slab(NamedTuple):
    """Along one axis: the windows of a task, and the parts of chunks that they slide over."""

    sliding: Sliding
    parts: list[tuple[int, slice]]


def lazy_windows(
    x: Array,
    windows: Windows,
    solve: Callable[[Any, Windows], Any],
    listed: tuple[int, ...],
    meta: Any,
) -> Array:
    """`solve` puts axes of the shape `listed` before those of its block."""
    slabs = [_slabs(*pair, windows.edges) for pair in zip(windows.slidings, x.chunks, strict=True)]
    name, tasks = f"fractile-windows-{tokenize(x, windows, solve)}", {}
    for place in itertools.product(*(range(len(each)) for each in slabs)):
        slidings, parts = zip(*map(list.__getitem__, slabs, place), strict=True)
        numbers = itertools.product(*([number for number, _ in each] for each in parts))
        spans = [[span for _, span in each] for each in parts]
        work = functools.partial(_solve, solve, Windows(slidings, windows.edges), spans)
        tasks[name, *(0,) * len(listed), *place] = (work, [(x.name, *each) for each in numbers])
    chunks = [tuple(slab.sliding.number for slab in each) for each in slabs]
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[x])
    return da.Array(graph, name, (*((length,) for length in listed), *chunks), meta=meta)


def _slabs(sliding: Sliding, chunks: Sequence[int], edges: Edges) -> list[_Slab]:
    """One for each chunk that has a result."""
    bounds = np.cumsum([0, *chunks])
    firsts = np.unique(np.minimum(-(-bounds // sliding.step), sliding.number)).tolist()
    slabs = []
    for first, stop in itertools.pairwise(firsts):
        part = sliding.part(first, stop - first)
        origin, ranges = _ranges(part, int(bounds[-1]), edges)
        parts = [each for pair in ranges for each in _in_chunks(bounds, *pair)]
        slabs.append(_Slab(part._replace(first=part.first - origin), parts))
    return slabs


def _ranges(sliding: Sliding, length: int, edges: Edges) -> tuple[int, list[tuple[int, int]]]:
    """Ranges of the data that, joined and given the same edges, are all that the windows see.

    With the index at which they start.
    """
    start, stop = sliding.first, sliding.first + sliding.span
    if edges == "wrap" and sliding.span < length:
        low, high = start % length, (stop - 1) % length + 1
        return start, [(low, high)] if low < high else [(low, length), (0, high)]
    if edges == "wrap":
        return 0, [(0, length)]
    if edges in ("reflect", "mirror"):
        start, stop = min(start, 2 * length - stop - 1), max(stop, 1 - start)
    return max(start, 0), [(max(start, 0), min(stop, length))]


def _in_chunks(bounds: np.ndarray, start: int, stop: int) -> list[tuple[int, slice]]:
    numbers = range(bounds.searchsorted(start, "right") - 1, bounds.searchsorted(stop))
    return [(i, slice(max(start - int(bounds[i]), 0), stop - int(bounds[i]))) for i in numbers]


def _solve(
    solve: Callable[[Any, Windows], Any],
    windows: Windows,
    spans: list[list[slice]],
    blocks: list[Any],
) -> Any:
    parts = [block[span] for block, span in zip(blocks, itertools.product(*spans), strict=True)]
    for axis, each in reversed(list(enumerate(spans))):
        starts = range(0, len(parts), len(each))
        parts = [joined(parts[i : i + len(each)], axis) for i in starts] if each[1:] else parts
    return solve(parts[0], windows)
