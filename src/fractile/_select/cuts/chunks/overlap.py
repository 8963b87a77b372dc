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
        part, ranges = sliding.part(first, stop - first).ranges(int(bounds[-1]), edges)
        parts = [each for pair in ranges for each in _in_chunks(bounds, *pair)]
        slabs.append(_Slab(part, parts))
    return slabs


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
