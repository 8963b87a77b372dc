"""Histograms of a fixed shape: every value of a digit, in the bin of each wanted rank."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from ..._core.keys import from_keys, to_keys
from ..._core.namespace import Array, DType, Namespace, indices_below
from ..._libraries.collective import ALONE, Collective
from .narrowing import Digit, Histogram, count_up_to, digits, keys_at

# From the keys of the bins, ``(*batch, m, 2**width)``, the limbs of this piece's count in each,
# along a further axis. Of rows of keys that repeat, only the first matters.
Counter: TypeAlias = Callable[[Array, Digit], Array]

MOST_RANKS = 1024  # beyond it, gathering the data costs less than counting
SMALL_TABLE = 2**20  # bins in all slices
_WIDEST_DIGIT = 10


def digits_to_send(bits: int) -> list[Digit]:
    """For collectives, where bytes are dear: 12, 10 and 10 bits of a 32-bit key."""
    return digits(bits, min(bits // 2, 12 if bits <= 32 else 14), _WIDEST_DIGIT)


def counting_pays(shape: Sequence[int], ranks: int) -> bool:
    """Against gathering slices of this `shape`. Large tables must be smaller than the data."""
    *batch, length = shape
    bins = max(ranks, 4) * 2**_WIDEST_DIGIT
    is_small = bins <= length or math.prod(batch) * bins <= SMALL_TABLE
    return 0 < ranks <= MOST_RANKS and is_small and 0 not in batch


def wide_keys(ns: Namespace, values: Array) -> Array:
    """With at least 32 bits, so that a digit's arithmetic fits."""
    keys = to_keys(ns, values, signed_zeros=True)
    return keys if keys.dtype.itemsize >= 4 else ns.xp.astype(keys, ns.xp.int32)


def values_of(ns: Namespace, keys: Array, dtype: DType) -> Array:
    keys = ns.xp.astype(keys, getattr(ns.xp, f"int{dtype.itemsize * 8}"))
    return from_keys(ns, keys, dtype, signed_zeros=True)


class Tables(NamedTuple):
    """The passes over slices, of which a `counter` sees one piece and a `collective` all."""

    ns: Namespace
    batch: tuple[int, ...]
    dtype: DType  # of the values
    digits: list[Digit]
    counter: Counter
    collective: Collective = ALONE

    def first(self, *others: Array) -> tuple[Histogram, list[Array]]:
        """The `others` are integers that are added up in the same collective."""
        ns, xp, bits = self.ns, self.ns.xp, self.dtype.itemsize * 8
        dtype = xp.int64 if bits > 32 else xp.int32
        lowest = xp.broadcast_to(ns.to_device(-(2 ** (bits - 1)), dtype), (*self.batch, 1))
        keys = self._keys(lowest, self.digits[0])
        counts, *sums = self.collective.add_up(ns, self.counter(keys, self.digits[0]), *others)
        limbs = tuple(counts[..., 0, :, limb] for limb in range(counts.shape[-1]))
        cumulative = tuple(xp.cumulative_sum(each, axis=-1, dtype=ns.index) for each in limbs)
        keys = keys[..., 0, :]
        if ns.sharded:  # so that they are spread as the counts are, even under `vmap`
            keys = keys | xp.astype(limbs[0] & 0, dtype)
        return Histogram(keys, limbs, cumulative), sums

    def within(
        self, bins: Histogram, digit: Digit, *others: Array
    ) -> tuple[Histogram, list[Array]]:
        """The `bins` ascend. One that repeats is empty the second time."""
        ns, xp, keys = self.ns, self.ns.xp, self._keys(bins.keys, digit)
        counts, *sums = self.collective.add_up(ns, self.counter(keys, digit), *others)
        places = indices_below(ns, bins.keys.shape[-1], bins.keys.ndim)
        repeats = (places > 0) & (ns.gather(bins.keys, ns.clip(places - 1, 0, None)) == bins.keys)
        limbs, cumulative, shape = [], [], (*self.batch, keys.shape[-2] * keys.shape[-1])
        for limb, (below, through) in enumerate(zip(bins.below, bins.cumulative, strict=True)):
            each = xp.where(repeats[..., None], 0, counts[..., limb])
            start = xp.where(repeats, through, below)[..., None]
            limbs.append(xp.reshape(each, shape))
            running = xp.cumulative_sum(each, axis=-1, dtype=ns.index)
            cumulative.append(xp.reshape(start + running, shape))
        return Histogram(xp.reshape(keys, shape), tuple(limbs), tuple(cumulative)), sums

    def values_at(self, first: Histogram, ranks: Array) -> Array:
        def count(bins: Histogram, digit: Digit) -> Histogram:
            return self.within(bins, digit)[0]

        keys = keys_at(self.ns, first, self.digits[1:], count, ranks)
        return values_of(self.ns, keys, self.dtype)

    def _keys(self, starts: Array, digit: Digit) -> Array:
        steps = indices_below(self.ns, 2**digit.width, starts.ndim + 1)
        leading = (starts[..., None] >> digit.shift) + self.ns.xp.astype(steps, starts.dtype)
        return leading << digit.shift


def in_sorted(
    ns: Namespace, ordered: Array, sums: Sequence[Array | None], keys: Array, digit: Digit
) -> Array:
    """A `Counter` of `ordered` keys, with the cumulative `sums` of each limb."""
    xp, (*batch, rows, width) = ns.xp, keys.shape
    ends = xp.reshape(keys | (2**digit.shift - 1), (*batch, rows * width))
    limbs = []
    for each in sums:
        below = count_up_to(ns, ordered, each, keys[..., 0], "left")[..., None]
        through = xp.reshape(count_up_to(ns, ordered, each, ends, "right"), keys.shape)
        limbs.append(through - xp.concat([below, through[..., :-1]], axis=-1))
    return xp.stack(limbs, axis=-1)
