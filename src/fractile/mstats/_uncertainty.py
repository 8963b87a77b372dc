"""Standard errors and confidence intervals of quantiles."""

from statistics import NormalDist
from typing import Any

from .._api.types import Axis, Values
from .._call import Terms, entry_point
from .._call.arguments.dtypes import float_dtype
from .._core.namespace import Array, at_least, clamp, widest_float
from .._core.problem import Problem, Recipe
from .._core.ranks.cumulative import Cumulative
from .._core.ranks.position import shifted, whole_position
from .._core.ranks.product import product
from ._beta_moments import beta_variance, jackknife_error
from ._quantiles import checked_prob, quantiles
from ._sample import Sample, all_ranks, masked, picking, statistic, unmasked, unwrap_masked
from ._sign_test import hettmansperger_sheather

_Z_99 = NormalDist().inv_cdf(0.995)


@entry_point(Terms("spreads", listed="prob"))
def hdquantiles_sd(data: Values, prob: Values = (0.25, 0.5, 0.75), axis: Axis = None) -> Any:
    """Estimate the standard errors of Harrell-Davis quantiles, by the jackknife.

    Parameters
    ----------
    data, prob, axis
        As in `hdquantiles`.

    Returns
    -------
    array
        One dimension: the results of all slices, flattened from the shape that
        `hdquantiles` gives.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.hdquantiles_sd([1, 2, 4, 8, 16], [0.5]).round(3))
    [2.638]
    """
    given = unwrap_masked(data, "data")
    found = unmasked(jackknife_error, given, axis, p=checked_prob(given, prob))
    return masked(given, given.library.xp.reshape(found, (-1,)))


@entry_point(Terms("spreads", listed="prob"))
def mjci(data: Values, prob: Values = (0.25, 0.5, 0.75), axis: Axis = None) -> Any:
    """Estimate the standard errors of quantiles, after Maritz and Jarrett.

    Parameters
    ----------
    data, prob, axis
        As in `hdquantiles`.

    Returns
    -------
    array
        The shape of the data, with ``len(prob)`` entries along `axis`. They are missing
        where the quantile's rank rounds to 1 or less, or to n.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.mjci(range(20), [0.5]).round(3))
    [2.252]
    """
    given = unwrap_masked(data, "data")
    return masked(given, unmasked(_maritz_jarrett, given, axis, p=checked_prob(given, prob)))


@entry_point(Terms("means", listed="prob"))
def mquantiles_cimj(
    data: Values, prob: Values = (0.25, 0.5, 0.75), alpha: float = 0.05, axis: Axis = None
) -> Any:
    """Compute confidence intervals of quantiles, from the errors of `mjci`.

    Parameters
    ----------
    data, prob, axis
        As in `hdquantiles`.
    alpha : float, default 0.05
        One minus the confidence level, or that level itself.

    Returns
    -------
    tuple of array
        The lower and the upper bounds, around the ``"weibull"`` quantiles.

    Examples
    --------
    >>> from fractile import mstats
    >>> lower, upper = mstats.mquantiles_cimj(range(20), [0.5])
    >>> print(lower.round(2), upper.round(2))
    [5.09] [13.91]
    """
    given, z = unwrap_masked(data, "data"), NormalDist().inv_cdf(1 - checked_level(alpha) / 2)
    p, library, dtype = checked_prob(given, prob), given.library, given.array.dtype
    wide, dtype = widest_float(library, dtype), float_dtype(library, dtype)
    centre = unmasked(quantiles, given, axis, 1, p=p, method="weibull", dtype=wide)
    reach = unmasked(_maritz_jarrett, given, axis, p=p, dtype=wide) * z
    return tuple(masked(given, library.to_device(centre + reach * side, dtype)) for side in (-1, 1))


@entry_point(Terms("spreads"))
def stde_median(data: Values, axis: Axis = None) -> Any:
    """Estimate the standard error of the median, after McKean and Schrader.

    Parameters
    ----------
    data, axis
        As in `hdquantiles`.

    Returns
    -------
    array
        One number for each slice; masked where too few values are left.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.stde_median(range(20)).round(3))
    2.135
    """
    given = unwrap_masked(data, "data")
    return masked(given, unmasked(mckean_schrader, given, axis))


@entry_point(Terms("means", listed=("low", "high")))
def median_cihs(data: Values, alpha: float = 0.05, axis: Axis = None) -> Any:
    """Compute Hettmansperger and Sheather's confidence interval for the median.

    Parameters
    ----------
    data : array_like
        Real numbers. NaN and masked entries are left out.
    alpha : float, default 0.05
        One minus the confidence level. Above 0.5, it is the level itself.
    axis : int, tuple of int or None, default None
        The axis along which the slices lie. None takes all values.

    Returns
    -------
    tuple or array
        The lower and the upper end: a pair, or an array that has them along `axis`. They are NaN
        if even the smallest and the largest value enclose the median with less confidence.

    Examples
    --------
    >>> from fractile.mstats import median_cihs
    >>> print("{:.3f} {:.3f}".format(*median_cihs(range(1, 21))))
    6.235 14.765
    """
    given = unwrap_masked(data, "data")
    found = unmasked(hettmansperger_sheather, given, axis, checked_level(alpha), p=(0.0, 1.0))
    return (found[0], found[1]) if axis is None else masked(given, found)


def checked_alpha(alpha: float) -> float:
    if not 0 < alpha < 1:
        raise ValueError(f"`alpha` is {alpha!r}; pass a level between 0 and 1, such as 0.05.")
    return float(alpha)


def checked_level(alpha: float) -> float:
    """It may be given from either end."""
    return min(checked_alpha(alpha), 1 - alpha)


@statistic(all_ranks, "p", "kept")
def _maritz_jarrett(sample: Sample) -> Array:
    ns = sample.ns
    t = product(ns, sample.p, whole_position(ns, sample.count))
    rank = sample.floats(shifted(ns, t, 0.5).whole)
    return sample.xp.sqrt(beta_variance(sample, rank - 1, sample.size - rank))


def _interval_of_median(problem: Problem, cumulative: Cumulative) -> Recipe:
    ns, xp, count = cumulative.ns, cumulative.ns.xp, cumulative.total.whole
    n = xp.astype(count, ns.real)
    depth = at_least(ns, xp.astype(xp.round((n + 1 - _Z_99 * xp.sqrt(n)) / 2), ns.index), 1)
    return picking(clamp(ns, xp.concat([depth - 1, count - depth], axis=-1), 0, cumulative.last))


@statistic(_interval_of_median)
def mckean_schrader(sample: Sample) -> Array:
    ends = sample.shifted(sample.picked, sample.picked[..., :1])
    error = (ends[..., 1:] - ends[..., :1]) / (2 * _Z_99)
    return sample.xp.where(sample.count > 0, error, sample.xp.nan)
