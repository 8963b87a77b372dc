"""Order statistics of one long slice: keep the few values that matter, and recurse."""

import math
from typing import NamedTuple

import numpy as np

from . import costs
from .bins import by_tally, keep_by_bins
from .cuts import Brackets, bracket, sample_places, sorted_sample
from .rows import Rows
from .short_slices import put_in_place, runs
from .threads import run_all


class Found(NamedTuple):
    values: np.ndarray
    has_nan: bool  # among the values that `count` claimed; `values` then mean nothing


def select_long(row: Rows, ranks: np.ndarray, count: int, threads: int) -> Found:
    """The values at ascending, distinct `ranks`, among `count` values of the row."""
    is_small_int = row.dtype.itemsize <= 2
    groups = 1 + int(np.count_nonzero(ranks[1:] - ranks[:-1] > 1))
    may_narrow = groups <= costs.MOST_RUNS and len(ranks) <= row.length // 4
    reaches = costs.REACH if may_narrow and costs.is_long(row.length, groups) else ()
    for attempt, reach in enumerate(reaches):
        places = sample_places(row.length, costs.sample_size(row.length), attempt)
        sample = sorted_sample(row, places)
        if len(sample) < costs.SMALLEST_SAMPLE:
            break
        brackets = _guess(sample, ranks, count, reach, count == row.length)
        if not costs.brackets_pay(len(brackets.cuts), brackets.share * count / row.length):
            kept = None if is_small_int else keep_by_bins(row, ranks, count, sample, threads)
            if kept is None:
                break
            return Found(_among(*kept, row.length, threads), False)
        found = _by_brackets(row, ranks, count, brackets, threads)
        if found is not None:
            return found
    return _directly(row, ranks, count, threads)


def _guess(
    sample: np.ndarray, ranks: np.ndarray, count: int, reach: float, nan_free: bool
) -> Brackets:
    size, lows, highs = len(sample), [], []
    tail = size * costs.SHARE_WORTH_A_CUT

    def margin(centre: float) -> float:
        return math.sqrt(centre * (1 - centre / size)) * reach + reach * reach / 4

    for first, last in runs(ranks):
        start, stop = (first + 0.5) / count * size, (last + 0.5) / count * size
        start, stop = start - margin(start), stop + margin(stop)
        lows.append(math.floor(start) if start > tail else -1)
        highs.append(math.ceil(stop) if stop < size - tail else size)
    return bracket(sample, np.array(lows), np.array(highs), True, nan_free)


def _by_brackets(
    row: Rows, ranks: np.ndarray, count: int, brackets: Brackets, threads: int
) -> Found | None:
    """One pass that counts what is below each cut. None if a rank fell outside."""
    may_hide_nan = row.dtype.kind == "f" and count == row.length

    def sift(span: slice) -> tuple[list[int], np.ndarray, bool]:
        block = row.part(span).read()
        has_nan = may_hide_nan and math.isnan(block.max())
        return *brackets.sift(block), has_nan

    counts, pieces, nans = zip(*run_all(sift, row.spans(threads), threads), strict=True)
    values = np.zeros(len(ranks), row.dtype)
    if any(nans):
        return Found(values, True)
    ends = [*map(sum, zip(*counts, strict=True)), row.length]
    edges = [0, *ranks.searchsorted(ends).tolist()]
    wanted, inner, start, dropped = [], [], 0, 0
    for region, end in enumerate(ends):
        part = slice(edges[region], edges[region + 1])
        if brackets.kept[region]:
            wanted.append(np.arange(part.start, part.stop))
            inner.append(ranks[part] - dropped)
        else:
            dropped += end - start
            if part.start < part.stop:
                if not brackets.is_constant(region):
                    return None
                values[part] = brackets.cuts[region].value
        start = end
    if any(map(len, inner)):
        kept = np.concatenate(pieces)
        del pieces
        values[np.concatenate(wanted)] = _among(kept, np.concatenate(inner), row.length, threads)
    return Found(values, False)


def _among(values: np.ndarray, ranks: np.ndarray, before: int, threads: int) -> np.ndarray:
    may_narrow = len(values) <= before * 0.75 and values.itemsize > 2
    threads = threads if len(values) >= costs.SHARED_SLICE else 1
    select = select_long if may_narrow else _directly
    return select(Rows(values), ranks, len(values), threads).values


def _directly(row: Rows, ranks: np.ndarray, count: int, threads: int) -> Found:
    if row.dtype.itemsize <= 2:
        return Found(by_tally(row, ranks, threads), False)
    block = row.copy()
    has_nan = row.dtype.kind == "f" and count == row.length and math.isnan(block.max())
    if not has_nan:
        put_in_place(block, ranks, threads)
    return Found(block[ranks], has_nan)
