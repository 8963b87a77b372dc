"""The mean of the values in a unit of cumulative weight, at a cost that ignores their number."""

from .combine import half_difference
from .position import Position, whole_position
from .space import Array, Space, along_last, clamp, widest_float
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

    Whole parts of heights stay out, and the sums run outward from zero. So a sum is
    never larger than the value beside it, and an outlier costs no digits elsewhere.
    """

    def __init__(self, ladder: WeightedLadder, values: Array) -> None:
        space, xp = ladder.space, ladder.space.xp
        self._ladder, self._values = ladder, values
        if xp.isdtype(values.dtype, "real floating"):
            halves = space.adopt(values, widest_float(space, values.dtype)) * 0.5
        else:
            halves = half_difference(space, values, space.gather(values, ladder.last // 2))
        fractions, negative = ladder.rungs.fraction[..., :-1], halves < 0

        def terms(part: Array) -> Array:
            return (part[..., 1:] - part[..., :-1]) * fractions

        def running(each: Array) -> Array:
            zero = xp.zeros_like(halves[..., :1])
            return xp.cumulative_sum(xp.concat([zero, each], axis=-1), axis=-1)

        downward = running(xp.flip(terms(xp.where(negative, halves, 0.0)), axis=-1))
        upward = running(terms(xp.where(negative, 0.0, halves)))
        self._sums = space.settle(upward - xp.flip(downward, axis=-1))

    def half_rise(self, first: Array, last: Array, end: Position) -> Array:
        """Half the sum of the gaps from `first` to `last`, each times its distance below `end`.

        Those distances must lie in [0, 1].
        """
        space, ladder = self._ladder.space, self._ladder
        middle = clamp(space, ladder.reaching(whole_position(space, end.whole)), first, last)
        low = space.gather(self._values, first)
        span = half_difference(space, space.gather(self._values, last), low)
        rise = half_difference(space, space.gather(self._values, middle), low) + span * end.fraction
        rise = rise - (space.gather(self._sums, last) - space.gather(self._sums, first))
        # A parallel running sum may drift across ties, where the rise is exactly 0.
        held = clamp(space, space.detach(rise), 0.0, space.detach(span))
        return held + (rise - space.detach(rise))
