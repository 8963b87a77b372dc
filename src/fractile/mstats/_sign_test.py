"""The interval for the median that inverts the sign test, interpolated to the exact level."""

import math

from .._core.estimators.interpolation import interpolate
from .._core.namespace import Array, clamp, indices_below, is_static
from ._sample import Sample, all_ranks, statistic

_REACH = 20  # times the root of the length, from the middle. Further binomial terms are zero
_ROUNDING = 1e-12  # so that a level which an interval has exactly counts as reached


@statistic(all_ranks, "p", "kept")
def hettmansperger_sheather(sample: Sample, alpha: float) -> Array:
    """Its ends lie between the k-th value from each side and the next one inward."""
    ns, xp, n = sample.ns, sample.xp, sample.size
    outer, missed, next_missed = _deepest_interval(sample, alpha)
    share = (alpha - missed) / xp.where(next_missed > missed, next_missed - missed, 1.0)
    k = sample.floats(outer) + 1
    inward = (n - k) * share / xp.where(k > 0, k + (n - 2 * k) * share, 1.0)
    last = ns.clip(sample.count - 1, 0, None)
    start, end = (
        sample.numbers(
            ns.gather(sample.picked, clamp(ns, xp.concat([at, last - at], axis=-1), 0, last))
        )
        for at in (outer, outer + 1)
    )
    found = interpolate(ns, start, end, ns.to_device(ns.clip(inward, 0.0, 1.0), start.dtype))
    return xp.where(outer < 0, xp.nan, found)


def _deepest_interval(sample: Sample, alpha: float) -> tuple[Array, Array, Array]:
    """The largest rank whose interval misses with a chance of at most `alpha`, or -1.

    Also that chance, and the next rank's. It is twice the binomial distribution function.
    """
    ns, xp, count = sample.ns, sample.xp, sample.count
    length = sample.values.shape[-1]
    terms = length // 2 + 2
    if is_static(length):
        terms = min(terms, _REACH * math.isqrt(length) + _REACH)
    ranks = count // 2 - indices_below(ns, terms, count.ndim)  # from the middle down
    above = sample.floats(ranks) + 1
    ratios = xp.where(ranks == count // 2, 1.0, above / (sample.size + 1 - above))
    logs = xp.cumulative_sum(xp.log(xp.where(ranks >= 0, ratios, 1.0)), axis=-1)
    masses = xp.where(ranks >= 0, xp.exp(logs), 0.0)
    below = xp.flip(xp.cumulative_sum(xp.flip(masses, axis=-1), axis=-1), axis=-1)
    missed = 2 * below / (2 * below[..., :1] - sample.floats(1 - count % 2))
    steps = ns.clip(ns.count(missed > alpha * (1 + _ROUNDING)), 1, terms - 1)
    return count // 2 - steps, ns.gather(missed, steps), ns.gather(missed, steps - 1)
