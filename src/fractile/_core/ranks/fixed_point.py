"""Cumulative weights as one array of 64-bit integers, which takes an accelerator few steps.

Each slice is scaled by a power of two, so that its total fills 61 bits. Whole weights lose
nothing. Float32 weights lose no more than in `to_fixed_point`, unless one is below 2**-38 of the
total. Such a weight is rounded up, and the methods that would notice get it as a float too.
"""

import functools

from ..namespace import Array, DType, Namespace, Side, gather_runs, leading_power
from .cumulative import CumulativeWeights
from .methods import HarrellDavis, Inverse, Method, Step
from .position import Position
from .probabilities import TINY, Probabilities
from .product import FLOAT64_BITS, PLAIN_BITS, excess, plain_product
from .search import searchsorted
from .weights import FREE_TOTAL, Weights, fraction_bits, leeway_share, log_sides, unrounded_total

_TOTAL = 2.0**61
_PAST_EVERY_TOTAL = 3 * 2**61


class FixedPointWeights(CumulativeWeights):
    """For `weights` that are in the order of their values, and need no gradient."""

    def __init__(
        self, ns: Namespace, p: Probabilities, weights: Array, given: Weights, method: Method
    ) -> None:
        xp, scale_free = ns.xp, isinstance(method, Inverse)
        self.ns, self.p, self.length = ns, p, weights.shape[-1]
        self._given = None if p.tails is None else given.values  # only trimming needs them again
        self.is_fractional, self.tolerance = bool(weights.dtype != ns.index), None
        self._unrounded = weights if isinstance(method, HarrellDavis) else None
        self.unrounded_total = self._lower_end = None
        has_ties = self.is_fractional and isinstance(method, Inverse | Step)
        if scale_free or has_ties:
            largest = xp.max(weights, axis=-1, keepdims=True)
            counted = weights > 0
            smallest = xp.min(xp.where(counted, weights, largest), axis=-1, keepdims=True)
        if scale_free:  # equal weights decide exactly as no weights do
            equal = smallest == largest
            weights = xp.where(equal & counted, 1, weights)
        total = xp.sum(weights, axis=-1, keepdims=True, dtype=ns.real)
        scale = ns.to_device(_TOTAL, ns.real) / leading_power(ns, total, 900)
        scale = scale if scale_free else ns.clip(scale, None, 2.0 ** fraction_bits(ns))
        # `_unit` is what a frequency of 1 counts, once weights are scaled as `rescale` does.
        if scale_free and self.is_fractional:
            self._unit = xp.where(equal, scale, ns.clip(scale, 1.0, _TOTAL / FREE_TOTAL))
        else:
            self._unit = ns.clip(scale, 1.0, None)
        self._scale, self._whole_unit = scale, xp.astype(self._unit, ns.index)
        counts = xp.astype(weights, ns.real) * scale
        if has_ties and scale_free and p.may_be_tiny:
            self._lower_end = xp.cumulative_sum(counts, axis=-1)
        counts = xp.ceil(counts)
        if not self.is_fractional:
            counts = xp.where(scale < 1, xp.astype(counts, ns.index), weights * self._whole_unit)
        if has_ties:
            fractional = xp.any(counts % self._unit, axis=-1, keepdims=True)
            bits = min(given.precision or FLOAT64_BITS, p.precision)
            share = xp.astype(smallest, ns.real) / total
            self.tolerance = leeway_share(ns, fractional, share, bits, scale_free)
        self._counts = xp.cumulative_sum(counts, axis=-1, dtype=ns.index)
        self.empty = self._counts[..., -1:] == 0
        if has_ties and not scale_free:
            del counts
            frequencies = self._as_frequencies(weights)
            self.unrounded_total = unrounded_total(ns, self.total, frequencies, 1 / self._unit)

    @functools.cached_property
    def total(self) -> Position:  # type: ignore[override]
        return self._position(self._counts[..., -1:], self._whole_unit, self._unit)

    @functools.cached_property
    def last(self) -> Array:
        return searchsorted(self.ns, self._counts, self._counts[..., -1:], "left")

    @property
    def unordered(self) -> Array:
        return self._as_frequencies(self._given)

    def at(self, indices: Array) -> Position:
        counts = gather_runs(self.ns, self._counts, indices)
        return self._position(counts, self._whole_unit[..., None], self._unit[..., None])

    def reaching(self, position: Position) -> Array:
        return self._find(*self._as_counts(position), "left")

    def passing(self, position: Position) -> Array:
        return self._find(*self._as_counts(position), "right")

    def fractions(self, dtype: DType) -> Array:
        ns = self.ns
        numerators = ns.to_device(self._counts % self._whole_unit, dtype)
        return numerators / ns.to_device(self._unit, dtype)

    def log_sides(self) -> tuple[Array, Array]:
        return log_sides(self.ns, self._as_frequencies(self._unrounded))

    def log_odds(self) -> tuple[Array, Array]:
        """The logarithm of each cumulative weight over the weight above it, and the total."""
        ns, (below, above) = self.ns, log_sides(self.ns, self._unrounded)
        return below - above, ns.xp.astype(self._counts[..., -1:], ns.real) / self._unit

    def inverse(self, averaged: bool) -> tuple[Array, ...]:
        """The indices of the methods that invert the CDF. Counts need no conversion for them."""
        ns, xp, p, total = self.ns, self.ns.xp, self.p, self._counts[..., -1:]
        length = xp.astype(total, ns.real)
        plain = plain_product(ns, p, length, 0.0, FLOAT64_BITS)
        floor = xp.floor(plain)
        start = xp.astype(floor, ns.index)
        rest = excess(ns, p, total, length, start)
        if p.precision < PLAIN_BITS:
            plain = plain_product(ns, p, length, 0.0, p.precision)
        rounded, half = plain - floor, self._unit * 0.5
        applies = (xp.abs(rounded - rest) * 2 < half) & (plain % half == 0)
        rest = xp.where(applies, rounded, rest)
        leeway = 0.0 if self.tolerance is None else plain * self.tolerance
        start = xp.where(p.values == 1, _PAST_EVERY_TOTAL, start)  # the last may weigh little
        first = self._find(start, rest - leeway, "left")
        return (first, self._find(start, rest + leeway, "right")) if averaged else (first,)

    def _as_frequencies(self, weights: Array) -> Array:
        return self.ns.to_device(weights, self.ns.real) * (self._scale / self._unit)

    def _as_counts(self, position: Position) -> tuple[Array, Array]:
        return position.whole * self._whole_unit, self.ns.detach(position.fraction) * self._unit

    def _find(self, start: Array, rest: Array, side: Side) -> Array:
        """The index that reaches or passes the count ``start + rest``, or the last."""
        ns, xp, total = self.ns, self.ns.xp, self._counts[..., -1:]
        rounding, most = (xp.ceil, total) if side == "left" else (xp.floor, total - 1)
        target = ns.clip(start + xp.astype(rounding(rest), ns.index), None, most)
        found = searchsorted(ns, self._counts, target, side)
        if self._lower_end is None:
            return found
        place = xp.astype(start, ns.real) + rest
        is_low = place < self._lower_end[..., -1:] * TINY
        return xp.where(is_low, searchsorted(ns, self._lower_end, place, side), found)

    def _position(self, counts: Array, whole_unit: Array, unit: Array) -> Position:
        fraction = self.ns.xp.astype(counts % whole_unit, self.ns.real) / unit
        return Position(counts // whole_unit, fraction)
