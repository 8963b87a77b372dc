"""A large batch in main memory is taken a block of slices at a time, on several threads.

What the combine step makes of a block stays in the cache, and the memory is used again.
"""

import functools
import math
from dataclasses import replace

from ..._containers.operand import Operand
from ..._core.estimators.harrell_davis import beta_width
from ..._core.namespace import Array
from ..._core.ranks.methods import HarrellDavis
from ..._libraries.numpy import HOST
from ..._select.host import costs
from ..._select.host.rows import Index, Rows
from ..._select.host.threads import run_all, thread_count
from ..._select.settings import changed_settings
from ..check import Call
from ..fetch import run_on_arrays
from ..plan import Plan, Route, plan_of_block
from ..rewrap import empty_result, rewrap

_CACHE_LINE = 64  # bytes; interleaved slices that share one are read together
_BLOCKS_PER_THREAD = 8  # so that few are in memory at once


def offer(plan: Plan) -> Route | None:
    estimator, needs, problem = plan.estimator, plan.needs, plan.problem
    slices = math.prod(problem.shape[:-1]) if problem.value_ns is HOST else 0
    if slices < 2 or not needs.accelerate or needs.weighted or plan.p is None:
        return None
    *batch_of_p, wanted = problem.layout.p.after
    if not estimator.near_p or estimator.placement == "each" or math.prod(batch_of_p) != 1:
        return None
    size = _slices_in_a_block(plan, slices, wanted)
    return functools.partial(_run, size) if size < slices and wanted else None


def _slices_in_a_block(plan: Plan, slices: int, wanted: int) -> int:
    """What is made of a block should stay in the cache, and be worth the calls.

    It should also be a small share of the data, unless the result is a large one anyway.
    """
    problem, length = plan.problem, plan.problem.shape[-1]
    per_p = beta_width(HOST, length) if isinstance(problem.method, HarrellDavis) else 2
    is_mean = plan.estimator.joins_shares and not plan.needs.only_quantiles
    made = length * 4 // 3 if is_mean else wanted * per_p * 3  # values, for each slice
    room, itemsize = costs.BLOCK_BYTES * 3, HOST.xp.dtype(problem.dtype).itemsize
    if wanted * 3 < length:
        room = min(max(slices * length * itemsize // 7, costs.BLOCK_BYTES // 2), room)
    return int(max(room // (max(made, 1) * itemsize), 1))


def _run(size: int, plan: Plan, call: Call) -> Array:
    problem, data = plan.problem, call.data.as_numpy()
    rows = Rows(*problem.slices(data.array, data.present))
    values, missing = empty_result(plan), HOST.xp.zeros((*problem.shape[:-1], 1), dtype=bool)

    def work(index: Index) -> None:
        array, present = rows.part(index)
        block = replace(call, data=Operand(array, HOST, data.kind, array, present=present))
        values[index], its_missing = run_on_arrays(plan_of_block(plan, array.shape), block)
        if its_missing is not None:
            missing[index] = its_missing

    blocks = rows.blocks_of(size, _CACHE_LINE // rows.values.itemsize)
    threads = thread_count(rows.values.size + values.size, call.data.library.threads())
    outer = min(threads, max(len(blocks) // _BLOCKS_PER_THREAD, 2))
    if rows.values.size >= costs.LONG_CALL * len(blocks):
        outer = 1  # Ctrl-C reaches only the kernel's calls that the main thread makes
    with changed_settings(threads=threads // outer):
        run_all(work, blocks, outer)
    return rewrap(plan, call.data, values, missing)
