"""The mean of the values between a slice's two ranges, which is all that trimming needs of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...host.rows import Rows
from ..tallies import Ranges, keys_of

_AT_ONCE = 2**16  # values


class Middle(NamedTuple):
    """A mean, since a sum could overflow."""

    mean: float = 0.0
    weight: float = 0.0


def is_between(keys: np.ndarray, ranges: Ranges) -> np.ndarray:
    return np.asarray((keys > int(ranges.highs[0, 0])) & (keys < int(ranges.lows[0, -1])))


def middle_of(row: Rows, weights: np.ndarray | None, ranges: Ranges) -> Middle:
    """Of one piece of a slice. NaNs and infinities can't lie between two ranges."""
    parts = []
    for start in range(0, row.length, _AT_ONCE):
        span = slice(start, start + _AT_ONCE)
        values = Rows(row.values[span]).read()
        counted = is_between(keys_of(values), ranges)
        counted = counted if row.present is None else counted & row.present[span]
        values = values.compress(counted)
        given = np.ones(len(values)) if weights is None else weights[span].compress(counted)
        parts.append(_mean(values, given))
    return joined_middle(parts)


def joined_middle(parts: Sequence[Middle]) -> Middle:
    return _mean(*np.reshape(parts, (-1, 2)).T)


def _mean(values: np.ndarray, weights: np.ndarray) -> Middle:
    total = weights.sum(dtype=np.float64)
    shares = weights.astype(np.float64, copy=False) / total
    return Middle(float((values * shares).sum()), float(total)) if total > 0 else Middle()
