"""Passes over one slice, for those who narrow by counts. The kernel fuses the steps of each.

Both add to an array of int64 `counts`, whose last entry is for the NaNs that are not masked.
"""

from collections.abc import Iterator

import numpy as np

from .kernel.loading import kernel_for
from .rows import Rows

# Values at a time. Dask's workers hand larger temporary arrays back to the system at once, and
# fetching their pages again costs more than the work. The kernel makes none.
_BLOCK, _KERNEL_BLOCK = 2**16, 2**23
_SIFTED_BLOCK = 2**17  # all of it may be kept


def tally(row: Rows, counts: np.ndarray) -> None:
    """Count the values that start with each 16 bits, in their working dtype."""
    kernel = kernel_for(row.dtype)
    for values in _blocks(row, _KERNEL_BLOCK if kernel else None):
        if kernel:
            kernel.tally(values, counts)
            continue
        values = _without_nans(values, counts)
        digits = values.view(f"u{values.itemsize}") >> (values.itemsize * 8 - 16)
        counts += np.bincount(digits.astype(np.intp), minlength=len(counts))


def sift(row: Rows, ranges: np.ndarray, counts: np.ndarray) -> Iterator[np.ndarray]:
    """Count the values below and inside each range, in pairs, and yield those inside any.

    The `ranges` have the shape ``(k, 2)``, and are closed, ascending and apart.
    """
    kernel = kernel_for(row.dtype)
    step = kernel.sift if kernel else _sift_by_numpy
    return (step(each, ranges, counts) for each in _blocks(row, _SIFTED_BLOCK if kernel else None))


def _sift_by_numpy(values: np.ndarray, ranges: np.ndarray, counts: np.ndarray) -> np.ndarray:
    values = _without_nans(values, counts)
    kept = np.zeros(len(values), bool)
    for number, (low, high) in enumerate(ranges):
        below = values < low
        inside = (values <= high) ^ below
        counts[2 * number : 2 * number + 2] += np.count_nonzero(below), np.count_nonzero(inside)
        kept |= inside
    return values.compress(kept)


def _blocks(row: Rows, kernel_step: int | None) -> Iterator[np.ndarray]:
    """The unmasked values. If a kernel can read them where they lie, it takes its own step."""
    is_ready = row.present is None and row.values.dtype == row.dtype
    step = kernel_step if kernel_step and is_ready else _BLOCK
    for start in range(0, max(row.length, 1), step):
        values, present = row.part(slice(start, start + step))
        values = values if kernel_step and is_ready else Rows(values).read()
        yield values if present is None else values.compress(present)


def _without_nans(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    if not np.isnan(values.max(initial=0)):
        return values
    numbers = values.compress(values == values)
    counts[-1] += len(values) - len(numbers)
    return numbers
