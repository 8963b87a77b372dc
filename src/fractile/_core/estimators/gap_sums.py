"""Running sums that give the mean of a run of weighted values, however long the run is."""

from ..namespace import (
    Array,
    Namespace,
    at_most,
    gather_runs,
    is_constant,
    widest_float,
    with_gradient,
    within,
)
from ..ranks.cumulative import CumulativeWeights
from ..ranks.position import Position, whole_position
from .interpolation import half_difference


class GapSums:
    """Running sums of the gaps between sorted values, each times its position's fraction.

    Whole parts of positions stay out, so no sum exceeds the range of the values. An outlier
    must cost no digits elsewhere: floats are summed outward from zero, and integers exactly.
    Infinities count as the largest numbers.
    """

    def __init__(self, cumulative: CumulativeWeights, values: Array) -> None:
        ns, xp = cumulative.ns, cumulative.ns.xp
        self._cumulative, self._values, self._whole_sums = cumulative, values, None
        if xp.isdtype(values.dtype, "real floating"):
            self._sums = ns.materialize(_outward_sums(cumulative, values))
            return
        gaps = half_difference(ns, values[..., 1:], values[..., :-1])
        each = gaps * cumulative.fractions(ns.real)[..., :-1]
        whole = xp.floor(ns.detach(each))
        self._whole_sums, self._sums = (
            ns.materialize(xp.cumulative_sum(terms, axis=-1, dtype=dtype, include_initial=True))
            for terms, dtype in ((xp.astype(whole, ns.index), ns.index), (each - whole, ns.real))
        )

    def half_rise(
        self, first: Array, last: Array, end: Position, middle: Array | None = None
    ) -> Array:
        """Half the sum of the gaps from `first` to `last`, each times its distance below `end`.

        Those distances must lie in [0, 1]. `middle` is the first of those indices whose position
        has the whole part of `end`, if that is known.
        """
        ns, xp = self._cumulative.ns, self._cumulative.ns.xp
        if middle is None:
            middle = ns.clip(self._cumulative.reaching(whole_position(ns, end.whole)), first, last)
        indices = xp.stack(xp.broadcast_arrays(first, middle, last), axis=-1)
        values = gather_runs(ns, self._values, indices)
        if self._whole_sums is None:
            halves = ns.to_device(_finite(ns, values) * 0.5, self._sums.dtype)
            gaps = halves - halves[..., :1]
        else:
            gaps = half_difference(ns, values, values[..., :1])
        span = gaps[..., 2]
        rise = gaps[..., 1] + span * end.fraction
        for sums in (self._whole_sums, self._sums):
            if sums is not None:
                between = ns.gather(sums, last) - ns.gather(sums, first)
                rise = rise - ns.to_device(between, rise.dtype)
        # A parallel running sum may drift across ties, where the rise is exactly 0.
        held = ns.clip(ns.detach(rise), 0.0, ns.detach(span))
        return held if is_constant(ns, rise) else with_gradient(ns, held, rise)


def _outward_sums(cumulative: CumulativeWeights, values: Array) -> Array:
    ns, xp, wide = cumulative.ns, cumulative.ns.xp, widest_float(cumulative.ns, values.dtype)
    shares = cumulative.fractions(values.dtype)[..., :-1] * 0.5
    below, above = _terms(ns, _finite(ns, values), shares)
    del shares
    zero = xp.zeros_like(values[..., :1])
    below = xp.flip(xp.concat([below, zero], axis=-1), axis=-1)
    below = xp.flip(xp.cumulative_sum(below, axis=-1, dtype=wide), axis=-1)
    above = xp.cumulative_sum(xp.concat([zero, above], axis=-1), axis=-1, dtype=wide)
    return above - below


def _terms(ns: Namespace, values: Array, shares: Array) -> tuple[Array, Array]:
    """Of the parts of the gaps that lie below zero, and of those above."""
    part = at_most(ns, values, 0.0)
    below = ns.xp.diff(part, axis=-1) * shares
    part = values - part
    return below, ns.xp.diff(part, axis=-1) * shares


def _finite(ns: Namespace, values: Array) -> Array:
    largest = ns.xp.finfo(values.dtype).max
    largest = float(largest) if widest_float(ns, values.dtype) == ns.real else largest
    return within(ns, values, -largest, largest)
