"""A summary in main memory. The kernel finds a batch's extremes, counts it, and fetches counts."""

from collections.abc import Callable

import numpy as np

from ..._core.estimators.quantile import quantile_recipe
from ..._core.keys import to_keys
from ..._core.problem import Problem
from ..._core.ranks.cumulative import CumulativeCounts
from ..._core.ranks.methods import Continuous, HarrellDavis
from ..._core.ranks.probabilities import Probabilities
from ..._libraries.numpy import HOST
from ..._select.host.kernel.binding import Kernel
from ..._select.host.kernel.loading import choice
from ..._select.host.kernel.summary_binding import Channels, widen_ends
from ..._select.host.rows import Rows
from ..._select.host.threads import thread_count
from ..._select.settings import SETTINGS
from .bins.bounds import Bin, Bounds, Found, of_whole_weights, spread_evenly
from .bins.entries import keys_as_values
from .bins.pairs import EXACT_TOTAL
from .bins.state import Batch, Marks, State, binned_as, joined_marks, marks_of


def kernel_in_use() -> Kernel | None:
    return choice().kernel if SETTINGS.get().accelerate else None


def marks_with(
    kernel: Kernel, marks: Marks, batch: Batch, omit: bool, thread_limit: int | None
) -> tuple[Marks, np.ndarray]:
    """After a batch without weights; and which channels its NaNs spoil."""
    values, present, _ = batch
    if values.dtype.kind != "f":
        own = marks_of(HOST, batch, omit)
        return joined_marks(HOST, [marks, own]), own.spoiled
    ends, threads = _ends(marks), thread_count(values.size, thread_limit)
    nans = widen_ends(kernel, Rows(values, present), ends, threads)
    if omit:
        nans[...] = False
    elif present is not None:
        nans = (np.isnan(values) & present).any(axis=-1, keepdims=True)
    low, high = ends[..., :1].copy(), ends[..., 1:].copy()
    return Marks(low, high, marks.lightest, marks.spoiled | nans), nans


def count_by_kernel(
    kernel: Kernel,
    state: State,
    batch: Batch,
    marks: Marks,
    thread_limit: int | None,
    may_reuse: bool,
) -> tuple[State, Callable[[], None]]:
    """The state on the grid of these `marks`, and a function that adds the batch to it in place."""
    counts, old, new = state.counts, _ends(state.marks), _ends(marks)
    fits = old.tobytes() == new.tobytes() or Channels(kernel, counts, old, thread_limit).fit(new)
    if not (fits and may_reuse and counts.flags.carray):
        counts = counts.copy()
    if not fits:
        Channels(kernel, counts, old, thread_limit).regrid(new)
    rows = Rows(_as_floats(batch.values), batch.present)
    threads = thread_count(rows.values.size, thread_limit)
    return State(counts, marks), lambda: kernel.bin(rows, new, counts, threads)


def _ends(marks: Marks) -> np.ndarray:
    """In a new array, as the floats that decide the bins."""
    return np.ascontiguousarray(_as_floats(np.concatenate(marks[:2], axis=-1)))


def _as_floats(values: np.ndarray) -> np.ndarray:
    return values if values.dtype.kind == "f" else binned_as(HOST, values)


def whole_counts(state: State, thread_limit: int | None) -> Channels | None:
    """If the kernel can fetch from them: each stands exactly for so many values."""
    kernel = kernel_in_use()
    if kernel is None or not state.counts.size or not HOST.always(state.marks.lightest == np.inf):
        return None
    channels = Channels(kernel, state.counts, _ends(state.marks), thread_limit)
    return channels if HOST.always(channels.totals() < EXACT_TOTAL) else None


def suits_ranks(problem: Problem, marks: Marks) -> bool:
    """The kernel tells a channel's two ends apart as the floats of its bins do."""
    if isinstance(problem.method, HarrellDavis):
        return False
    if marks.low.dtype.kind == "f":
        return True
    binned, (low, high) = _ends(marks), (each.astype(problem.dtype) for each in marks[:2])
    return HOST.always((binned[..., :1] < binned[..., 1:]) == (low < high))


def quantiles_by_ranks(
    problem: Problem,
    channels: Channels,
    marks: Marks,
    precision: int | None,
    p: Probabilities,
    recurs: bool,
) -> Found:
    """As `quantiles_of`, from only the bins at the ranks that the method needs."""
    totals, wanted = channels.totals(), p.values.shape[-1]
    count = int(totals.item()) if totals.size == 1 else totals.astype(np.int64)
    ranks, combine = quantile_recipe(problem, CumulativeCounts(HOST, p, count, totals.ndim, recurs))
    targets = np.empty((*totals.shape[:-1], 3, wanted))
    targets[..., 0, :], targets[..., 1, :] = ranks[0] + 1, ranks[-1] + 1
    targets[..., 2, :] = p.values * totals
    edges, counts = channels.reach(targets.reshape(*totals.shape[:-1], 3 * wanted))
    if precision != HOST.precision(edges.dtype) or problem.dtype != edges.dtype:
        edges = _as_data(problem, marks, precision, edges, counts[2])
    edges, counts = (each.reshape(len(each), *targets.shape) for each in (edges, counts))
    first, last = edges[..., 0, :], edges[..., 1, :]
    bounds = Bounds(*(combine(first, last) if ranks[1:] else first))
    if isinstance(problem.method, Continuous):
        bounds = of_whole_weights(problem, bounds, Bounds(*first), Bounds(*last))
    middle = Bin(*edges[..., 2, :], *counts[:2, ..., 2, :])
    estimates = spread_evenly(problem, middle, targets[..., 2, :], bounds)
    return Found(bounds.low, estimates, bounds.high, totals)


def _as_data(
    problem: Problem, marks: Marks, precision: int | None, edges: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """An entry is one of the two `ends`, an infinity or a bin."""
    low, high = (each.astype(problem.dtype) for each in marks[:2])
    sides = [
        keys_as_values(HOST, marks, to_keys(HOST, each), precision, side, problem.dtype)
        for side, each in zip((-1, 1), edges, strict=True)
    ]
    known = np.where(ends < 0, low, np.where(ends > 0, high, edges.astype(problem.dtype)))
    return np.where((ends != 0) | np.isinf(edges), known, sides)
