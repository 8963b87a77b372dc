"""Summaries of a slice's pieces. They add up, and their size is bounded.

A pass weighs the values inside some ranges by their keys' leading bits, and what
lies between the ranges in bulk. The next pass looks only where the wanted ranks
turned out to be, at 16 more bits. No step guesses, so no data can defeat it.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...host import passes
from ...host.rows import Rows
from .digits import DIGIT_BITS, keys_of_digits, to_keys

_MOST_RANGES_COMPARED = 100
_WEIGHED_AT_ONCE = 2**18  # values
_TALLIED = 2**12  # fewer values are sorted sooner than a tally of all digits is cleared


class Ranges(NamedTuple):
    """Closed ranges of values, ascending and apart."""

    lows: np.ndarray
    highs: np.ndarray


class Moments(NamedTuple):
    """Of the positive weights. The sums are in units of the largest."""

    largest: float = 0.0
    smallest: float = np.inf
    total: float = 0.0
    squares: float = 0.0
    grain: float = np.inf  # the largest power of two that divides them all


class Summary(NamedTuple):
    keys: np.ndarray  # distinct and ascending, with the ignored bits cleared
    weights: np.ndarray  # of each key. Here and in `between`, a row of parts that add up to it
    ranges: Ranges | None  # None: everything
    between: np.ndarray  # the weight below the first range, between two, and above the last
    has_nan: bool
    moments: Moments | None  # None: each value counts once
    given_weight: float = 0.0  # with that of missing values


def summarise(row: Rows, weights: np.ndarray | None, ranges: Ranges | None, shift: int) -> Summary:
    """One pass over one piece of a slice."""
    if weights is None and ranges is None and row.dtype.itemsize > 1 and row.length >= _TALLIED:
        return _histogram(row)
    if weights is None and ranges is not None and len(ranges.lows) <= _MOST_RANGES_COMPARED:
        return _sift(row, ranges, shift)
    parts = []
    for start in range(0, max(row.length, 1), _WEIGHED_AT_ONCE):
        span = slice(start, start + _WEIGHED_AT_ONCE)
        values, weight, has_nan = _counted(
            row.part(span), None if weights is None else weights[span]
        )
        parts.append(_weigh(values, weight, ranges, shift)._replace(has_nan=has_nan))
    given = 0.0 if weights is None else float(weights.sum(dtype=np.float64))
    return merge(parts)._replace(given_weight=given)


def _counted(row: Rows, weights: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None, bool]:
    """The values that count, their weights, and whether a NaN would have counted."""
    values, keep = Rows(row.values).read(), row.present
    if weights is not None:
        keep = weights > 0 if keep is None else keep & (weights > 0)
    has_nan = False
    if values.dtype.kind == "f" and np.isnan(values.max(initial=0)):
        nans = np.isnan(values)
        has_nan = keep is None or bool((nans & keep).any())
        keep = ~nans if keep is None else keep & ~nans
    if keep is None:
        return values, None, False
    return values.compress(keep), None if weights is None else weights.compress(keep), has_nan


def _histogram(row: Rows) -> Summary:
    tally = np.zeros(2**DIGIT_BITS + 1, np.int64)
    passes.tally(row, tally)
    seen = np.flatnonzero(tally[:-1] > 0)
    keys, counts = _add_up(keys_of_digits(seen, row.dtype), tally[seen])
    return Summary(keys, counts, None, np.zeros((1, 1), np.int64), bool(tally[-1]), None)


def _sift(row: Rows, ranges: Ranges, shift: int) -> Summary:
    counts = np.zeros(2 * len(ranges.lows) + 1, np.int64)
    found = to_keys(passes.sift(row, np.stack(ranges, axis=-1), counts)) >> shift << shift
    below, inside, nans = counts[:-1:2], counts[1::2], counts[-1]
    total = row.length if row.present is None else np.count_nonzero(row.present)
    between = np.append(below, total - nans) - np.append(0, below + inside)
    keys, copies = np.unique(found, return_counts=True)
    return Summary(keys, copies[:, None], ranges, between[:, None], bool(nans), None)


def _weigh(
    values: np.ndarray, weights: np.ndarray | None, ranges: Ranges | None, shift: int
) -> Summary:
    moments = None if weights is None else _moments(weights)
    weights = np.ones(len(values), np.int64) if weights is None else weights
    is_small_int = weights.dtype.kind != "f" and weights.max(initial=0) < 2**31
    weights = weights.astype(np.int64 if is_small_int else np.float64)
    between = np.zeros((1, 1), weights.dtype)
    if ranges is not None:
        passed = ranges.highs.searchsorted(values)
        inside = ranges.lows.searchsorted(values, "right") > passed
        between = _sum_by(passed[~inside], weights[~inside], len(ranges.lows) + 1)
        values, weights = values[inside], weights[inside]
    keys, sums = _add_up(to_keys(values) >> shift << shift, weights)
    return Summary(keys, sums, ranges, between, False, moments)


def _moments(weights: np.ndarray) -> Moments:
    if not len(weights):
        return Moments()
    shares = weights.astype(np.float64) / float(weights.max())
    fractions, exponents = np.frexp(weights.astype(np.float64))
    digits = np.ldexp(fractions, 53).astype(np.int64)
    grain = np.ldexp((digits & -digits).astype(np.float64), exponents - 53).min()
    ends = float(weights.max()), float(weights.min())
    return Moments(*ends, shares.sum(), (shares * shares).sum(), float(grain))


def _sum_by(groups: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """A row of parts for each group. Floats get two, which hold some 80 bits of their sum."""
    if weights.dtype.kind != "f":
        sums = np.zeros(size, np.int64)
        np.add.at(sums, groups, weights)
        return sums[:, None]
    exponent = np.frexp(weights.max(initial=0))[1] - 26
    coarse = np.ldexp(np.floor(np.ldexp(weights, -exponent)), exponent)
    parts = [np.bincount(groups, part, size) for part in (coarse, weights - coarse)]
    return np.stack(parts, axis=-1).astype(np.float64)


def flattened(labels: np.ndarray, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each part of each row, beside that row's label."""
    return labels.repeat(parts.shape[1]), parts.ravel()


def _add_up(keys: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, groups = np.unique(keys, return_inverse=True)
    return distinct, _sum_by(groups, weights, len(distinct))


def merge(parts: Sequence[Summary]) -> Summary:
    def joined(pairs: Iterable[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
        return [np.concatenate(each) for each in zip(*pairs, strict=True)]

    keys, weights = _add_up(*joined(flattened(part.keys, part.weights) for part in parts))
    gaps = np.arange(len(parts[0].between))
    groups, between = joined(flattened(gaps, part.between) for part in parts)
    between = _sum_by(groups, between, len(gaps))
    known = [part.moments for part in parts if part.moments is not None]
    moments = functools.reduce(_join, known) if known else None
    has_nan, given = any(p.has_nan for p in parts), sum(p.given_weight for p in parts)
    return Summary(keys, weights, parts[0].ranges, between, has_nan, moments, given)


def _join(first: Moments, second: Moments) -> Moments:
    small, large = sorted((first, second))
    ratio = small.largest / large.largest if large.largest else 0.0
    total, squares = large.total + small.total * ratio, large.squares + small.squares * ratio**2
    smallest, grain = min(small.smallest, large.smallest), min(small.grain, large.grain)
    return Moments(large.largest, smallest, total, squares, grain)
