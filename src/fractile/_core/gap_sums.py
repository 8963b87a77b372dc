"""The mean of the values in a unit of cumulative weight, at a cost that ignores their number."""

from .combine import half_difference
from .position import Position, whole_position
from .space import Array, Space, along_last, clamp
from .weighted_ladder import WeightedLadder


def finite_part(space: Space, values: Array, last: Array) -> Array:
    """Sorted values, in which infinities and what follows `last` repeat the nearest number."""
    xp = space.xp
    counted = along_last(space, space.arange(values.shape[-1]), values.ndim) <= last
    if not xp.isdtype(values.dtype, "real floating"):
        return xp.where(counted, values, space.gather(values, last))
    is_low, is_number = counted & (values == -xp.inf), counted & xp.isfinite(values)
    if space.always(is_number):
        return values
    first = space.count(is_low)
    ends = xp.concat([first, first + space.count(is_number) - 1], axis=-1)
    ends = space.gather(values, clamp(space, ends, 0, last))
    ends = xp.where(xp.isfinite(ends), ends, 0.0)
    return xp.where(is_number, values, xp.where(is_low, ends[..., :1], ends[..., 1:]))


class GapSums:
    """Running sums of the gaps between finite sorted values, each times its height's fraction.

    Whole parts of heights stay out, so no sum exceeds the range of the values. An outlier
    must cost no digits elsewhere: floats are summed outward from zero, and integers exactly.
    """

    def __init__(self, ladder: WeightedLadder, values: Array) -> None:
        space, xp = ladder.space, ladder.space.xp
        self._ladder, self._values = ladder, values

        def terms(part: Array) -> Array:
            gaps = half_difference(space, part[..., 1:], part[..., :-1])
            return gaps * ladder.rungs.fraction[..., :-1]

        def running(each: Array) -> Array:
            zero = xp.zeros_like(values[..., :1], dtype=each.dtype)
            return xp.cumulative_sum(xp.concat([zero, each], axis=-1), axis=-1)

        self._whole_sums: Array | None = None
        if xp.isdtype(values.dtype, "real floating"):
            downward = running(xp.flip(terms(xp.where(values < 0, values, 0.0)), axis=-1))
            sums = running(terms(xp.where(values < 0, 0.0, values))) - xp.flip(downward, axis=-1)
        else:
            each = terms(values)
            whole = xp.floor(space.detach(each))
            self._whole_sums = space.settle(running(xp.astype(whole, space.index)))
            sums = running(each - whole)
        self._sums = space.settle(sums)

    def half_rise(self, first: Array, last: Array, end: Position) -> Array:
        """Half the sum of the gaps from `first` to `last`, each times its distance below `end`.

        Those distances must lie in [0, 1].
        """
        space, ladder = self._ladder.space, self._ladder
        middle = clamp(space, ladder.reaching(whole_position(space, end.whole)), first, last)
        low = space.gather(self._values, first)
        span = half_difference(space, space.gather(self._values, last), low)
        rise = half_difference(space, space.gather(self._values, middle), low) + span * end.fraction
        for sums in (self._whole_sums, self._sums):
            if sums is not None:
                between = space.gather(sums, last) - space.gather(sums, first)
                rise = rise - space.adopt(between, rise.dtype)
        # A parallel running sum may drift across ties, where the rise is exactly 0.
        held = clamp(space, space.detach(rise), 0.0, space.detach(span))
        return held + (rise - space.detach(rise))
