"""The seam: the one step that touches all the data, and that a selector may speed up."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

from .namespace import Array, Namespace

Take: TypeAlias = Callable[[Array | None], Array]  # None asks for every rank
Wanted: TypeAlias = Callable[[], tuple[Array, Array]] | None


class Slices(Protocol):
    """Data of shape ``(*batch, length)``, from which order statistics are fetched.

    Ranks count from 0 among the values that are neither masked nor omitted. What is fetched from a
    slice with a NaN that is not omitted means nothing. Ranks, counts, weights and `nans` are in
    the ranks' namespace, and all else in that of the values. Every array keeps the batch axes,
    which broadcast.

    Every selector gives this much. One that accepts a call which needs more also gives the
    members of `WholeSlices`, `WeightedSlices` or `ReachableSlices`.
    """

    def count(self, omit: bool) -> int | Array:
        """The unmasked values of each slice; without its NaNs if the problem is to `omit` them."""

    def take(self, *ranks: Array) -> Sequence[Array]:
        """The values at one set of ranks, or at two that differ by at most 1.

        What is fetched from an empty slice means nothing.
        """

    def has_nan(self) -> Array | None:
        """Which slices have an unmasked NaN, or None if none has.

        Cheapest after `take`, which may find out on its way.
        """


class WholeSlices(Slices, Protocol):
    """For a recipe that asks for `EVERY_RANK`."""

    def ordered(self) -> Array:
        """The values at every rank. What lies past the last one is no smaller."""


class Orderable(Protocol):
    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        """The weights in the order of their values, and a way to take from that order.

        Values of weight zero come last, or tie with infinity. `wanted` gives the
        spans of cumulative weight that will be looked at, or is None for all. Values outside them
        may be merged, if their weights add up exactly as `to_fixed_point` counts them.
        """


class WeightedSlices(Slices, Orderable, Protocol):
    """For a call with weights."""

    def nans(self) -> Array | None:
        """Which values are NaN, or None if none is."""


class ReachableSlices(Slices, Protocol):
    """In place of `WeightedSlices`, for quantiles that lie at or between two weighted values."""

    def nans(self) -> Array | None:
        """Which values are NaN, or None if none is."""

    def reach(self, whole: Array, numerators: Array, targets: Array) -> tuple[Array, Array]:
        """Where a stable sort has the first value whose cumulative weight reaches each target.

        With the weight before that value. All are in fixed point; the `targets` and the weights
        before hold their whole parts, and then their numerators. The total reaches any target.
        """

    def at(self, places: Array) -> Array:
        """The values there."""

    def values_and_keys(self) -> tuple[Array, Array]:
        """All values, as `Namespace.sortable` gives them; and numbers that compare as they sort."""


def take_together(
    ns: Namespace,
    take: Callable[[Array], Array],
    ranks: Sequence[Array],
    value_ns: Namespace | None = None,
) -> list[Array]:
    """`Slices.take`, by one call for both sets of ranks. The values are in `ns` too, by default."""
    if len(ranks) == 1:
        return [take(ranks[0])]
    return halves(value_ns or ns, take(ns.xp.concat(ranks, axis=-1)), ranks[0].shape[-1])


def halves(ns: Namespace, found: Array, half: int) -> list[Array]:
    """Of the last axis. For two plain slices, a backward pass would fill two arrays with zeros."""
    if not ns.tracks(found):
        return [found[..., :half], found[..., half:]]
    return list(ns.unstack(ns.xp.reshape(found, (*found.shape[:-1], 2, half)), -2))
