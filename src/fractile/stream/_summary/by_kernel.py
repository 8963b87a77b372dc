"""Adding a batch to a summary in main memory. The kernel finds the extremes, and counts."""

from collections.abc import Callable

import numpy as np

from ..._libraries.numpy import HOST
from ..._select.host.kernel.binding import Kernel
from ..._select.host.kernel.loading import choice
from ..._select.host.rows import Rows
from ..._select.host.threads import thread_count
from ..._select.settings import SETTINGS
from .bins.grid import Grid
from .bins.state import (
    Batch,
    Marks,
    State,
    binned_as,
    bins_merge,
    grid_of,
    joined_marks,
    marks_of,
    regridded,
)


def suits_kernel(batch: Batch) -> bool:
    return not batch.weights and SETTINGS.get().accelerate and choice().kernel is not None


def marks_by_kernel(batch: Batch, omit: bool, thread_limit: int | None) -> Marks:
    values, present, _ = batch
    if values.dtype.kind != "f":
        return marks_of(HOST, batch, omit)
    threads = thread_count(values.size, thread_limit)
    ends, spoiled = _kernel().extremes(Rows(values, present), threads)
    if omit:
        spoiled[...] = False
    elif present is not None:
        spoiled = (np.isnan(values) & present).any(axis=-1, keepdims=True)
    return Marks(ends[..., :1], ends[..., 1:], np.full(spoiled.shape, np.inf, np.float32), spoiled)


def count_by_kernel(
    state: State, batch: Batch, marks: Marks, thread_limit: int | None, may_reuse: bool
) -> tuple[State, Callable[[], None]]:
    """The state on its new grid, and a function that adds the batch to its counts in place."""
    counts, marks = state.counts, joined_marks(HOST, [state.marks, marks])
    old, new = (grid_of(HOST, each, state.bins) for each in (state.marks, marks))
    moved = bins_merge(HOST, old, new)[..., 0]
    if moved.any() or not (may_reuse and counts.flags.writeable and counts.flags.c_contiguous):
        counts = counts.copy()
    if moved.any():
        counts[moved] = regridded(HOST, counts[moved], _of(old, moved), _of(new, moved))
    rows = Rows(binned_as(HOST, batch.values), batch.present)
    grids = np.concatenate([new.shift, new.floor], axis=-1)
    threads = thread_count(rows.values.size, thread_limit)
    return State(counts, marks), lambda: _kernel().bin(rows, grids, counts, threads)


def _of(grid: Grid, channels: np.ndarray) -> Grid:
    return Grid(grid.bins, grid.form, *(array[channels] for array in grid[2:]))


def _kernel() -> Kernel:
    kernel = choice().kernel
    assert kernel is not None
    return kernel
