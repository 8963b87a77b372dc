"""Order statistics of one long slice: keep the few values that matter, and recurse."""

from typing import NamedTuple

import numpy as np

from . import costs
from .bins import keep_by_bins
from .cuts import Brackets, bracket, sample_places, sorted_sample
from .dtypes import largest
from .rows import Rows
from .short_slices import put_in_place
from .threads import run_all

# How many standard deviations a bracket reaches, at each attempt.
_REACH = (4.0, 8.0)


class Found(NamedTuple):
    values: np.ndarray
    has_nan: bool  # among the values that `count` claimed; `values` then mean nothing


def select_long(row: Rows, ranks: np.ndarray, count: int, threads: int) -> Found:
    """The values at ascending, distinct `ranks`, among `count` values of the row."""
    if row.length >= costs.LONG_SLICE and count > 0:
        for attempt, reach in enumerate(_REACH):
            places = sample_places(row.length, costs.sample_size(row.length), attempt)
            sample = sorted_sample(row, places)
            if len(sample) < 64:
                break
            brackets = _guess(sample, ranks, count, reach)
            if not costs.brackets_pay(len(brackets.cuts), brackets.share):
                found = _by_bins(row, ranks, count, sample, threads)
                return found or _by_sorting(row, ranks, count, threads)
            found = _by_brackets(row, ranks, count, brackets, threads)
            if found is not None:
                return found
    return _by_sorting(row, ranks, count, threads)


def _guess(sample: np.ndarray, ranks: np.ndarray, count: int, reach: float) -> Brackets:
    size = len(sample)
    share = (ranks + 0.5) / count
    centre = share * size
    margin = np.sqrt(centre * (1 - share)) * reach + reach * reach / 4
    lows = np.floor(centre - margin).astype(np.intp)
    highs = np.ceil(centre + margin).astype(np.intp)
    return bracket(sample, lows, highs, largest(sample.dtype), split_ties=True)


def _by_brackets(
    row: Rows, ranks: np.ndarray, count: int, brackets: Brackets, threads: int
) -> Found | None:
    """One pass that counts what is below each cut. None if a rank fell outside."""
    may_hide_nan = row.dtype.kind == "f" and count == row.length

    def sift(span: slice) -> tuple[list[int], np.ndarray, bool]:
        block = row.part(span).read()
        counts, places = brackets.sift(block)
        return counts, block.take(places), may_hide_nan and bool(np.isnan(block.max()))

    counts, pieces, nans = zip(*run_all(sift, row.spans(), threads), strict=True)
    values = np.zeros(len(ranks), row.dtype)
    if any(nans):
        return Found(values, True)
    ends = np.add.reduce(counts)
    regions = ends.searchsorted(ranks, "right")
    if regions[-1] == len(ends):
        return None
    kept = np.array(brackets.kept)
    is_kept = kept[regions]
    for region in set(regions[~is_kept].tolist()):
        if not brackets.is_constant(region):
            return None
        values[regions == region] = brackets.cuts[region].value
    if is_kept.any():
        dropped = np.cumsum(np.diff(ends, prepend=0) * ~kept)
        inner = (ranks - dropped[regions])[is_kept]
        values[is_kept] = _among(np.concatenate(pieces), inner, row.length, threads)
    return Found(values, False)


def _by_bins(
    row: Rows, ranks: np.ndarray, count: int, sample: np.ndarray, threads: int
) -> Found | None:
    kept = keep_by_bins(row, ranks, count, sample, threads)
    if kept is None:
        return None
    return Found(_among(*kept, row.length, threads), False)


def _among(values: np.ndarray, ranks: np.ndarray, before: int, threads: int) -> np.ndarray:
    select = select_long if len(values) <= before * 0.75 else _by_sorting
    threads = threads if len(values) >= 2**19 else 1
    return select(Rows(values), ranks, len(values), threads).values


def _by_sorting(row: Rows, ranks: np.ndarray, count: int, threads: int) -> Found:
    block = row.copy()
    has_nan = block.dtype.kind == "f" and count == row.length and bool(np.isnan(block.max()))
    if not has_nan:
        put_in_place(block, ranks, threads)
    return Found(block[ranks], has_nan)
