"""Guessing from a sample which ranges of values hold the wanted ranks.

A guess only decides what is kept. Exact counts then prove it right or wrong.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from .rows import Rows


class Cut(NamedTuple):
    """Separates the values below `value`, or up to it, from the rest."""

    value: Any
    inclusive: bool

    def below(self, block: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        compare = np.less_equal if self.inclusive else np.less
        mask: np.ndarray = compare(block, self.value, out=out)
        return mask


class Brackets(NamedTuple):
    """Region i lies between cuts i - 1 and i; the first is open below.

    What is above the last cut, NaN included, is in no region and is never kept.
    """

    cuts: list[Cut]
    kept: list[bool]  # for each region
    share: float  # of the sample that is in kept regions

    def is_constant(self, region: int) -> bool:
        return region > 0 and bool(self.cuts[region - 1].value == self.cuts[region].value)

    def sift(self, block: np.ndarray) -> tuple[list[int], np.ndarray]:
        """How many values are below each cut, and which are kept."""
        counts, keep = [], None
        for cut, kept, next_kept in zip(self.cuts, self.kept, [*self.kept, False][1:], strict=True):
            below = cut.below(block)
            counts.append(int(np.count_nonzero(below)))
            if kept != next_kept:
                keep = below if keep is None else np.logical_xor(keep, below, out=keep)
        return counts, np.zeros(0, np.intp) if keep is None else keep.nonzero()[0]


@functools.lru_cache(maxsize=4)
def sample_places(length: int, size: int, attempt: int) -> np.ndarray:
    """One place in each of `size` equal stretches, at an offset that looks random.

    The offsets are a hash, so calls repeat and no random state is touched.
    """
    mixed = np.arange(attempt * size + 1, (attempt + 1) * size + 1, dtype=np.uint64)
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
        mixed *= np.uint64(multiplier)
        mixed ^= mixed >> np.uint64(32)
    offsets = (mixed >> np.uint64(40)).astype(np.float64) * 2.0**-24
    offsets += np.arange(size)
    return (offsets * ((length - 1) / size)).astype(np.intp)


def sorted_sample(row: Rows, places: np.ndarray) -> np.ndarray:
    """The values at `places` that are present and not NaN."""
    part = row.part(places)
    sample = part.copy()
    if part.present is not None:
        sample = sample[part.present]
    sample.sort()
    if sample.dtype.kind == "f" and sample.size and np.isnan(sample[-1]):
        return sample[: np.searchsorted(sample, sample.dtype.type(np.nan))]
    return sample


def bracket(
    sample: np.ndarray, lows: np.ndarray, highs: np.ndarray, top: Any, split_ties: bool
) -> Brackets:
    """Cuts around the spans ``sample[low:high + 1]``, which may overlap and overhang.

    With `split_ties`, a repeated value at a span's end gets a region of its own.
    That region is not kept, since its count says all there is to know about it.
    """
    cuts: list[Cut] = []
    kept: list[bool] = []
    size, total = len(sample), 0
    for low, high in _merged(sample, lows, highs):
        first, last = sample[max(low, 0)], sample[high] if high < size else top
        inner = slice(max(low, 0), high + 1)
        if low >= 0:
            cuts.append(Cut(first, False))
            kept.append(False)
            if split_ties and (first == last or _is_repeated(sample, low)):
                cuts.append(Cut(first, True))
                kept.append(False)
                inner = slice(int(sample.searchsorted(first, "right")), inner.stop)
                if first == last:
                    continue
        tied = split_ties and _is_repeated(sample, min(high, size - 1)) and sample[-1] >= last
        if tied:
            cuts.append(Cut(last, False))
            kept.append(True)
        cuts.append(Cut(last, True))
        kept.append(not tied)
        stop = int(sample.searchsorted(last, "left" if tied else "right"))
        start = inner.start if split_ties else int(sample.searchsorted(first))
        total += max(stop - start, 0)
    return Brackets(cuts, kept, total / size)


def _is_repeated(sample: np.ndarray, place: int) -> bool:
    """Whether a value is common enough to be worth one more comparison."""
    value = sample[place]
    copies = sample.searchsorted(value, "right") - sample.searchsorted(value)
    return bool(copies > 1 + len(sample) // 256)


def _merged(sample: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> list[tuple[int, int]]:
    """Join spans, given in ascending order, whose ranges of values touch."""
    last = len(sample) - 1
    highs = np.maximum.accumulate(highs)
    lows = np.minimum.accumulate(lows[::-1])[::-1]
    apart = sample[np.minimum(highs[:-1], last)] < sample[np.maximum(lows[1:], 0)]
    gaps = apart.nonzero()[0]
    starts = [int(lows[0]), *lows[gaps + 1].tolist()]
    return list(zip(starts, [*highs[gaps].tolist(), int(highs[-1])], strict=True))
