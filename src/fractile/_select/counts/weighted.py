"""Narrowing by weights. They are added in fixed point, so the sums are exact in any order."""

import functools
from collections.abc import Sequence

from ..._core.estimators.interpolation import half_difference
from ..._core.estimators.searched import Found
from ..._core.namespace import Array, gather_runs, indices_below
from ..._core.ranks.limbs import as_fraction, as_position, as_targets, carried, limb_bits, to_limbs
from ..._core.ranks.moments import Moments, as_frequencies, joined_moments, moments_of
from ..._core.ranks.position import Position, difference
from ..._core.ranks.weights import Weights, fraction_bits
from ..._libraries.adapter import Adapter
from ..._libraries.collective import ALONE
from ..needs import Spread
from .counters import counter_for, weighing_kernel
from .narrowing import Digit, Histogram, Limbs, is_less, narrow, reaching
from .tables import Tables, digits_to_send, values_of, wide_keys


class WeightedSearch:
    """In slices of `length` values, of which this process has a piece.

    It takes one collective for the weights' moments, and then one for each digit.
    """

    def __init__(
        self,
        spread: Spread,
        weights: Weights,
        length: int,
        scale_free: bool,
        flags: Sequence[Array],
    ) -> None:
        """NaNs must have no weight. The `flags` of each slice are joined too."""
        ns, collective, values, *_ = spread
        xp, self._ns, self._values, self._width = ns.xp, ns, values, limb_bits(ns, length)
        self.moments = moments_of(ns, weights.values)
        if collective is not ALONE:
            pieces = collective.stacked(ns, xp.stack(self.moments))
            self.moments = joined_moments(ns, Moments(*(pieces[i, ..., 0, :] for i in range(4))))
        self._frequencies = as_frequencies(ns, weights, self.moments, scale_free)
        self._may_be_fractional = weights.precision is not None or weights.relative
        counter = weighing_kernel(ns, values, self._frequencies, self._width)
        counter = counter or counter_for(ns, values, None, to_limbs(ns, *self._fixed, self._width))
        digits = digits_to_send(values.dtype.itemsize * 8)
        self._tables = Tables(ns, values.shape[:-1], values.dtype, digits, counter, collective)
        self._first, sums = self._tables.first(*(xp.astype(each, ns.index) for each in flags))
        self.flags = [each > 0 for each in sums]
        self._total = tuple(each[..., -1:] for each in self._first.cumulative)
        self.total = self._position(self._total)
        self.is_fractional = functools.reduce(xp.maximum, self._total[1:]) > 0

    @functools.cached_property
    def _fixed(self) -> tuple[Array, Array]:
        return self._frequencies.in_fixed_point(self._ns)

    def __call__(self, positions: Sequence[Position], with_rise: bool) -> Found:
        """A `Search`."""
        ns, xp, tables = self._ns, self._ns.xp, self._tables
        targets, wanted = self._targets(positions), positions[0].whole.shape[-1]

        def find(histogram: Histogram) -> Array:
            return reaching(ns, self._carried(histogram.cumulative), targets)

        def count(bins: Histogram, digit: Digit) -> Histogram:
            return tables.within(bins, digit)[0]

        def choose(histogram: Histogram) -> Histogram:
            return histogram.at(ns, ns.sort(find(histogram)))

        histogram, digit = (
            narrow(self._first, tables.digits[1:-1], choose, count),
            tables.digits[-1],
        )
        # What lies between the last bins of two positions is added up in the last pass too.
        bins = _halves(histogram.at(ns, find(histogram)), wanted)
        low, high = bins[0], bins[-1]
        with_rise = with_rise and self._may_be_fractional
        extra = [self._shares_between(low, high, digit)] if with_rise else []
        histogram, sums = tables.within(choose(histogram), digit, *extra)
        places = find(histogram)
        ends = _halves(histogram.at(ns, places), wanted)
        values = [self._values_of(each.keys) for each in ends]
        rise = None
        if with_rise:
            rise = self._rise_between(low, high, digit, values[0], sums[0])
            rise = rise + self._rise_inside(histogram, places, digit, values[0])
            rise = xp.where(xp.isfinite(rise), rise, 0.0)  # an infinite end decides alone
        return Found(values, self._position(ends[-1].below), rise)

    def _targets(self, positions: Sequence[Position]) -> Limbs:
        """In fixed point, above zero and at most the total."""
        xp, total = self._ns.xp, self._carried(self._total)
        targets = as_targets(self._ns, positions, self._tables.batch)
        is_last = is_less(total, targets)
        return tuple(xp.where(is_last, a, b) for a, b in zip(total, targets, strict=True))

    def _carried(self, limbs: Limbs) -> Limbs:
        return carried(self._ns, limbs, self._width)

    def _position(self, limbs: Limbs) -> Position:
        return as_position(self._ns, *self._carried(limbs))

    def _as_float(self, whole: Array, numerators: Array) -> Array:
        return self._ns.xp.astype(whole, self._ns.real) + as_fraction(self._ns, numerators)

    def _values_of(self, keys: Array) -> Array:
        return values_of(self._ns, keys, self._values.dtype)

    def _gap(self, low: Histogram, high: Histogram, digit: Digit) -> tuple[Array, Array]:
        """The last key of each `low` bin, and the first of each `high` one."""
        return low.keys | (2**digit.width - 1), high.keys

    def _shares_between(self, low: Histogram, high: Histogram, digit: Digit) -> Array:
        """The sum of each weight between two bins, times how far across it lies, in fixed point.

        All of those weights lie within one unit, so the sum can't overflow.
        """
        ns, xp = self._ns, self._ns.xp
        pairs = zip(high.below, low.cumulative, strict=True)
        if ns.eager and all(ns.always((a == b) | (low.keys == high.keys)) for a, b in pairs):
            return xp.zeros_like(low.keys, dtype=ns.index)
        keys, values = wide_keys(ns, self._values)[..., None, :], self._values[..., None, :]

        def of_some(start: Array, stop: Array) -> Array:
            start, stop = start[..., None], stop[..., None]
            is_between = (keys > start) & (keys < stop)
            if ns.never(is_between):
                return xp.zeros_like(start[..., 0], dtype=ns.index)
            first, last = self._values_of(start), self._values_of(stop)
            weights = self._as_float(*self._fixed)[..., None, :]
            across = _half_gap(ns, values, first) / _half_gap(ns, last, first)
            counts = is_between & (across >= 0) & (across <= 1)
            shares = xp.where(counts, weights * across, 0.0) * 2.0 ** fraction_bits(ns)
            return xp.sum(xp.astype(xp.round(shares), ns.index), axis=-1, dtype=ns.index)

        ends = self._gap(low, high, digit)
        if ns.compiler == "xla":  # which would put a collective in the loop
            return of_some(*ends)
        return ns.map_columns(of_some, ends, low.keys.ndim - 1, 1)

    def _rise_between(
        self, low: Histogram, high: Histogram, digit: Digit, base: Array, shares: Array
    ) -> Array:
        ns, (start, stop) = self._ns, self._gap(low, high, digit)
        first, last = self._values_of(start), self._values_of(stop)
        weight = difference(ns, self._position(high.below), self._position(low.cumulative))
        rise = weight * _half_gap(ns, first, base)
        rise = rise + as_fraction(ns, shares) * _half_gap(ns, last, first)
        return ns.xp.where((start < stop) & (weight > 0), rise, 0.0)

    def _rise_inside(self, histogram: Histogram, places: Array, digit: Digit, base: Array) -> Array:
        """Of the keys between each two `places` that share a last bin with one of them."""
        ns, xp, wanted = self._ns, self._ns.xp, base.shape[-1]
        low, high = places[..., :wanted, None], places[..., wanted:, None]
        steps = indices_below(ns, 2**digit.width, low.ndim)
        upward, downward = low + 1 + steps, high - 1 - steps
        counts = xp.concat(
            [
                (upward < high) & (upward >> digit.width == low >> digit.width),
                (downward >> digit.width > low >> digit.width)
                & (downward >> digit.width == high >> digit.width),
            ],
            axis=-1,
        )
        indices = xp.where(counts, xp.concat([upward, downward], axis=-1), low)
        limbs = tuple(gather_runs(ns, each, indices) for each in histogram.counts)
        weights = xp.where(counts, self._as_float(*self._carried(limbs)), 0.0)
        gaps = _half_gap(
            ns, self._values_of(gather_runs(ns, histogram.keys, indices)), base[..., None]
        )
        return xp.sum(xp.where(weights > 0, weights * gaps, 0.0), axis=-1)


def _half_gap(ns: Adapter, end: Array, start: Array) -> Array:
    return half_difference(ns, ns.sortable(end), ns.sortable(start))


def _halves(bins: Histogram, wanted: int) -> list[Histogram]:
    """One for each set of positions."""

    def part(start: int) -> Histogram:
        counts, cumulative = (tuple(a[..., start : start + wanted] for a in x) for x in bins[1:])
        return Histogram(bins.keys[..., start : start + wanted], counts, cumulative)

    return [part(start) for start in range(0, bins.keys.shape[-1], wanted)]
