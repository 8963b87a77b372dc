"""The task graph: whole slices go to the in-memory code, long ones through passes."""

import functools
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from ...._core.layout import Layout
from ...._core.namespace import Array
from ...._libraries.dask import broadcast_to, unknown_sizes
from ...._libraries.numpy import working_dtype
from ..narrowing import Digit, narrow
from ..tallies import digits_of
from . import tasks
from .reblock import Stage, plan_stages, reblocked, reblocking_pays
from .reloading import earlier_results, loaded_after
from .tasks import Job

_MERGED_AT_ONCE = 8
RESHAPING = SimpleNamespace(reshape=da.reshape, permute_dims=da.transpose)


def lazy_results(
    x: Array, present: Array | None, weights: Array | None, p: np.ndarray, layout: Layout, job: Job
) -> Array:
    """`p` is laid out already."""
    check_chunks(x, weights)
    if 0 in layout.result.after:
        return da.zeros(layout.result.after, dtype=job.dtype, chunks=-1)
    found = _for_each_slice(x, present, weights, p, layout, job)
    inner = found.ndim - len(layout.kept) - 1
    return layout.result(RESHAPING, found[(..., *(0,) * inner, slice(None))])


def lazy_clipped(
    x: Array, present: Array | None, weights: Array | None, p: np.ndarray, layout: Layout, job: Job
) -> Array:
    """The data, clipped to the two results that the `job` gives for each slice."""
    check_chunks(x, weights)
    if 0 in layout.result.after:
        return da.zeros(layout.result.after, dtype=job.dtype, chunks=-1)
    bounds, order = _for_each_slice(x, present, weights, p, layout, job), batch_first(layout)
    x, kept = broadcast(x, layout), len(layout.kept)
    bounds = bounds.rechunk((*(x.chunks[axis] for axis in layout.kept), *bounds.chunks[kept:]))
    if any(x.numblocks[axis] > 1 for axis in order[kept:]):
        x = loaded_after(x, bounds)
    axes, work = tuple(range(x.ndim)), functools.partial(_fractile, tasks.clip, order)
    meta = x._meta.astype(job.dtype)
    clipped = da.blockwise(work, axes, x, axes, bounds, order, align_arrays=False, meta=meta)
    return clipped if layout.result.after else clipped[0]


def check_chunks(x: Array, weights: Array | None) -> None:
    if not isinstance(x._meta, np.ndarray):
        raise TypeError(
            f"The Dask array's chunks are {type(x._meta).__name__}; they must be NumPy arrays."
        )
    if weights is not None and math.isnan(x.size * weights.size):
        raise unknown_sizes()


def batch_first(layout: Layout) -> tuple[int, ...]:
    return (*layout.kept, *(i for i in range(len(layout.shape)) if i not in layout.kept))


def _for_each_slice(
    x: Array, present: Array | None, weights: Array | None, p: np.ndarray, layout: Layout, job: Job
) -> Array:
    """In the shape ``(*batch, 1, ..., 1, results)``, with as many axes as the data."""
    kept, order, is_known = len(layout.kept), batch_first(layout), not math.isnan(x.size)
    x = broadcast(x, layout)
    given = [x, *(a if a is None else in_chunks_of(x, a) for a in (present, weights))]
    if earlier := earlier_results(x):  # or the chunks of their first pass would wait in memory
        given = [a if a is None else loaded_after(a, earlier) for a in given]
    # The batch axes come first. The reduced ones are not joined, which would move data.
    is_ordered = list(order) == sorted(order)
    x, *others = (a if a is None or is_ordered else a.transpose(order) for a in given)
    in_one_chunk = all(count == 1 for count in x.numblocks[kept:])
    if not in_one_chunk and is_known and reblocking_pays(x, kept):
        stages, in_one_chunk = plan_stages(x, kept), True
        others = [
            a if a is None or a.npartitions == 1 else reblocked(a.rechunk(x.chunks), stages)
            for a in others
        ]
        x = reblocked(x, stages)
    if is_known:
        others = [a if a is None else a.rechunk(x.chunks) for a in others]
    each_p = p.reshape((*p.shape[:-1], *(1,) * (x.ndim - kept - 1), p.shape[-1]))
    chunks_of_p = [x.chunks[i] if i < kept and n > 1 else -1 for i, n in enumerate(each_p.shape)]
    lazy_p = da.from_array(each_p, chunks=tuple(chunks_of_p))
    result = {
        "chunks": (*x.chunks[:kept], *((1,),) * (x.ndim - kept - 1), (job.results,)),
        "meta": x._meta.astype(job.dtype),
    }
    if in_one_chunk:
        return map_blocks(functools.partial(tasks.solve, job, kept), x, *others, lazy_p, **result)
    is_masked = tasks.is_masked(x._meta)
    conclude = functools.partial(tasks.conclude, job, working_dtype(x.dtype), is_masked)
    counted = _passes(given, order, lazy_p, kept, job)
    return da.map_blocks(functools.partial(_fractile_results, conclude), counted, lazy_p, **result)


def broadcast(array: Array, layout: Layout) -> Array:
    array = da.asanyarray(array)
    array = array[(None,) * (len(layout.shape) - array.ndim)]
    if not math.isnan(array.size) and array.shape != layout.shape:
        array = broadcast_to(array, layout.shape)
    return array


def in_chunks_of(x: Array, array: Array) -> Array:
    """Broadcast chunk by chunk, since cutting up one whole view would copy it."""
    array = da.asanyarray(array)
    array = array[(None,) * (x.ndim - array.ndim)]
    if math.isnan(x.size * array.size) or array.shape == x.shape:
        return array
    own = tuple(chunks if n != 1 else 1 for n, chunks in zip(array.shape, x.chunks, strict=True))
    return broadcast_to(array.rechunk(own), x.shape, chunks=x.chunks)


def map_blocks(function: Callable[..., Any], *arrays: Array | None, **result: Any) -> Array:
    return da.map_blocks(functools.partial(_fractile, function), *arrays, **result)


def _fractile(function: Callable[..., Any], *blocks: Any) -> Any:
    """Dask names tasks after this function. Its keyword for a name differs among versions."""
    with np.errstate(all="ignore"):
        return function(*blocks)


def _fractile_results(function: Callable[..., Any], *blocks: Any) -> Any:
    """The same, under the name that `earlier_results` looks for."""
    return _fractile(function, *blocks)


class _Pass(NamedTuple):
    counted: Array  # an object for each slice
    digit: Digit


def _passes(
    inputs: list[Array | None], order: tuple[int, ...], p: Array, kept: int, job: Job
) -> Array:
    """What the last pass counted."""
    x = inputs[0]
    assert x is not None
    dtype, meta = working_dtype(x.dtype), np.empty((0,) * x.ndim, object)
    if not math.isnan(x.size):
        inputs = [a if a is None else a.rechunk(x.chunks) for a in inputs]

    def count(ranges: Array | None, digit: Digit) -> _Pass:
        given = [a if a is None or ranges is None else loaded_after(a, ranges) for a in inputs]
        # The tasks transpose their chunks themselves, which saves one for each chunk and pass.
        work = functools.partial(_fractile, tasks.count, job, order, kept, digit)
        indexed = [*((a, range(len(order))) for a in given), (ranges, order)]
        pieces = da.blockwise(
            work,
            order,
            *(item for a, axes in indexed for item in (a, None if a is None else tuple(axes))),
            adjust_chunks=dict.fromkeys(order[kept:], 1),
            align_arrays=False,
            meta=meta,
        )
        return _Pass(_merged(pieces, kept), digit)

    def choose(last: _Pass) -> Array:
        work = functools.partial(tasks.choose, job, dtype, last.digit)
        return map_blocks(work, last.counted, p, chunks=last.counted.chunks, meta=meta)

    first, *later = digits_of(dtype)
    return narrow(count(None, first), later, choose, count).counted


def _merged(pieces: Array, kept: int) -> Array:
    """In a tree. Dask's own reduction would start with one more task for each chunk."""
    for axis in range(kept, pieces.ndim):
        while pieces.numblocks[axis] > 1:
            joined = reblocked(pieces, [Stage(axis, _MERGED_AT_ONCE, (1,) * kept)])
            chunks = (*joined.chunks[:kept], *((1,) * count for count in joined.numblocks[kept:]))
            merge = functools.partial(tasks.merge, kept)
            pieces = map_blocks(merge, joined, chunks=chunks, meta=joined._meta)
    return pieces
