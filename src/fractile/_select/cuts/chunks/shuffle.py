"""Groups of a Dask array. Runs of ids that hold about a chunk of values each go to one task."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from ...._core.layout import Layout
from ...._core.namespace import Array
from ...counts.chunks.graph import RESHAPING, broadcast, in_chunks_of
from ...counts.chunks.reblock import joined

# Takes ids, their number, the values and perhaps weights. All arrays end with the groups' axis.
Solve: TypeAlias = Callable[..., Any]


class _Routes(NamedTuple):
    """Where the entries of one chunk go. In its `order`, those for run j begin at ``starts[j]``."""

    order: np.ndarray
    starts: np.ndarray
    ids: np.ndarray  # in that order


def as_rows(layout: Layout, axis: int, arrays: Sequence[Array | None]) -> list[Array]:
    """The data and what broadcasts against it, with the `axis` that the layout makes last."""
    x = broadcast(arrays[0], layout)
    given = x, *(a if a is None else in_chunks_of(x, a) for a in arrays[1:])
    return [a if a is None else da.moveaxis(layout.data(RESHAPING, a), axis, -1) for a in given]


def lazy_groups(
    arrays: Sequence[Array],
    ids: Array,
    number: int,
    solve: Solve,
    listed: tuple[int, ...],
    meta: Any,
) -> Array:
    """The `arrays` end with the axis of the `ids`. `solve` puts axes of shape `listed` first."""
    are_known = isinstance(ids, np.ndarray)
    sizes = np.bincount(ids[ids >= 0], minlength=number) if are_known else None
    x = _with_long_chunks(arrays[0], int(sizes.max()) if sizes is not None else len(ids))
    arrays, count = [each.rechunk(x.chunks) for each in (x, *arrays[1:])], x.numblocks[-1]
    lazy_ids = da.from_array(ids, x.chunks[-1:]) if are_known else ids.rechunk(x.chunks[-1:])
    name = f"fractile-groups-{tokenize(arrays, lazy_ids, number, solve)}"
    needed, chunks = [*arrays, lazy_ids], (number,)
    tasks: dict[Any, Any] = {}
    if sizes is not None or count == 1:
        bounds = np.array([0, number]) if sizes is None else np.unique(_bounds(count, sizes))
        tasks[f"{name}-bounds"], chunks = (np.asarray, bounds), tuple(np.diff(bounds).tolist())
        sources = _sources(ids, x.chunks[-1], bounds) if are_known else [[0]]
    else:
        in_range = da.where((lazy_ids >= 0) & (lazy_ids < number), lazy_ids, number)
        needed.append(da.bincount(in_range, minlength=number + 1)[:-1])
        tasks[f"{name}-bounds"] = (functools.partial(_bounds, count), (needed[-1].name, 0))
        sources = [list(range(count))] * count
    for i in range(count):
        tasks[f"{name}-routes", i] = (_routes, (lazy_ids.name, i), f"{name}-bounds")
    for j, own in enumerate(sources):
        for i in own:
            tasks[f"{name}-ids", i, j] = (functools.partial(_ids_for, j), (f"{name}-routes", i))
    for batch in itertools.product(*map(range, x.numblocks[:-1])):
        results = [
            _add_tasks(tasks, name, arrays, batch, solve, *each) for each in enumerate(sources)
        ]
        # Unless the ids are known, it is not known how many groups each task has.
        parts = [[each] for each in results] if len(chunks) == len(results) else [results]
        for j, part in enumerate(parts):
            tasks[name, *(0,) * len(listed), *batch, j] = (joined, part, -1)
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=needed)
    return da.Array(graph, name, (*((n,) for n in listed), *x.chunks[:-1], chunks), meta=meta)


def _with_long_chunks(x: Array, longest: int) -> Array:
    """As large as before, but with fewer slices in each, until the `longest` group fits."""
    *batch, length = x.chunksize
    room = math.prod(x.chunksize)
    if longest <= length or room == length:
        return x
    length = min(longest, room)
    while math.prod(batch) * length > room:
        widest = batch.index(max(batch))
        batch[widest] = -(-batch[widest] // 2)
    return x.rechunk((*batch, length), block_size_limit=room * x.itemsize)


def _bounds(count: int, sizes: np.ndarray) -> np.ndarray:
    """The first id of each of so many runs, and the end of the last."""
    ends = sizes.cumsum()
    inner = ends.searchsorted(np.arange(1, count) * (ends[-1] / count), "right")
    return np.concatenate([[0], np.minimum(inner, len(sizes)), [len(sizes)]])


def _sources(ids: np.ndarray, chunks: Sequence[int], bounds: np.ndarray) -> list[list[int]]:
    """For each run of ids, the chunks that have any of them; or the first, to show its shape."""
    parts = np.split(ids, np.cumsum(chunks)[:-1])
    counts = [
        np.bincount(bounds.searchsorted(a, "right"), minlength=len(bounds) + 1) for a in parts
    ]
    return [np.flatnonzero(each).tolist() or [0] for each in np.transpose(counts)[1:-1]]


def _add_tasks(
    tasks: dict[Any, Any],
    name: str,
    arrays: Sequence[Array],
    batch: tuple[int, ...],
    solve: Solve,
    run: int,
    sources: list[int],
) -> tuple[Any, ...]:
    """Those for one `run` of ids in one block of the `batch`. It gives the key of the last."""
    pieces: list[list[Any]] = [[(f"{name}-ids", i, run) for i in sources]]
    for field, array in enumerate(arrays):
        pieces.append([(f"{name}-piece", field, *batch, i, run) for i in sources])
        for i, key in zip(sources, pieces[-1], strict=True):
            given = (array.name, *batch, i), (f"{name}-routes", i)
            tasks[key] = (functools.partial(_piece_for, run), *given)
    last = (f"{name}-solve", *batch, run)
    tasks[last] = (functools.partial(_solve, solve, run), f"{name}-bounds", *pieces)
    return last


def _routes(ids: np.ndarray, bounds: np.ndarray) -> _Routes:
    runs = bounds.searchsorted(ids, "right").astype(np.min_scalar_type(len(bounds)))
    order = runs.argsort(kind="stable")
    return _Routes(order, runs[order].searchsorted(np.arange(1, len(bounds) + 1)), ids[order])


def _ids_for(run: int, routes: _Routes) -> np.ndarray:
    return routes.ids[routes.starts[run] : routes.starts[run + 1]].copy()


def _piece_for(run: int, block: Any, routes: _Routes) -> Any:
    return block[..., routes.order[routes.starts[run] : routes.starts[run + 1]]]


def _solve(solve: Solve, run: int, bounds: np.ndarray, *pieces: list[Any]) -> Any:
    ids, *arrays = (joined(each, -1) for each in pieces)
    first, stop = bounds[run : run + 2].tolist()
    return solve(ids - first, stop - first, *arrays)
