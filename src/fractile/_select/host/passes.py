"""Passes over a block of values for those who narrow by counts. The kernel fuses each."""

import numpy as np

from .kernel.loading import kernel_for


def tally(values: np.ndarray, counts: np.ndarray) -> None:
    """Add to 2**16 `counts` how many of the contiguous values start with each 16 bits."""
    if kernel := kernel_for(values.dtype):
        kernel.tally(values, counts)
    else:
        digits = values.view(f"u{values.itemsize}") >> (values.itemsize * 8 - 16)
        counts += np.bincount(digits.astype(np.intp), minlength=len(counts))


def sift(values: np.ndarray, ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many values are below and inside each range, and those that are inside any.

    The `ranges` have the shape ``(k, 2)``, and are closed, ascending and apart.
    """
    if kernel := kernel_for(values.dtype):
        return kernel.sift(values, ranges)
    counts, kept = np.zeros(ranges.shape, np.int64), np.zeros(len(values), bool)
    for number, (low, high) in enumerate(ranges):
        below = values < low
        inside = (values <= high) ^ below
        counts[number] = np.count_nonzero(below), np.count_nonzero(inside)
        kept |= inside
    return counts, values[kept]
