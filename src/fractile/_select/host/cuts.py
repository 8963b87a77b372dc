"""Guessing from a sample which ranges of values hold the wanted ranks.

A guess only decides what is kept. Exact counts then prove it right or wrong.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from .rows import Rows, largest


class Cut(NamedTuple):
    """Separates the values below `value`, or up to it, from the rest."""

    value: Any
    inclusive: bool

    def below(self, block: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        compare = np.less_equal if self.inclusive else np.less
        mask: np.ndarray = compare(block, self.value, out=out)
        return mask


class Brackets(NamedTuple):
    """Region i lies between cuts i - 1 and i. The last, above all cuts, holds the NaNs."""

    cuts: list[Cut]
    kept: list[bool]  # for each region
    share: float  # of the sample that is in kept regions

    def is_constant(self, region: int) -> bool:
        inner = 0 < region < len(self.cuts)
        return inner and bool(self.cuts[region - 1].value == self.cuts[region].value)

    def sift(self, block: np.ndarray) -> tuple[list[int], np.ndarray]:
        """How many values are below each cut, and the values that are kept."""
        counts, keep, below = [], None, None
        for cut, kept, next_kept in zip(self.cuts, self.kept, self.kept[1:], strict=False):
            below = cut.below(block, below)
            counts.append(int(np.count_nonzero(below)))
            if kept != next_kept:
                if keep is None:
                    keep, below = below, None
                else:
                    np.logical_xor(keep, below, out=keep)
        if keep is None:
            return counts, block if self.kept[-1] else block[:0].copy()
        return counts, compress(block, np.logical_not(keep, out=keep) if self.kept[-1] else keep)


def compress(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """``values[mask]`` for a sparse mask, by way of the groups of 8 that have any.

    Both steps then have masks so dense that NumPy scans them without branches.
    """
    whole = len(mask) // 8 * 8
    words = mask[:whole].view(np.uint64)
    groups = words.astype(bool).nonzero()[0]
    found = values[:whole].reshape(-1, 8).take(groups, axis=0)
    found = found.take(words.take(groups).view(bool).nonzero()[0])
    return found if whole == len(mask) else np.concatenate([found, values[whole:][mask[whole:]]])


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
    sample.sort(kind="stable" if sample.itemsize <= 2 else None)  # a radix sort
    if sample.dtype.kind == "f" and sample.size and np.isnan(sample[-1]):
        return sample[: np.searchsorted(sample, sample.dtype.type(np.nan))]
    return sample


def bracket(
    sample: np.ndarray, lows: np.ndarray, highs: np.ndarray, split_ties: bool, nan_free: bool
) -> Brackets:
    """Cuts around the spans ``sample[low:high + 1]``, which may overlap and overhang.

    With `split_ties`, each common value in a span gets a region of its own. That
    region is not kept, since its count says all there is to know about it.
    """
    kept_below: dict[Cut, bool] = {}  # in ascending order
    size, total = len(sample), 0
    for low, high in _merged(sample, lows, highs):
        first, last = sample[max(low, 0)], sample[min(high, size - 1)]
        span = sample[sample.searchsorted(first) : sample.searchsorted(last, "right")]
        total += len(span)
        if low >= 0:
            kept_below[Cut(first, False)] = False
        for value in _common(span, size // 256 + 1) if split_ties else ():
            kept_below.setdefault(Cut(value, False), True)
            kept_below[Cut(value, True)] = False
            total -= int(span.searchsorted(value, "right") - span.searchsorted(value))
        if high < size or not nan_free:
            kept_below.setdefault(Cut(last if high < size else largest(sample.dtype), True), True)
    is_open = bool(highs.max() >= size) and nan_free
    return Brackets(list(kept_below), [*kept_below.values(), is_open], total / size)


def _common(span: np.ndarray, copies: int) -> list[Any]:
    """The sorted values that have so many copies that two more cuts pay."""
    probes = span[::copies]
    return list(dict.fromkeys(probes[1:][probes[1:] == probes[:-1]]))


def _merged(sample: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> list[tuple[int, int]]:
    """Join spans, given in ascending order, whose ranges of values touch."""
    if len(lows) == 1:
        return [(int(lows[0]), int(highs[0]))]
    last = len(sample) - 1
    highs = np.maximum.accumulate(highs)
    lows = np.minimum.accumulate(lows[::-1])[::-1]
    apart = sample[np.minimum(highs[:-1], last)] < sample[np.maximum(lows[1:], 0)]
    gaps = apart.nonzero()[0]
    starts = [int(lows[0]), *lows[gaps + 1].tolist()]
    return list(zip(starts, [*highs[gaps].tolist(), int(highs[-1])], strict=True))
