"""The task graph for points that are a Dask array too. Each of their chunks meets whole slices."""

import functools
import math
from typing import Any

import dask.array as da

from ...._core.layout import Layout
from ...._core.namespace import Array
from ...._libraries.dask import unknown_sizes
from . import tasks
from .graph import RESHAPING, batch_first, broadcast, check_chunks, in_chunks_of, map_blocks
from .reblock import plan_stages, reblocked, reblocking_pays
from .tasks import Job


def lazy_at_points(
    x: Array, present: Array | None, weights: Array | None, points: Array, layout: Layout, job: Job
) -> Array:
    """The `points` are not laid out yet."""
    check_chunks(x, weights)
    check_chunks(points, None)
    if math.isnan(x.size):
        raise unknown_sizes()
    if 0 in layout.result.after:
        return da.zeros(layout.result.after, dtype=job.dtype, chunks=-1)
    x, kept = broadcast(x, layout), len(layout.kept)
    given = [x, *(a if a is None else in_chunks_of(x, a) for a in (present, weights))]
    given = [a if a is None else _whole(a.transpose(batch_first(layout)), kept) for a in given]
    x, points = given[0], layout.p(RESHAPING, points)
    batch = [max(x.chunks[i], points.chunks[i], key=len) for i in range(kept)]
    inner = (-1,) * (x.ndim - kept)
    given = [a if a is None else a.rechunk((*batch, *inner)) for a in given]
    # Each task sorts its slices, which pays only for about as many points.
    length = layout.data.after[-1]
    listed = points.chunks[-1] if max(points.chunks[-1]) >= length else length
    own = (each if n > 1 else 1 for each, n in zip(batch, points.shape, strict=False))
    points = points.rechunk((*own, listed))[(..., *(None,) * (len(inner) - 1), slice(None))]
    found = map_blocks(
        functools.partial(tasks.solve, job, kept),
        *given,
        points,
        chunks=(*batch, *points.chunks[kept:]),
        meta=(points if tasks.is_masked(points._meta) else x)._meta.astype(job.dtype),
    )
    return layout.result(RESHAPING, found[(..., *(0,) * (len(inner) - 1), slice(None))])


def _whole(x: Array, kept: int) -> Array:
    """With each slice in one chunk."""
    if math.prod(x.numblocks[kept:]) == 1:
        return x
    if reblocking_pays(x, kept):
        return reblocked(x, plan_stages(x, kept))
    chunks: list[Any] = ["auto" if x.size else -1] * kept
    return x.rechunk((*chunks, *(-1,) * (x.ndim - kept)))
