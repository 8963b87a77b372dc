"""The mean of the values in a unit of cumulative weight, at a cost that ignores their number."""

from ..arrays import clamp, indices_below
from ..namespace import Array, Namespace
from ..ranks.cumulative import CumulativeWeights
from ..ranks.position import Position, whole_position
from .interpolation import half_difference


def finite_part(ns: Namespace, values: Array, last: Array) -> Array:
    """Sorted values, in which infinities and what follows `last` repeat the nearest number."""
    xp = ns.xp
    counted = indices_below(ns, values.shape[-1], values.ndim) <= last
    if not xp.isdtype(values.dtype, "real floating"):
        return xp.where(counted, values, ns.gather(values, last))
    is_low, is_number = counted & (values == -xp.inf), counted & xp.isfinite(values)
    if ns.always(is_number):
        return values
    first = ns.count(is_low)
    ends = xp.concat([first, first + ns.count(is_number) - 1], axis=-1)
    ends = ns.gather(values, clamp(ns, ends, 0, last))
    ends = xp.where(xp.isfinite(ends), ends, 0.0)
    return xp.where(is_number, values, xp.where(is_low, ends[..., :1], ends[..., 1:]))


class GapSums:
    """Running sums of the gaps between finite sorted values, each times its position's fraction.

    Whole parts of positions stay out, so no sum exceeds the range of the values. An outlier
    must cost no digits elsewhere: floats are summed outward from zero, and integers exactly.
    """

    def __init__(self, cumulative: CumulativeWeights, values: Array) -> None:
        ns, xp = cumulative.ns, cumulative.ns.xp
        self._ladder, self._values = cumulative, values

        def terms(part: Array) -> Array:
            gaps = half_difference(ns, part[..., 1:], part[..., :-1])
            return gaps * cumulative.sums.fraction[..., :-1]

        def running(each: Array) -> Array:
            zero = xp.zeros_like(values[..., :1], dtype=each.dtype)
            return xp.cumulative_sum(xp.concat([zero, each], axis=-1), axis=-1)

        self._whole_sums: Array | None = None
        if xp.isdtype(values.dtype, "real floating"):
            downward = running(xp.flip(terms(xp.where(values < 0, values, 0.0)), axis=-1))
            sums = running(terms(xp.where(values < 0, 0.0, values))) - xp.flip(downward, axis=-1)
        else:
            each = terms(values)
            whole = xp.floor(ns.detach(each))
            self._whole_sums = ns.materialize(running(xp.astype(whole, ns.index)))
            sums = running(each - whole)
        self._sums = ns.materialize(sums)

    def half_rise(self, first: Array, last: Array, end: Position) -> Array:
        """Half the sum of the gaps from `first` to `last`, each times its distance below `end`.

        Those distances must lie in [0, 1].
        """
        ns, cumulative = self._ladder.ns, self._ladder
        middle = clamp(ns, cumulative.reaching(whole_position(ns, end.whole)), first, last)
        low = ns.gather(self._values, first)
        span = half_difference(ns, ns.gather(self._values, last), low)
        rise = half_difference(ns, ns.gather(self._values, middle), low) + span * end.fraction
        for sums in (self._whole_sums, self._sums):
            if sums is not None:
                between = ns.gather(sums, last) - ns.gather(sums, first)
                rise = rise - ns.to_device(between, rise.dtype)
        # A parallel running sum may drift across ties, where the rise is exactly 0.
        held = clamp(ns, ns.detach(rise), 0.0, ns.detach(span))
        return held + (rise - ns.detach(rise))
