"""A large batch in main memory is taken a group of slices at a time, on several threads.

What the combine step makes of a group stays in the cache, and the memory is used again.
"""

import functools
import math
from dataclasses import replace
from typing import Any

from .._containers.operand import Operand
from .._core.layout import Shape
from .._core.namespace import Array
from .._core.problem import Result
from .._libraries.numpy import HOST
from .._select.host import costs
from .._select.host.rows import Index, Rows
from .._select.host.slices import host_slices
from .._select.host.threads import run_all, thread_count
from .._select.settings import changed_settings
from .fetch import fetch
from .plan import Plan

_CACHE_LINE = 64  # bytes; interleaved slices that share one are read together
_GROUPS_PER_THREAD = 8  # so that few are in memory at once


def in_groups(plan: Plan, group_size: int, data: Operand, *options: Any) -> Result:
    """Fetch and combine."""
    problem, xp, thread_limit = plan.problem, HOST.xp, data.library.threads()
    data = data.as_numpy()
    rows = Rows(*problem.slices(data.array, data.present))
    values, missing = _empty_result(plan), xp.zeros((*problem.shape[:-1], 1), dtype=bool)

    def work(index: Index) -> None:
        array, present = rows.part(index)
        group = Operand(array, HOST, data.kind, array, present=present)
        fetched = fetch(_plan_of_group(plan, array.shape), group, None, None)
        values[index], its_missing = plan.estimator.combine(fetched, *options)
        if its_missing is not None:
            missing[index] = its_missing

    groups = rows.groups(group_size, _CACHE_LINE // rows.values.itemsize)
    threads = thread_count(rows.values.size + values.size, thread_limit)
    outer = min(threads, max(len(groups) // _GROUPS_PER_THREAD, 2))
    if rows.values.size >= costs.LONG_CALL * len(groups):
        outer = 1  # Ctrl-C reaches only the kernel's calls that the main thread makes
    with changed_settings(threads=threads // outer):
        run_all(work, groups, outer)
    return values, missing


def _empty_result(plan: Plan) -> Array:
    """Of shape ``(*batch, k)``. As a rule, its memory is in the order that the caller gets."""
    xp, result, batch = HOST.xp, plan.layout.result, plan.problem.shape[:-1]
    wanted, dtype = math.prod(result.after) // math.prod(batch), plan.problem.result_dtype
    if result.order is None:
        return xp.empty((*batch, wanted), dtype=dtype)
    return xp.moveaxis(xp.empty((wanted, *batch), dtype=dtype), 0, -1)


@functools.lru_cache(64)
def _plan_of_group(plan: Plan, shape: Shape) -> Plan:
    """For slices that are laid out already."""
    layout = plan.layout.laid_out(shape)
    problem = replace(plan.problem, layout=layout)
    strategy = functools.partial(host_slices, HOST, problem)
    return replace(plan, layout=layout, problem=problem, strategy=strategy, _recipes={})
