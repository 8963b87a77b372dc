"""Order statistics of batches that can be read several times, but not held."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from ..._core.namespace import Array, indices_below
from ..._core.slices import take_together
from ..._libraries.numpy import HOST
from ..host.rows import Rows
from . import tallies
from .narrowing import Digit, Histogram, count_up_to, keys_at

Pass: TypeAlias = Callable[[], Iterable[Rows]]  # each piece has the shape ``(slices, n)``


class BatchedSlices:
    """See `Slices`. It is given the tally of the first pass, and makes the others."""

    def __init__(
        self, batch: tuple[int, ...], dtype: np.dtype, first: tallies.Tally, read: Pass
    ) -> None:
        self._batch, self._dtype, self._read = batch, dtype, read
        self._first, self._has_nan = tallies.histogram_of(first), first.has_nan[:, None]
        self._counts = self._first.cumulative[0][:, -1:]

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
        later = tallies.digits_of(self._dtype)[1:]
        keys = keys_at(HOST, self._first, later, self._count_within, ranks)
        return tallies.values_of(keys, self._dtype).reshape(shape)

    def _count_within(self, bins: Histogram, digit: Digit) -> Histogram:
        """If these counts agree with the last ones, the answer is that of this pass's data."""
        top = np.iinfo(f"i{self._dtype.itemsize}").max
        keys = np.minimum(bins.keys, top)  # of a slice that is empty
        ranges = tallies.ranges_of(keys, digit)
        tally = add_up(tallies.tally(rows, None, ranges, digit.shift) for rows in self._read())
        found = tallies.histogram_of(tally)
        (sums,), ends = found.cumulative, keys | (2 ** (digit.shift + digit.width) - 1)
        pairs = [
            (sums[:, -1:], self._counts),
            (tally.has_nan[:, None], self._has_nan),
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
