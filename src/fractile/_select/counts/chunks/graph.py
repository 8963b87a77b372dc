"""The task graph: whole slices go to the in-memory code, long ones through passes."""

import functools
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import dask.array as da
import numpy as np
from dask.graph_manipulation import bind

from ...._core.layout import Layout
from ...._core.namespace import Array
from ...._core.ranks.weights import Summands, fraction_bits, to_fixed_point
from ...._libraries.numpy import HOST, working_dtype
from ...host.rows import Rows
from .digits import shifts
from .narrowing import Question, condensed, narrow
from .regroup import Stage, plan_stages, regrouped, regrouping_pays
from .sizes import unknown_sizes
from .summary import merge, summarise

_Objects: TypeAlias = Any  # a NumPy array with one Python object for each slice
_MERGED_AT_ONCE = 8
_RESHAPING = SimpleNamespace(reshape=da.reshape, permute_dims=da.transpose)


class Job(NamedTuple):
    """The in-memory steps, for NumPy slices along the last axis."""

    solve: Callable[[Any, np.ndarray, np.ndarray | None], Any]  # values, p, weights
    solve_condensed: Callable[[Any, np.ndarray, np.ndarray, Summands | None], Any]
    checked: Callable[[Any], np.ndarray]  # weights
    question: Question
    dtype: np.dtype  # of the result


def lazy_quantiles(
    x: Array, present: Array | None, weights: Array | None, p: np.ndarray, layout: Layout, job: Job
) -> Array:
    """`p` is laid out already."""
    if not isinstance(x._meta, np.ndarray):
        raise TypeError(
            f"The Dask array's chunks are {type(x._meta).__name__}; they must be NumPy arrays."
        )
    is_known = not math.isnan(x.size)
    if weights is not None and not (is_known and not math.isnan(weights.size)):
        raise unknown_sizes()
    if 0 in layout.result.after:
        return da.zeros(layout.result.after, dtype=job.dtype, chunks=-1)
    kept = len(layout.kept)
    order = (*layout.kept, *(i for i in range(len(layout.shape)) if i not in layout.kept))
    given = [a if a is None else _broadcast(a, layout) for a in (x, present, weights)]
    # The batch axes come first. The reduced ones are not joined, which would move data.
    is_ordered = list(order) == sorted(order)
    x, *others = (a if a is None or is_ordered else a.transpose(order) for a in given)
    in_one_chunk = all(count == 1 for count in x.numblocks[kept:])
    if not in_one_chunk and is_known and regrouping_pays(x, kept):
        stages, in_one_chunk = plan_stages(x, kept), True
        others = [
            a if a is None or a.npartitions == 1 else regrouped(a.rechunk(x.chunks), stages)
            for a in others
        ]
        x = regrouped(x, stages)
    if is_known:
        others = [a if a is None else a.rechunk(x.chunks) for a in others]
    each_p = p.reshape((*p.shape[:-1], *(1,) * (x.ndim - kept - 1), p.shape[-1]))
    chunks_of_p = [x.chunks[i] if i < kept and n > 1 else -1 for i, n in enumerate(each_p.shape)]
    lazy_p = da.from_array(each_p, chunks=tuple(chunks_of_p))
    result = {
        "chunks": (*x.chunks[:kept], *((1,),) * (x.ndim - kept - 1), (p.shape[-1],)),
        "meta": x._meta.astype(job.dtype),
    }
    if in_one_chunk:
        found = _map(functools.partial(_solve_block, job, kept), x, *others, lazy_p, **result)
    else:
        summaries = _passes(given, order, lazy_p, kept, job)
        is_masked = isinstance(x._meta, np.ma.MaskedArray)
        conclude = functools.partial(_conclude, job, working_dtype(x.dtype), is_masked)
        found = _map(conclude, summaries, lazy_p, **result)
    return layout.result(_RESHAPING, found[(..., *(0,) * (x.ndim - kept - 1), slice(None))])


def _broadcast(array: Array, layout: Layout) -> Array:
    array = da.asanyarray(array)
    array = array[(None,) * (len(layout.shape) - array.ndim)]
    if not math.isnan(array.size) and array.shape != layout.shape:
        array = da.broadcast_to(array, layout.shape)
    return array


def _map(function: Callable[..., Any], *arrays: Array | None, **result: Any) -> Array:
    return da.map_blocks(functools.partial(_fractile, function), *arrays, **result)


def _fractile(function: Callable[..., Any], *blocks: Any) -> Any:
    """Dask names tasks after this function. Its keyword for a name differs among versions."""
    with np.errstate(all="ignore"):
        return function(*blocks)


def _passes(
    inputs: list[Array | None], order: tuple[int, ...], p: Array, kept: int, job: Job
) -> Array:
    """The last pass's summary of each slice, in an array of objects."""
    x = inputs[0]
    assert x is not None
    dtype, ranges = working_dtype(x.dtype), None
    if dtype.itemsize > 8:
        raise TypeError(f"A long slice in chunks can't have dtype {dtype}; cast it to float64.")
    meta = np.empty((0,) * x.ndim, object)
    if not math.isnan(x.size):
        inputs = [a if a is None else a.rechunk(x.chunks) for a in inputs]
    for shift in shifts(dtype):
        # Each pass loads the chunks anew, once its ranges are known. Shared chunks
        # would all be held in memory from one pass to the next.
        given = inputs
        if ranges is not None:  # without a seed, each call would have other keys
            given = [a if a is None else bind(a, ranges, seed=ranges.name) for a in inputs]
        # The tasks transpose their chunks themselves, which saves one for each chunk and pass.
        work = functools.partial(_fractile, _summarise_block, job, order, kept, shift)
        indexed = [*((a, range(x.ndim)) for a in given), (ranges, order)]
        pieces = da.blockwise(
            work,
            order,
            *(item for a, axes in indexed for item in (a, None if a is None else tuple(axes))),
            adjust_chunks=dict.fromkeys(order[kept:], 1),
            align_arrays=False,
            meta=meta,
        )
        summaries = _merged(pieces, kept)
        work = functools.partial(_narrow_block, job, dtype, shift)
        ranges = _map(work, summaries, p, chunks=summaries.chunks, meta=meta)
    return summaries


def _merged(summaries: Array, kept: int) -> Array:
    """In a tree. Dask's own reduction would start with one more task for each chunk."""
    for axis in range(kept, summaries.ndim):
        while summaries.numblocks[axis] > 1:
            groups = regrouped(summaries, [Stage(axis, _MERGED_AT_ONCE, (1,) * kept)])
            chunks = (*groups.chunks[:kept], *((1,) * count for count in groups.numblocks[kept:]))
            merge_block = functools.partial(_merge, kept)
            summaries = _map(merge_block, groups, chunks=chunks, meta=groups._meta)
    return summaries


def _rows(block: Any, kept: int) -> Any:
    if block is None:
        return None
    return block.reshape((*block.shape[:kept], math.prod(block.shape[kept:])))


def _solve_block(job: Job, kept: int, x: Any, present: Any, weights: Any, p: np.ndarray) -> Any:
    values = _rows(x, kept)
    if present is not None:
        absent = ~np.ma.filled(_rows(present, kept), False)
        values = np.ma.MaskedArray(values, np.ma.getmaskarray(values) | absent)
    found = job.solve(values, _rows(p, kept), _rows(weights, kept))
    if not isinstance(x, np.ma.MaskedArray):
        found = np.ma.getdata(found)
    return found.reshape((*x.shape[:kept], *p.shape[kept:]))


def _summarise_block(
    job: Job, order: tuple[int, ...], kept: int, shift: int, x: Any, *blocks: Any
) -> np.ndarray:
    present, weights = (a if a is None else a.transpose(order) for a in blocks[:2])
    x, ranges = _rows(x.transpose(order), kept), blocks[2]
    mask = ~np.ma.getmaskarray(x) if np.ma.is_masked(x) else None
    if present is not None:
        present = np.ma.filled(_rows(present, kept), False)
        mask = present if mask is None else mask & present
    rows = Rows(HOST.to_host(np.asarray(x)), mask)
    weights = None if weights is None else job.checked(_rows(weights, kept))
    if weights is not None and weights.dtype.kind == "f" and job.question.keeps_scale:
        whole, numerators = to_fixed_point(HOST, weights.astype(np.float64))
        weights = whole + numerators * 2.0 ** -fraction_bits(HOST)
    summaries = np.empty((*x.shape[:kept], *(1,) * (len(order) - kept)), object)
    for place in np.ndindex(summaries.shape):
        index = place[:kept]
        known = None if ranges is None else ranges[place]
        weight = None if weights is None else weights[index]
        summaries[place] = summarise(rows.part(index), weight, known, shift)
    return summaries


def _merge(kept: int, parts: np.ndarray) -> np.ndarray:
    merged = np.empty((*parts.shape[:kept], *(1,) * (parts.ndim - kept)), object)
    for place in np.ndindex(merged.shape):
        pieces = parts[place[:kept]].ravel().tolist()
        merged[place] = pieces[0] if len(pieces) == 1 else merge(pieces)
    return merged


def _narrow_block(
    job: Job, dtype: np.dtype, shift: int, summaries: _Objects, p: np.ndarray
) -> np.ndarray:
    p = np.broadcast_to(p, (*summaries.shape[:-1], p.shape[-1]))
    ranges = np.empty(summaries.shape, object)
    for place in np.ndindex(summaries.shape):
        ranges[place] = narrow(summaries[place], p[place[:-1]], dtype, shift, job.question)
    return ranges


def _conclude(job: Job, dtype: np.dtype, masked: bool, summaries: _Objects, p: np.ndarray) -> Any:
    p = np.broadcast_to(p, (*summaries.shape[:-1], p.shape[-1]))
    found = np.empty(p.shape, job.dtype)
    found = np.ma.asarray(found) if masked else found
    for place in np.ndindex(summaries.shape):
        values, weights, summands = condensed(summaries[place], dtype, job.question)
        values = np.ma.asarray(values) if masked else values
        found[place[:-1]] = job.solve_condensed(values, p[place[:-1]], weights, summands)
    return found
