"""Many ranks of one long slice: a histogram tells which values to keep."""

import numpy as np

from . import costs
from .rows import Rows
from .threads import run_all


def keep_by_bins(
    row: Rows, ranks: np.ndarray, count: int, sample: np.ndarray, threads: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The values in the bins that hold `ranks`, and the ranks among them.

    None if equal bins suit the data too badly, or if it has an uncounted NaN.
    """
    if row.length < costs.BINNED_SLICE or len(ranks) > costs.BINS // 4:
        return None
    real = np.result_type(row.dtype, np.float32).type
    tail = len(sample) // 500
    low, high = real(sample[tail]), real(sample[-1 - tail])
    scale = real(costs.BINS - 3) / (high - low)
    if not (np.isfinite(scale) and scale > 0):
        return None

    def bins_of(block: np.ndarray) -> np.ndarray:
        """Never decreasing in the value, which is all that exactness needs."""
        place = np.subtract(block, low, dtype=real)
        place *= scale
        np.fmin(place, real(costs.BINS - 1), out=place)  # NaN goes last
        return np.maximum(place, real(0), out=place).astype(np.uint16)  # type: ignore[no-any-return]

    sampled = bins_of(sample)
    wanted = np.zeros(costs.BINS, bool)
    wanted[sampled[::2][ranks * (len(sample) // 2) // count]] = True
    if not costs.bins_pay(float(wanted[sampled[1::2]].mean())):
        return None
    may_hide_nan = row.dtype.kind == "f" and count == row.length

    def tally(spans: list[slice]) -> tuple[list[np.ndarray], np.ndarray, bool]:
        pieces, sizes, has_nan = [], np.zeros(costs.BINS, np.intp), False
        for span in spans:
            block = row.part(span).read()
            has_nan = has_nan or (may_hide_nan and bool(np.isnan(block.max())))
            pieces.append(bins_of(block))
            sizes += np.bincount(pieces[-1], minlength=costs.BINS)
        return pieces, sizes, has_nan

    spans = row.spans()
    groups = [spans[start : start + 4] for start in range(0, len(spans), 4)]
    pieces, tallies, nans = zip(*run_all(tally, groups, threads), strict=True)
    if any(nans):
        return None
    sizes = sum(tallies[1:], tallies[0])
    holding = np.cumsum(sizes).searchsorted(ranks, "right")
    wanted[:] = False
    wanted[holding] = True

    def collect(task: tuple[slice, np.ndarray]) -> np.ndarray:
        span, bins = task
        return row.part(span).part(wanted.take(bins).nonzero()[0]).read()

    tasks = list(zip(spans, (bins for group in pieces for bins in group), strict=True))
    kept = np.concatenate(run_all(collect, tasks, threads))
    if count < row.length and kept.dtype.kind == "f":
        kept = kept[~np.isnan(kept)]
    return kept, ranks - np.cumsum(sizes * ~wanted)[holding]


def by_tally(row: Rows, ranks: np.ndarray, threads: int) -> np.ndarray:
    """For integers of at most 16 bits, each of which gets a bin of its own."""
    unsigned = np.dtype(f"u{row.dtype.itemsize}")
    sign = unsigned.type(-np.iinfo(row.dtype).min)

    def tally(span: slice) -> np.ndarray:
        keys = row.part(span).read().view(unsigned)
        return np.bincount(keys ^ sign if sign else keys)

    tallies = run_all(tally, row.spans(), threads)
    sizes = np.zeros(max(map(len, tallies)), np.intp)
    for each in tallies:
        sizes[: len(each)] += each
    found: np.ndarray = sizes.cumsum().searchsorted(ranks, "right").astype(unsigned) ^ sign
    return found.view(row.dtype)
