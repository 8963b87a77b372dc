"""Order statistics of batches that can be read several times, but not held."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from ..._core.namespace import Array, indices_below
from ..._core.slices import take_together
from ..._libraries.numpy import HOST
from ..host.kernel.loading import kernel_for
from ..host.rows import Rows
from ..settings import SETTINGS
from . import tallies
from .census import Census
from .narrowing import Digit, Histogram, count_up_to, keys_at

Pass: TypeAlias = Callable[[], Iterable[Rows]]  # each piece has the shape ``(slices, n)``


class BatchedSlices:
    """See `Slices`. It makes the first pass at once, and the others when values are taken."""

    def __init__(
        self, batch: tuple[int, ...], dtype: np.dtype, first: Iterable[Rows], read: Pass
    ) -> None:
        self._batch, self._dtype, self._read = batch, dtype, read
        kernel = kernel_for(dtype) if SETTINGS.get().accelerate else None
        self._first = (
            Census.first(kernel, dtype, math.prod(batch), first)
            if kernel
            else Tallied(dtype, first)
        )
        self._counts, self._has_nan = self._first.counts, self._first.has_nan

    def count(self, omit: bool) -> Array:
        return (self._counts + (self._has_nan & (not omit))).reshape(*self._batch, 1)

    def has_nan(self) -> Array | None:
        return self._has_nan.reshape(*self._batch, 1) if self._has_nan.any() else None

    def take(self, *ranks: Array) -> Sequence[Array]:
        return take_together(HOST, self._take, ranks)

    def ordered(self) -> Array:
        length = int(self._counts.max(initial=0)) + 1
        return self._take(indices_below(HOST, length, len(self._batch) + 1))

    def _take(self, ranks: np.ndarray) -> np.ndarray:
        shape = (*self._batch, ranks.shape[-1])
        if 0 in shape:
            return np.zeros(shape, self._dtype)
        ranks = np.minimum(np.broadcast_to(ranks, shape).reshape(-1, shape[-1]), self._counts - 1)
        found = self._first.values_at(ranks, self._read)
        if found is None:
            raise changed_batches()
        return found.reshape(shape)


class Tallied:
    """As the first `Census`, in NumPy. It takes some 24 bytes for each distinct digit."""

    def __init__(self, dtype: np.dtype, pieces: Iterable[Rows]) -> None:
        self._dtype, (digit, *self._later) = dtype, tallies.digits_of(dtype)
        tally = add_up(tallies.tally(rows, None, None, digit.shift) for rows in pieces)
        self._first, self.has_nan = tallies.histogram_of(tally), tally.has_nan[:, None]
        self.counts = self._first.cumulative[0][:, -1:]

    def values_at(self, ranks: np.ndarray, read: Pass) -> np.ndarray:
        count = functools.partial(self._count_within, read)
        return tallies.values_of(keys_at(HOST, self._first, self._later, count, ranks), self._dtype)

    def _count_within(self, read: Pass, bins: Histogram, digit: Digit) -> Histogram:
        """If these counts agree with the last ones, the answer is that of this pass's data."""
        top = np.iinfo(f"i{self._dtype.itemsize}").max
        keys = np.minimum(bins.keys, top)  # of a slice that is empty
        ranges = tallies.ranges_of(keys, digit)
        tally = add_up(tallies.tally(rows, None, ranges, digit.shift) for rows in read())
        found = tallies.histogram_of(tally)
        (sums,), ends = found.cumulative, keys | (2 ** (digit.shift + digit.width) - 1)
        pairs = [
            (sums[:, -1:], self.counts),
            (tally.has_nan[:, None], self.has_nan),
            (count_up_to(HOST, found.keys, sums, keys, "left"), bins.below[0]),
            (count_up_to(HOST, found.keys, sums, ends, "right"), bins.cumulative[0]),
        ]
        if not all(np.array_equal(*pair) for pair in pairs):
            raise changed_batches()
        return found


def add_up(parts: Iterable[tallies.Tally]) -> tallies.Tally:
    """Of at least one. They wait until they are as large as the total, so merging is cheap."""
    held: list[tallies.Tally] = []
    waiting = 0
    for part in parts:
        held.append(part)
        waiting += len(part.keys) + len(part.has_nan) + 16
        if waiting > 2 * len(held[0].keys):
            held, waiting = [tallies.merge(held)], 0
    return tallies.merge(held)


def changed_batches() -> ValueError:
    return ValueError(
        "The counts of `batches` differ between two passes, so the data changed. Turn random "
        "augmentation, dropout and `drop_last` off, or use `Summary`, which needs only one pass."
    )
