"""Variances of sorted values under beta weights, from the run of values that has any weight.

The sample must have been fetched at `all_ranks`.
"""

import math
from collections.abc import Callable

from .._core.estimators.beta import beta_cdf
from .._core.estimators.harrell_davis import reach_per_root
from .._core.estimators.runs import columns_at_once
from .._core.namespace import Array, at_least, at_most, gather_runs, indices_below, is_static
from ._sample import Sample, all_ranks, statistic

# A variance squares far values, so it looks further than a Harrell-Davis mean does.
_REACH = 2
_TABLES = 8  # arrays of a run's size that are alive at once, beyond those of such a mean


def beta_variance(sample: Sample, a: Array, b: Array) -> Array:
    """The variance of the sorted values, weighted by equal cells of Beta(a, b)."""
    return _over_runs(sample, a, b, sample.size, lambda run, mass, _: _variance(sample, run, mass))


@statistic(all_ranks, "p", "kept")
def jackknife_error(sample: Sample) -> Array:
    """The standard error of the Harrell-Davis estimate, from leaving out each value in turn."""
    ns, xp, n, p = sample.ns, sample.xp, sample.size, sample.p.values

    def variance(values: Array, masses: Array, places: Array) -> Array:
        # Leaving out the next value in place of this one moves the estimate by one weighted gap.
        moves = (values[..., 1:] - values[..., :-1]) * masses[..., :-1]
        start = xp.zeros_like(values[..., :1])
        estimates = xp.cumulative_sum(xp.concat([start, moves], axis=-1), axis=-1)
        # Leaving out a value beyond the run gives the estimate at the run's nearer end.
        count = sample.count[..., None]
        inner = at_most(ns, places[..., 1:], count)
        before = xp.concat([xp.zeros_like(places[..., :1]), inner], axis=-1)
        through = xp.concat([inner, xp.zeros_like(places[..., :1]) + count], axis=-1)
        shares = sample.floats(through - before) / at_least(ns, n, 1.0)[..., None]
        return _variance(sample, estimates, shares)

    return xp.sqrt(_over_runs(sample, p * n, (1 - p) * n, n - 1, variance) * (n - 1))


def _over_runs(
    sample: Sample, a: Array, b: Array, cells: Array, of_run: Callable[..., Array]
) -> Array:
    """For each beta, a statistic of a run's values, their cells' masses and their places.

    It is NaN where the beta does not exist, or a value is infinite.
    """
    ns, xp, length = sample.ns, sample.xp, sample.values.shape[-1]
    usable = (a > 0) & (b > 0) & (cells > 0)
    a, b = (xp.where(usable, each, 1.0) for each in (a, b))
    ordered = xp.where(cells > 0, sample.picked, xp.zeros_like(sample.picked))
    width = length
    if is_static(length):
        width = min(length, 2 * math.ceil(_REACH * reach_per_root(ns) * math.sqrt(length)) + 64)

    def evaluate(a: Array, b: Array) -> Array:
        centre = xp.astype(ns.detach(a / (a + b)) * at_least(ns, cells, 0.0), ns.index)
        start = at_least(ns, at_most(ns, centre - width // 2, sample.count - width), 0)
        edges = start[..., None] + indices_below(ns, width + 1, start.ndim + 1)
        ends = sample.floats(edges) / at_least(ns, cells, 1.0)[..., None]
        below = beta_cdf(ns, a[..., None], b[..., None], ends)
        masses = at_least(ns, below[..., 1:] - below[..., :-1], 0.0)
        origin = ns.gather(ordered, at_most(ns, centre, length - 1))[..., None]
        values = sample.shifted(gather_runs(ns, ordered, edges[..., :-1]), origin)
        return of_run(values, masses, edges[..., :-1])

    step = columns_at_once(ns, tuple(sample.values.shape), a.shape[-1], width * _TABLES)
    found = evaluate(a, b) if step is None else ns.map_columns(evaluate, [a, b], a.ndim - 1, step)
    is_finite = xp.isfinite(ordered[..., :1]) & xp.isfinite(ordered[..., -1:])
    return xp.where(usable & is_finite, found, xp.nan)


def _variance(sample: Sample, values: Array, shares: Array) -> Array:
    centred = values - sample.xp.sum(values * shares, axis=-1, keepdims=True)
    return sample.xp.sum(centred * centred * shares, axis=-1)
