"""Standard errors and confidence intervals of quantiles."""

from statistics import NormalDist
from typing import Any

from .._api.probabilities import GivenP, take_p
from .._api.types import Axis, Values
from .._backends.entry import entry_point
from .._core.methods import METHODS
from .._core.position import shifted, whole_position
from .._core.probabilities import Probabilities
from .._core.product import product
from .._core.space import Array, at_least
from ._beta_moments import beta_variance, jackknife_error
from ._sample import Sample, take_masked


@entry_point
def hdquantiles_sd(data: Values, prob: Values = (0.25, 0.5, 0.75), axis: Axis = None) -> Any:
    """Estimate the standard errors of Harrell-Davis quantiles, by the jackknife.

    Parameters
    ----------
    data : array_like
        Real numbers. NaNs and masked entries are left out.
    prob : float or 1-D array_like, default (0.25, 0.5, 0.75)
        Probabilities in [0, 1].
    axis : int, optional
        The axis along which the slices lie. By default the data is flattened.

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
    sample = Sample(take_masked(data, "data"), axis, "data")
    found = sample.at_probabilities(
        take_prob(sample, prob), lambda p: jackknife_error(sample, p.values)
    )
    return sample.masked(sample.xp.reshape(sample.arrange(found), (-1,)))


@entry_point
def mjci(data: Values, prob: Values = (0.25, 0.5, 0.75), axis: Axis = None) -> Any:
    """Estimate the standard errors of quantiles, after Maritz and Jarrett.

    Parameters
    ----------
    data : array_like
        Real numbers. NaNs and masked entries are left out.
    prob : float or 1-D array_like, default (0.25, 0.5, 0.75)
        Probabilities in [0, 1].
    axis : int, optional
        The axis along which the slices lie. By default the data is flattened.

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
    sample = Sample(take_masked(data, "data"), axis, "data")
    return sample.masked(sample.arrange(_maritz_jarrett(sample, take_prob(sample, prob))))


@entry_point
def mquantiles_cimj(
    data: Values, prob: Values = (0.25, 0.5, 0.75), alpha: float = 0.05, axis: Axis = None
) -> Any:
    """Compute confidence intervals of quantiles, from the errors of `mjci`.

    Parameters
    ----------
    data : array_like
        Real numbers. NaNs and masked entries are left out.
    prob : float or 1-D array_like, default (0.25, 0.5, 0.75)
        Probabilities in [0, 1].
    alpha : float, default 0.05
        One minus the confidence level, or that level itself.
    axis : int, optional
        The axis along which the slices lie. By default the data is flattened.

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
    if not 0 < alpha < 1:
        raise ValueError(f"`alpha` is {alpha!r}; pass a level between 0 and 1, such as 0.05.")
    sample = Sample(take_masked(data, "data"), axis, "data")
    p, z = take_prob(sample, prob), NormalDist().inv_cdf(1 - min(alpha, 1 - alpha) / 2)
    centre, reach = sample.quantiles(p, METHODS["weibull"]), _maritz_jarrett(sample, p) * z
    return tuple(sample.masked(sample.arrange(end)) for end in (centre - reach, centre + reach))


@entry_point
def stde_median(data: Values, axis: Axis = None) -> Any:
    """Estimate the standard error of the median, after McKean and Schrader.

    Parameters
    ----------
    data : array_like
        Real numbers. NaNs and masked entries are left out.
    axis : int, optional
        The axis along which the slices lie. By default the data is flattened.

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
    sample, z = Sample(take_masked(data, "data"), axis, "data"), NormalDist().inv_cdf(0.995)
    space, xp, n = sample.space, sample.xp, sample.size
    depth = at_least(space, xp.astype(xp.round((n + 1 - z * xp.sqrt(n)) / 2), space.index), 1)
    ends = sample.take(xp.concat([depth - 1, sample.count - depth], axis=-1))
    ends = sample.shifted(ends, ends[..., :1])
    return sample.reduced(xp.where(n > 0, (ends[..., 1:] - ends[..., :1]) / (2 * z), xp.nan))


def take_prob(sample: Sample, prob: Any) -> GivenP:
    p = take_p(sample.data, prob, "prob")
    if p.operand.array.ndim > 1:
        raise ValueError(f"`prob` has shape {tuple(p.operand.array.shape)}; pass a scalar or 1-D.")
    return p


def _maritz_jarrett(sample: Sample, p: GivenP) -> Array:
    space = sample.space

    def standard_error(planned: Probabilities) -> Array:
        t = product(space, planned, whole_position(space, sample.count))
        rank = sample.floats(shifted(space, t, 0.5).whole)
        return sample.xp.sqrt(beta_variance(sample, rank - 1, sample.size - rank))

    return sample.at_probabilities(p, standard_error)
