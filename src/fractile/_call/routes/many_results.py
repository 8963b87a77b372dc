"""Slices in main memory that each have very many points, or probabilities of their own.

Each is sorted once. Threads work out a block of results at a time, which stays in the cache.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, cast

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

_ABREAST = 8  # slices that the kernel sorts together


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
    rows, values = Rows(*plan.problem.slices(data.array, data.present)), empty_result(plan)
    listed = p.mapped(functools.partial(_laid_out, plan.layout, p.array.shape, values.shape))
    missing, wanted = xp.zeros((*values.shape[:-1], 1), dtype=bool), values.shape[-1]
    spans = [slice(start, start + step) for start in range(0, wanted, step)]
    fitting = step // wanted
    blocks = rows.blocks_of(fitting - fitting % _ABREAST or fitting)
    threads = thread_count(values.size * 2, call.data.library.threads())
    outer, inner = (threads, 1) if len(blocks) >= threads else (1, threads)

    def of_slices(index: Index) -> None:
        slices = _in_order(plan, rows.part(index), data.kind == "float")
        missing[index] = slices.counts == 0
        with changed_settings(threads=1):
            run_all(functools.partial(of_span, slices), [(*index, span) for span in spans], inner)

    def of_span(slices: _InOrder, index: Index) -> None:
        its_p = listed.mapped(lambda array: xp.ascontiguousarray(array[index]))
        block = plan_of_block(plan, slices.values.shape, its_p.array.shape)
        values[index], _ = run_on_slices(block, slices, lay_out(block, data, its_p, None))

    with changed_settings(threads=inner):
        run_all(of_slices, blocks, outer)
    return rewrap(plan, call.data, values, missing)


def _laid_out(layout: Layout, given: Shape, shape: Shape, array: Array) -> Array:
    xp = HOST.xp
    return xp.broadcast_to(layout.p(xp, xp.broadcast_to(array, given)), shape)


def _in_order(plan: Plan, rows: Rows, is_float: bool) -> _InOrder:
    slices, omit = (
        cast(WholeSlices, plan_of_block(plan, rows.shape).select(*rows)),
        plan.problem.omit,
    )
    counts, values = slices.count(omit), slices.ordered()
    if is_float and plan.estimator.takes == "points":
        values = HOST.to_device(values, widest_float(HOST, values.dtype))  # or each span would
    return _InOrder(values, counts, None if omit else slices.has_nan())
