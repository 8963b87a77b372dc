"""Slices in main memory that each have very many points, or probabilities of their own.

They are sorted once. Threads then work out a block of results at a time, which stays in the cache.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

from ..._core.namespace import Array
from ..._core.slices import WholeSlices
from ..._libraries.numpy import HOST
from ..._select.host import costs
from ..._select.host.rows import Index, Rows
from ..._select.host.threads import run_all, thread_count
from ..._select.settings import changed_settings
from ..check import Call
from ..fetch import LaidOut, lay_out, run_on_slices
from ..plan import Plan, Route, plan_of_block
from ..rewrap import empty_result, rewrap


def offer(plan: Plan) -> Route | None:
    needs, problem = plan.needs, plan.problem
    if problem.value_ns is not HOST or not needs.accelerate or needs.weighted:
        return None
    if not (plan.estimator.is_pointwise and plan.estimator.in_chunks):  # as for Dask's blocks
        return None
    *batch, length = problem.shape
    wanted = problem.layout.p.after[-1]
    is_many = math.prod(batch) * wanted > costs.BLOCK_RESULTS and wanted * 8 > length
    return _run if is_many else None


class _InOrder(NamedTuple):
    """See `WholeSlices`."""

    values: Array
    counts: int | Array
    nans: Array | None

    def part(self, index: Index) -> "_InOrder":
        return _InOrder(*(cast(Array, a)[index] if HOST.xp.ndim(a) else a for a in self))

    def count(self, omit: bool) -> int | Array:
        return self.counts

    def take(self, *ranks: Array) -> Sequence[Array]:
        return [HOST.gather(self.values, each) for each in ranks]

    def has_nan(self) -> Array | None:
        return self.nans

    def ordered(self) -> Array:
        return self.values


def _run(plan: Plan, call: Call) -> Array:
    xp, problem, data = HOST.xp, plan.problem, call.data.as_numpy()
    given, slices = lay_out(plan, data, call.p, None), plan.select(data.array, data.present)
    whole = _in_order(cast(WholeSlices, slices), problem.omit, given)
    values = empty_result(plan)
    shape = values.shape

    def work(index: Index) -> None:
        part = whole.part(index[:-1])
        block = plan_of_block(plan, part.values.shape)
        values[index], _ = run_on_slices(block, part, _part(given, shape, index))

    step, threads = costs.BLOCK_RESULTS, thread_count(values.size * 2, call.data.library.threads())
    rows = Rows(values).blocks_of(step // shape[-1])
    blocks = [(*row, slice(i, i + step)) for row in rows for i in range(0, shape[-1], step)]
    with changed_settings(threads=1):
        run_all(work, blocks, threads)
    return rewrap(plan, call.data, values, whole.counts == 0 if xp.ndim(whole.counts) else None)


def _in_order(slices: WholeSlices, omit: bool, given: LaidOut) -> _InOrder:
    counts, values = slices.count(omit), slices.ordered()
    if given.points is not None and given.points.base.shape[-1] > costs.BLOCK_RESULTS:
        values = HOST.to_device(values, given.points.base.dtype)  # or each block would do it
    if HOST.xp.ndim(counts):
        counts = HOST.xp.broadcast_to(counts, (*values.shape[:-1], 1))
    return _InOrder(values, counts, None if omit else slices.has_nan())


def _part(given: LaidOut, shape: tuple[int, ...], index: Index) -> LaidOut:
    def cut(array: Array) -> Array:
        return HOST.xp.ascontiguousarray(HOST.xp.broadcast_to(array, shape)[index])

    p, points, bad = given.p, given.points, given.bad_p
    p = p and replace(p, values=cut(p.values))
    return LaidOut(p, points and points.map(cut), bad_p=None if bad is None else cut(bad))
