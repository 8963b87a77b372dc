"""Slices in main memory that each have very many points, or probabilities of their own.

They are sorted once. Threads then work out a block of results at a time, which stays in the cache.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, cast

from ..._containers.operand import Operand
from ..._core.layout import Layout, Shape
from ..._core.namespace import Array, widest_float
from ..._core.slices import WholeSlices
from ..._libraries.numpy import HOST
from ..._select.host import costs
from ..._select.host.rows import Index, Rows
from ..._select.host.threads import run_all, thread_count
from ..._select.settings import changed_settings
from ..check import Call
from ..fetch import lay_out, run_on_slices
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
    assert call.p is not None
    xp, step, data, p = HOST.xp, costs.BLOCK_RESULTS, call.data.as_numpy(), call.p.as_numpy()
    whole, values = _in_order(plan, data), empty_result(plan)
    listed = p.mapped(functools.partial(_laid_out, plan.layout, p.array.shape, values.shape))

    def work(index: Index) -> None:
        slices, its_p = (
            whole.part(index[:-1]),
            listed.mapped(lambda a: xp.ascontiguousarray(a[index])),
        )
        block = plan_of_block(plan, slices.values.shape, its_p.array.shape)
        values[index], _ = run_on_slices(block, slices, lay_out(block, data, its_p, None))

    wanted, threads = values.shape[-1], thread_count(values.size * 2, call.data.library.threads())
    rows = Rows(values).blocks_of(step // wanted)
    blocks = [(*row, slice(i, i + step)) for row in rows for i in range(0, wanted, step)]
    with changed_settings(threads=1):
        run_all(work, blocks, threads)
    return rewrap(plan, call.data, values, whole.counts == 0 if xp.ndim(whole.counts) else None)


def _laid_out(layout: Layout, given: Shape, shape: Shape, array: Array) -> Array:
    xp = HOST.xp
    return xp.broadcast_to(layout.p(xp, xp.broadcast_to(array, given)), shape)


def _in_order(plan: Plan, data: Operand) -> _InOrder:
    slices, problem = cast(WholeSlices, plan.select(data.array, data.present)), plan.problem
    counts, values = slices.count(problem.omit), slices.ordered()
    is_shared = problem.layout.p.after[-1] > costs.BLOCK_RESULTS  # among blocks
    if is_shared and plan.estimator.takes == "points" and data.kind == "float":
        values = HOST.to_device(values, widest_float(HOST, values.dtype))  # as each would
    if HOST.xp.ndim(counts):
        counts = HOST.xp.broadcast_to(counts, (*values.shape[:-1], 1))
    return _InOrder(values, counts, None if problem.omit else slices.has_nan())
