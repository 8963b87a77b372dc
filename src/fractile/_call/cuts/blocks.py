"""Windows, a block at a time, so that what is made of them does not grow with the window."""

import itertools
import math
from collections.abc import Callable
from typing import TypeAlias

from ..._core.estimators.harrell_davis import beta_width
from ..._core.namespace import Array, is_static, with_axis_at
from ..._core.ranks.methods import HarrellDavis
from ..._libraries.numpy import HOST
from ..._select.cuts.binding import work_of
from ..._select.cuts.cut import Uncut
from ..._select.cuts.windows import Sliding, Windows
from ..._select.host.threads import run_all, thread_count
from ..._select.settings import changed_settings
from ..plan import Plan

# For what is made of one block, in bytes. The host gives it a share of the data, within bounds.
LEAST_ROOM, CACHED_ROOM, DEVICE_ROOM = 2**20, 2**22, 2**25
_DEVICE_SHARE = 8  # times the data
_LARGE = 2**13  # values in a window, for which the kernel needs much memory in each call
_ROW = 64  # results; to cut the last axis into fewer would waste its vectors

OfBlock: TypeAlias = Callable[[Windows, Uncut], Array]


def _bytes_made(plan: Plan, windows: Windows, by_arrays: bool) -> int:
    """For each window, beside the result. Fetching `by_arrays` makes some too.

    The numbers count the arrays that are alive at once: of values, and of indices if counts vary.
    """
    problem, varies, wanted = plan.problem, plan.needs.counts_vary, plan.problem.layout.p.after[-1]
    itemsize = 4 if problem.dtype == problem.value_ns.xp.float32 else 8
    if isinstance(problem.method, HarrellDavis):
        ranks = wanted * (beta_width(problem.rank_ns, windows.size) + 3)
        made = ranks * (4 * itemsize + 32 * varies)
    elif not varies and plan.p is not None and len(plan.recipe(windows.size, plan.p).ranks) == 1:
        ranks, made = wanted, 0
    else:
        ranks = 2 * wanted
        made = ranks * (itemsize * (8 if problem.integral else 3) + 24 * varies)
    if by_arrays:
        spanned = math.prod(each.step for each in windows.slidings)
        made += spanned * (24 + 2 * itemsize) + ranks * (16 if windows.are_sorted(ranks) else 72)
    return int(made)


def on_host_in_blocks(
    plan: Plan, of_block: OfBlock, windows: Windows, data: Uncut, by_arrays: bool
) -> Array:
    """On several threads. A block is some of the windows, of the same data."""
    assert data.values is not None
    shape, made = plan.problem.shape[:-1], _bytes_made(plan, windows, by_arrays)
    is_whole = data.present is None and not windows.lack_values(data.shape)
    if data.values.dtype != plan.problem.dtype and not (
        is_whole and data.values.dtype.kind in "iu"
    ):
        made += data.values.itemsize + 8  # they are converted, and then some may be replaced by NaN
    share = data.values.nbytes * 3 // 4
    room = max(min(share, max(CACHED_ROOM, 4 * windows.size * made)), LEAST_ROOM)
    if made * math.prod(shape) <= room:
        return of_block(windows, data)
    wanted, dtype = plan.problem.layout.p.after[-1], plan.problem.result_dtype
    values = HOST.xp.moveaxis(HOST.xp.empty((wanted, *shape), dtype=dtype), 0, -1)

    def work(index: tuple[slice, ...]) -> None:
        pairs = zip(windows.slidings, index, strict=True)
        slidings = tuple(each.part(span.start, span.stop - span.start) for each, span in pairs)
        block = Windows(slidings, windows.edges), data
        values[index] = of_block(*(_cropped(*block) if by_arrays else block))

    blocks = _blocks(windows, max(room // made, 1))
    threads = thread_count(work_of(windows, data.shape) + values.size, plan.needs.library.threads())
    outer = min(threads, max(len(blocks) // 8, 2))  # so that few are in memory at once
    outer = 1 if windows.size > _LARGE else outer
    with changed_settings(threads=threads // outer):
        run_all(work, blocks, outer)
    return values


def _cropped(windows: Windows, data: Uncut) -> tuple[Windows, Uncut]:
    """Without the data that no window sees, over which array operations would pass as well."""
    slidings, arrays = [], [data.values, data.present]
    for axis, (sliding, length) in enumerate(zip(windows.slidings, data.shape, strict=True)):
        moved, ranges = sliding.ranges(length, windows.edges)
        slidings.append(moved)
        for i, array in enumerate(arrays):
            if array is not None and array.shape[axis] > 1:
                parts = [array[(*[slice(None)] * axis, slice(*each))] for each in ranges]
                arrays[i] = HOST.xp.concat(parts, axis=axis) if parts[1:] else parts[0]
    return Windows(tuple(slidings), windows.edges), Uncut(*arrays)


def _blocks(windows: Windows, most: int) -> list[tuple[slice, ...]]:
    """Of at `most` so many windows. Axes are cut where neighbouring blocks share the least."""
    slidings, lengths = windows.slidings, [each.number for each in windows.slidings]

    def gain(axis: int) -> tuple[bool, float]:
        shared = max(slidings[axis].size, _ROW if axis == len(lengths) - 1 else 1)
        return lengths[axis] > 1, lengths[axis] * slidings[axis].step / shared

    while (size := math.prod(lengths)) > most:
        axis = max(range(len(lengths)), key=gain)
        lengths[axis] = max(lengths[axis] // 2, lengths[axis] * most // size)
    return list(itertools.product(*map(_spans, slidings, lengths)))


def _spans(sliding: Sliding, most: int) -> list[slice]:
    count = -(-sliding.number // most)
    edges = [sliding.number * number // count for number in range(count + 1)]
    return list(itertools.starmap(slice, itertools.pairwise(edges)))


def in_blocks(
    plan: Plan, of_block: OfBlock, windows: Windows, data: Uncut, by_arrays: bool
) -> Array:
    """Along one axis. A block has a copy of its data, so that a compiler can keep the loop."""
    ns, xp, shape = plan.problem.value_ns, plan.problem.value_ns.xp, plan.problem.shape[:-1]
    if not is_static(*plan.problem.shape, *data.shape, plan.problem.layout.p.after[-1]):
        return of_block(windows, data)
    made = _bytes_made(plan, windows, by_arrays) * math.prod(shape)
    room = max(DEVICE_ROOM, _DEVICE_SHARE * 4 * math.prod(data.shape))
    if made <= room or (ns.may_fuse and not isinstance(plan.problem.method, HarrellDavis)):
        return of_block(windows, data)
    axis = max(range(len(shape)), key=lambda i: (shape[i] > 1, shape[i] / windows.slidings[i].size))
    sliding, length = windows.slidings[axis], data.shape[axis]
    assert data.values is not None
    values, dtype = ns.sortable(data.values), data.values.dtype

    def of_slab(numbers: Array) -> Array:
        part = Sliding(sliding.size, 0, sliding.step, numbers.shape[0])
        indices = ns.arange(part.span) + (numbers[:1] * sliding.step + sliding.first)
        sources, present = windows.sources(ns, indices, length)
        if present is not None:
            present = xp.reshape(present, tuple(-1 if i == axis else 1 for i in range(len(shape))))
        if data.present is not None:
            unmasked = xp.take(xp.broadcast_to(data.present, data.shape), sources, axis=axis)
            present = unmasked if present is None else unmasked & present
        slab = Uncut(ns.from_sortable(xp.take(values, sources, axis=axis), dtype), present)
        slidings = (*windows.slidings[:axis], part, *windows.slidings[axis + 1 :])
        return with_axis_at(ns, of_block(Windows(slidings, windows.edges), slab), axis, -1)

    step = max(shape[axis] * room // made, 1)
    if not isinstance(plan.problem.method, HarrellDavis):  # or a slab would be mostly overlap
        step = max(step, min(sliding.size // sliding.step, shape[axis] // 4))
    return with_axis_at(ns, ns.map_columns(of_slab, [ns.arange(shape[axis])], 0, step), -1, axis)
