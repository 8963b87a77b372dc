"""Histograms on the host that list only the bins which are not empty. Their size is bounded.

A pass weighs the values inside some ranges by their keys' leading bits, and what lies between two
ranges in one bin. The keys are those of `signed_zeros`, as int64.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.keys import from_keys, to_keys
from ..._core.namespace import Side
from ..._libraries.numpy import HOST
from ..host import passes
from ..host.rows import Rows
from .narrowing import Digit, Histogram, digits

_DIGIT_BITS = 16  # passes are dear, and the kernel tallies so many
_MOST_RANGES_SIFTED, _MOST_RANGES_COMPARED = 100, 8
_WEIGHED_AT_ONCE = 2**18  # values
_TALLIED = 2**12  # fewer values are sorted sooner than a tally of all digits is cleared
_SAMPLED = 2**10  # values


class Ranges(NamedTuple):
    """Closed ranges of keys, ``(slices, k)``. Both ends ascend, and ranges may overlap."""

    lows: np.ndarray
    highs: np.ndarray


class WeightSums(NamedTuple):
    """Of the positive weights. The sums are in units of the largest."""

    largest: float = 0.0
    smallest: float = np.inf
    total: float = 0.0
    squares: float = 0.0
    grain: float = np.inf  # the largest power of two that divides them all


class Tally(NamedTuple):
    """Its bins are in the order of their slices, and then of their keys."""

    slices: np.ndarray
    keys: np.ndarray
    weights: np.ndarray  # for each bin, a row of parts that add up to it
    has_nan: np.ndarray  # for each slice
    # None: each value counts once. Only one slice may have weights.
    moments: WeightSums | None = None
    given_weight: float = 0.0  # with that of missing values


def digits_of(dtype: np.dtype) -> list[Digit]:
    if dtype.itemsize > 8:
        raise TypeError(f"Data in pieces can't have dtype {dtype}; cast it to float64.")
    return digits(dtype.itemsize * 8, _DIGIT_BITS, _DIGIT_BITS)


def keys_of(values: np.ndarray) -> np.ndarray:
    keys: np.ndarray = to_keys(HOST, values, signed_zeros=True)
    return keys


def values_of(keys: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Keys beyond the dtype's largest and smallest value give those."""
    signed = np.iinfo(f"i{dtype.itemsize}")
    is_float = dtype.kind == "f"
    ends = keys_of(np.array([-np.inf, np.inf], dtype)) if is_float else (signed.min, signed.max)
    return np.asarray(from_keys(HOST, keys.clip(*ends).astype(signed.dtype), dtype, True))


def ranges_of(keys: np.ndarray, digit: Digit) -> Ranges:
    """Of ascending bins that the `digit` divides further, with few repeats."""
    is_new = np.diff(keys, axis=-1, prepend=keys[:, :1] - 1) != 0
    lows = np.sort(np.where(is_new, keys, keys[:, -1:]), axis=-1)[
        :, : is_new.sum(-1).max(initial=1)
    ]
    return Ranges(lows, lows | (2 ** (digit.shift + digit.width) - 1))


def as_matrix(rows: Rows) -> Rows:
    """With one axis for the batch."""
    shape = math.prod(rows.values.shape[:-1]), rows.length
    return Rows(
        rows.values.reshape(shape), None if rows.present is None else rows.present.reshape(shape)
    )


def tally(rows: Rows, weights: np.ndarray | None, ranges: Ranges | None, shift: int) -> Tally:
    """One pass over a piece of some slices, of shape ``(slices, n)``."""
    count, length = rows.values.shape
    suits_kernel = (
        rows.dtype.itemsize > 1 if ranges is None else ranges.lows.shape[1] <= _MOST_RANGES_SIFTED
    )
    if weights is None and suits_kernel and length >= _TALLIED and count:
        parts = [
            _of_every_digit(rows.part(number), shift)
            if ranges is None
            else _sifted(rows.part(number), Ranges(*(each[number, None] for each in ranges)), shift)
            for number in range(count)
        ]
        slices = np.arange(count).repeat([len(part.keys) for part in parts])
        keys, counts, has_nan = (np.concatenate([part[i] for part in parts]) for i in (1, 2, 3))
        return Tally(slices, keys, counts, has_nan)
    parts, step = [], max(_WEIGHED_AT_ONCE // max(count, 1), 2**6)
    for start in range(0, max(length, 1), step):
        span = (..., slice(start, start + step))
        parts.append(
            _weighed(rows.part(span), None if weights is None else weights[span], ranges, shift)
        )
    given = 0.0 if weights is None else float(weights.sum(dtype=np.float64))
    return merge(parts)._replace(given_weight=given)


def _of_every_digit(row: Rows, shift: int) -> Tally:
    counts, size = np.zeros(2**_DIGIT_BITS + 1, np.int64), row.dtype.itemsize
    passes.tally(row, counts)
    seen = np.flatnonzero(counts[:-1] > 0)
    keys = keys_of((seen.astype(f"u{size}") << (size * 8 - _DIGIT_BITS)).view(row.dtype))
    return Tally(*_add_up(0 * seen, keys >> shift << shift, counts[seen]), counts[-1:] > 0)


def _sifted(row: Rows, ranges: Ranges, shift: int) -> Tally:
    """The kernel keeps the values in the ranges, and counts the rest."""
    lows, highs = (values_of(each[0], row.dtype) for each in ranges)
    apart = highs[:-1] < lows[1:]
    opens, closes = np.append(True, apart), np.append(apart, True)
    counts = np.zeros(2 * opens.sum() + 1, np.int64)
    kept = passes.sift(row, np.stack([lows[opens], highs[closes]], axis=-1), counts)
    parts = _of_kept(kept, ranges, shift)
    below, inside, nans = counts[:-1:2], counts[1::2], counts[-1:]
    total = row.length if row.present is None else np.count_nonzero(row.present)
    between = np.append(below, total - nans) - np.append(0, below + inside)
    gaps = _gap_keys(ranges, shift)[0, np.append(True, closes)]
    skipped = Tally(*_add_up(0 * gaps, gaps, between), nans > 0)
    return merge([skipped, *parts])


def _of_kept(blocks: Iterable[np.ndarray], ranges: Ranges, shift: int) -> list[Tally]:
    """Copies of a value are counted as they arrive. Other values are tallied together."""
    parts, others = [], []
    for block in blocks:
        bits = block.view(f"i{block.itemsize}")  # which tell the two zeros apart
        if _is_mostly_ties(bits):
            bits, copies = np.unique(bits, return_counts=True)
            counted = _weighed(Rows(bits.view(block.dtype)[None]), copies[None], ranges, shift)
            parts.append(counted._replace(moments=None))
        else:
            others.append(block)
        del block, bits  # before the next is made
    if others:
        parts.append(_weighed(Rows(np.concatenate(others)[None]), None, ranges, shift))
    return parts


def _is_mostly_ties(values: np.ndarray) -> bool:
    """By a sample, and only if there are enough values for it to matter."""
    if len(values) < _SAMPLED * 2:
        return False
    sample = np.sort(values[:: len(values) // _SAMPLED])
    return bool(np.count_nonzero(sample[1:] == sample[:-1]) * 2 > len(sample))


def _gap_keys(ranges: Ranges, shift: int) -> np.ndarray:
    """For what lies below the first range, and above each: a key next to that range."""
    return np.concatenate([ranges.lows[:, :1] - 2**shift, ranges.highs + 1], axis=-1)


def _weighed(rows: Rows, weights: np.ndarray | None, ranges: Ranges | None, shift: int) -> Tally:
    values, counted, has_nan = _counted(rows, weights)
    keys, moments = keys_of(values), None
    if weights is not None:
        moments = _moments(weights[counted])
        is_small_int = weights.dtype.kind != "f" and weights.max(initial=0) < 2**31
        weights = weights.astype(np.int64 if is_small_int else np.float64)
    slices, parts = np.broadcast_to(np.arange(len(keys))[:, None], keys.shape), []
    if ranges is not None:
        passed, gaps = _below(ranges.highs, keys, "left"), _gap_keys(ranges, shift)
        outside = counted & (_below(ranges.lows, keys, "right") == passed)
        passed = np.where(outside, passed + slices[:, :1] * gaps.shape[1], gaps.size).ravel()
        sums = _sum_by(passed, None if weights is None else weights.ravel(), gaps.size + 1)[:-1]
        places, counted = np.flatnonzero(sums.any(axis=-1)), counted & ~outside
        parts = [Tally(places // gaps.shape[1], gaps.ravel()[places], sums[places], has_nan)]
    weights = None if weights is None else weights[counted]
    inside = _add_up(slices[counted], keys[counted] >> shift << shift, weights)
    return merge([*parts, Tally(*inside, has_nan, moments)])


def _counted(rows: Rows, weights: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values, which of them count, and in which slices a NaN would have counted."""
    values = Rows(rows.values).read()
    counted = np.ones(values.shape, bool) if rows.present is None else rows.present
    counted = counted if weights is None else counted & (weights > 0)
    if values.dtype.kind != "f" or not np.isnan(values.max(initial=0)):
        return values, counted, np.zeros(len(values), bool)
    nans = np.isnan(values)
    return values, counted & ~nans, np.asarray((counted & nans).any(axis=-1))


def _below(ends: np.ndarray, keys: np.ndarray, side: Side) -> np.ndarray:
    """How many `ends` of its slice lie below each key; for the right side, also at it."""
    ends = ends.astype(keys.dtype)
    if ends.shape[1] > _MOST_RANGES_COMPARED:
        found = [row.searchsorted(each, side) for row, each in zip(ends, keys, strict=True)]
        return np.reshape(found, keys.shape)
    counts, precedes = np.zeros(keys.shape, np.int8), np.less if side == "left" else np.less_equal
    for end in ends.T:
        counts += precedes(end[:, None], keys).view(np.int8)
    return counts


def _moments(weights: np.ndarray) -> WeightSums:
    if not len(weights):
        return WeightSums()
    shares = weights.astype(np.float64) / float(weights.max())
    fractions, exponents = np.frexp(weights.astype(np.float64))
    digits = np.ldexp(fractions, 53).astype(np.int64)
    grain = np.ldexp((digits & -digits).astype(np.float64), exponents - 53).min()
    ends = float(weights.max()), float(weights.min())
    return WeightSums(*ends, shares.sum(), (shares * shares).sum(), float(grain))


def _sum_by(bins: np.ndarray, weights: np.ndarray | None, size: int) -> np.ndarray:
    """A row of parts for each bin. Floats get two, which hold some 80 bits of their sum."""
    if weights is None:
        return np.bincount(bins, minlength=size)[:, None]
    if weights.dtype.kind != "f":
        sums = np.zeros(size, np.int64)
        np.add.at(sums, bins, weights)
        return sums[:, None]
    exponent = np.frexp(weights.max(initial=0))[1] - 26
    coarse = np.ldexp(np.floor(np.ldexp(weights, -exponent)), exponent)
    parts = [np.bincount(bins, part, size) for part in (coarse, weights - coarse)]
    return np.stack(parts, axis=-1).astype(np.float64)


def _add_up(
    slices: np.ndarray, keys: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct bins in order, and the weight of each. No `weights` count once each."""
    keys = keys.astype(np.int64)
    common = int(np.bitwise_or.reduce(keys))
    unused = (common & -common).bit_length() - 1 if common else 0  # low bits, which are all zero
    lowest, highest = (int(each) >> unused for each in (keys.min(initial=0), keys.max(initial=0)))
    bits = (highest - lowest).bit_length()
    if bits + int(slices.max(initial=0)).bit_length() > 62:
        order = np.lexsort((keys, slices))
    else:  # one number for each bin sorts far faster than two
        codes = slices << bits | (keys >> unused) - lowest
        if weights is None:
            codes, counts = np.unique(codes, return_counts=True)
            return codes >> bits, (codes & 2**bits - 1) + lowest << unused, counts[:, None]
        order = codes.argsort(kind="stable")  # which merges the runs that are in order
    slices, keys = slices[order], keys[order]
    is_new = np.ones(len(keys), bool)
    is_new[1:] = (keys[1:] != keys[:-1]) | (slices[1:] != slices[:-1])
    weights = None if weights is None else weights[order]
    return slices[is_new], keys[is_new], _sum_by(is_new.cumsum() - 1, weights, is_new.sum())


def flattened(tally: Tally) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each part of each bin's weight, beside that bin's slice and key."""
    parts = tally.weights.shape[1]
    return tally.slices.repeat(parts), tally.keys.repeat(parts), tally.weights.ravel()


def merge(parts: Sequence[Tally]) -> Tally:
    if len(parts) == 1:
        return parts[0]
    bins = _add_up(*map(np.concatenate, zip(*map(flattened, parts), strict=True)))
    known = [part.moments for part in parts if part.moments is not None]
    moments = functools.reduce(_join, known) if known else None
    has_nan = np.logical_or.reduce([part.has_nan for part in parts])
    return Tally(*bins, has_nan, moments, sum(part.given_weight for part in parts))


def _join(first: WeightSums, second: WeightSums) -> WeightSums:
    small, large = sorted((first, second))
    ratio = small.largest / large.largest if large.largest else 0.0
    total, squares = large.total + small.total * ratio, large.squares + small.squares * ratio**2
    smallest, grain = min(small.smallest, large.smallest), min(small.grain, large.grain)
    return WeightSums(large.largest, smallest, total, squares, grain)


def histogram_of(tally: Tally) -> Histogram:
    """Of shape ``(slices, bins)``, padded with empty bins. There must be no weights."""
    sizes = np.bincount(tally.slices, minlength=len(tally.has_nan))
    is_bin = np.arange(sizes.max(initial=1)) < sizes[:, None]
    keys, counts = np.full(is_bin.shape, np.iinfo(np.int64).max), np.zeros(is_bin.shape, np.int64)
    keys[is_bin], counts[is_bin] = tally.keys, tally.weights[:, 0]
    return Histogram(keys, (counts,), (counts.cumsum(axis=-1),))
