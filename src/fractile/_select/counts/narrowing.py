"""Narrowing by counts: the one way to select from data that is never in one place.

A pass makes a histogram of the keys' next digit, within the bins that the last pass found to hold
the wanted ranks. Nothing is guessed, so no data takes more passes than other data. Histograms of
pieces add up, and how they are made and added is all that differs between the users: `tables` have
a fixed shape, for devices and collectives, and `tallies` list only the bins that are not empty.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from ..._core.namespace import Array, Namespace, Side
from ..._core.ranks.search import count_preceding, searchsorted

Limbs: TypeAlias = tuple[Array, ...]  # a count; or a weight, cut into integers that add up exactly
Counted = TypeVar("Counted")
Chosen = TypeVar("Chosen")


class Digit(NamedTuple):
    shift: int  # how many bits lie below it
    width: int


class Histogram(NamedTuple):
    """Bins in the order of their keys, along the last axis. There may be gaps between them."""

    keys: Array  # the smallest of each bin
    counts: Limbs
    cumulative: Limbs  # with all that lies below, in bins or in gaps

    def at(self, ns: Namespace, indices: Array) -> "Histogram":
        counts, cumulative = (tuple(ns.gather(a, indices) for a in limbs) for limbs in self[1:])
        return Histogram(ns.gather(self.keys, indices), counts, cumulative)

    @property
    def below(self) -> Limbs:
        return tuple(a - b for a, b in zip(self.cumulative, self.counts, strict=True))


def digits(bits: int, first: int, widest: int) -> list[Digit]:
    """Of a key, from its top. All ranks share the `first`, so it can be wider than the others."""
    found = [Digit(max(bits - first, 0), min(first, bits))]
    while left := found[-1].shift:
        width = -(-left // -(-left // widest))
        found.append(Digit(left - width, width))
    return found


def narrow(
    first: Counted,
    later: Sequence[Digit],
    choose: Callable[[Counted], Chosen],
    count: Callable[[Chosen, Digit], Counted],
) -> Counted:
    """From the histogram of the first digit to that of the last, whose bins are single keys."""
    histogram = first
    for digit in later:
        histogram = count(choose(histogram), digit)
    return histogram


def reaching(ns: Namespace, cumulative: Limbs, targets: Limbs) -> Array:
    """The index of the first bin whose cumulative count is at least each target, or the last.

    A weight is compared by its whole part, and then by the numerator of its fraction.
    """
    if len(targets) == 1:
        found = searchsorted(ns, cumulative[0], targets[0], "left")
    else:
        found = count_preceding(ns, cumulative, targets, is_less)
    return ns.clip(found, None, cumulative[0].shape[-1] - 1)


def is_less(first: Sequence[Array], second: Sequence[Array]) -> Array:
    return (first[0] < second[0]) | ((first[0] == second[0]) & (first[1] < second[1]))


def keys_at(
    ns: Namespace,
    first: Histogram,
    later: Sequence[Digit],
    count: Callable[[Histogram, Digit], Histogram],
    ranks: Array,
) -> Array:
    """`count` gets the bins that hold the `ranks`, in order and with repeats."""
    shape = (*first.keys.shape[:-1], ranks.shape[-1])
    targets = (ns.xp.broadcast_to(ranks + 1, shape),)

    def choose(histogram: Histogram) -> Histogram:
        return histogram.at(ns, ns.sort(reaching(ns, histogram.cumulative, targets)))

    last = narrow(first, later, choose, count)
    return ns.gather(last.keys, reaching(ns, last.cumulative, targets))


def count_up_to(ns: Namespace, keys: Array, sums: Array | None, ends: Array, side: Side) -> Array:
    """Of sorted `keys`, the count below each end; for the right side, also at it.

    `sums` are their cumulative counts, or None if each key counts once.
    """
    found = searchsorted(ns, keys, ends, side)
    if sums is None:
        return found
    return ns.xp.where(found > 0, ns.gather(sums, ns.clip(found - 1, 0, None)), 0)
