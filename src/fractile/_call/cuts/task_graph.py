"""Groups and windows of a Dask array, as a task graph whose tasks make calls on NumPy arrays."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..._containers.masks import has_masked_chunks, masked_chunks
from ..._containers.partitions import is_partitioned
from ..._containers.times import Ticks
from ..._containers.unwrap import unwrap
from ..._core.layout import Layout, Shape
from ..._core.namespace import Array
from ..._libraries.numpy import HOST, run_quietly, widened
from ..._select.counts.chunks.tasks import joinable
from ..._select.cuts.groups import Groups
from ..._select.cuts.windows import Windows
from ..._select.settings import changed_settings
from ..arguments.dtypes import native
from ..check import Call
from ..plan import Plan
from ..routes.task_graph import computed


class _Task:
    """Calls `compute` with a block of data, p, its own arguments, and the request."""

    def __init__(self, compute: Callable[..., Array], plan: Plan, call: Call) -> None:
        p, data = call.p, call.data
        if p is None or p.host is None:
            raise TypeError("`p` is a Dask array; compute it first.")
        self._compute, self._p = compute, widened(p.host)
        self._request = call.request._replace(dtype=native(plan.problem.result_dtype))
        self._in_ticks = data.scale is not None and data.scale.in_ticks
        self._is_masked = has_masked_chunks(data.array)

    def __call__(self, block: Any, *arguments: object) -> Array:
        data = unwrap(block, "x")
        given = replace(data, scale=Ticks()) if self._in_ticks else data, self._p, *arguments
        with changed_settings(threads=1):  # the scheduler shares out the cores
            found = run_quietly(self._compute, (*given, self._request), {})
        return joinable(HOST.xp.ma.asarray(found)) if self._is_masked else HOST.xp.ma.getdata(found)


def lazy_groups(
    compute: Callable[..., Array],
    plan: Plan,
    call: Call,
    layout: Layout,
    groups: Groups,
    ids: Array,
) -> Array:
    """`compute` takes the ids, their number and weights."""
    from ..._select.cuts.chunks import shuffle

    xp, solve = call.data.library.xp, functools.partial(_of_groups, _Task(compute, plan, call))
    given = [call.data.array, call.data.present, call.weights.array if call.weights else None]

    def build(listed: Shape, meta: Array) -> Array:
        x, present, weights = shuffle.as_rows(layout, groups.axis, given)
        if present is not None:
            weights = present if weights is None else xp.where(present, weights, 0)
        rows = [x] if weights is None else [x, weights]
        found = shuffle.lazy_groups(rows, ids, groups.number, solve, listed, meta)
        return xp.moveaxis(found, -1, groups.axis)

    return _lazily(plan, call, build)


def _of_groups(task: _Task, ids: Array, number: int, block: Any, weights: Any = None) -> Array:
    return task(block, ids, number, weights)


def lazy_windows(
    compute: Callable[..., Array], plan: Plan, call: Call, windows: Windows, least: int
) -> Array:
    """`compute` takes the windows, and the `least` values that one must have."""
    from ..._select.cuts.chunks import overlap

    solve, data = functools.partial(_of_windows, _Task(compute, plan, call), least), call.data
    x = data.array if data.present is None else masked_chunks(data.array, ~data.present)
    build = functools.partial(overlap.lazy_windows, x, windows, solve)
    return _lazily(plan, call, build)


def _of_windows(task: _Task, least: int, block: Any, windows: Windows) -> Array:
    return task(block, windows, least)


def _lazily(plan: Plan, call: Call, build: Callable[[Shape, Array], Array]) -> Array:
    data, xp, shape = call.data, HOST.xp, plan.layout.result.after
    meta = xp.empty((0,) * len(shape), dtype=native(plan.problem.result_dtype))
    meta = HOST.xp.ma.asarray(meta) if has_masked_chunks(data.array) else meta
    if 0 in (*shape, *data.array.shape):
        filler = xp.iinfo(meta.dtype).min if meta.dtype.kind in "iu" else xp.nan
        lazy = data.library.xp.full(shape, filler, dtype=meta.dtype)
        lazy = masked_chunks(lazy, True) if has_masked_chunks(data.array) else lazy
    else:
        lazy = build(shape[: len(shape) - len(plan.problem.shape) + 1], meta)
    return computed(lazy, data) if is_partitioned(data.container) else lazy
