"""Quantiles."""

from typing import Any

from .._api.mquantiles import plotting_quantiles
from .._api.types import Axis, Values
from .._call import Terms, entry_point
from .._containers.companions import as_percentages, unwrap_beside
from .._containers.operand import Operand
from .._core.estimators.quantile import quantile_recipe
from .._core.namespace import Array
from ._beta_moments import beta_variance
from ._sample import Sample, all_ranks, masked, statistic, unmasked, unwrap_masked


@entry_point(Terms(listed="prob", limits="limit"))
def mquantiles(
    a: Values,
    prob: Values = (0.25, 0.5, 0.75),
    alphap: float = 0.4,
    betap: float = 0.4,
    axis: Axis = None,
    limit: Values = (),
) -> Any:
    """Compute quantiles from plotting positions.

    Parameters
    ----------
    a, prob, alphap, betap, axis, limit
        As in `fractile.mquantiles`.

    Returns
    -------
    array
        The shape of the data, with ``len(prob)`` entries along `axis`.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.mquantiles([6, 47, 49, 15, 42, 41, 7, 39, 43, 40, 36]).round(1))
    [19.2 40.0 42.8]
    """
    given = unwrap_masked(a, "a", may_be_lazy=True)
    return plotting_quantiles(given, prob, alphap, betap, axis, limit)


@entry_point(Terms(limits="limit"))
def scoreatpercentile(
    data: Values, per: float, limit: Values = (), alphap: float = 0.4, betap: float = 0.4
) -> Any:
    """Compute one percentile along the first axis.

    Parameters
    ----------
    data : array_like
        Real numbers. NaNs and masked entries are left out.
    per : float
        A percentage in [0, 100].
    limit, alphap, betap
        As in `fractile.mquantiles`.

    Returns
    -------
    array
        The other axes of the data, without those of length 1.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.scoreatpercentile([1, 2, 3, 4], 50))
    2.5
    """
    if not isinstance(per, int | float):
        percentage = as_percentages(per, "per")
        per = float(percentage.array if percentage.present is None else "nan")
    if not 0 <= per <= 100:
        raise ValueError(f"`per` is {per!r}; pass a percentage in [0, 100].")
    given = unwrap_masked(data, "data", may_be_lazy=True)
    return _squeezed(plotting_quantiles(given, per / 100, alphap, betap, 0, limit))


@entry_point(Terms("means", listed=(0.25, 0.75)))
def idealfourths(data: Values, axis: Axis = None) -> Any:
    """Compute the ideal fourths: the median-unbiased quartiles.

    Parameters
    ----------
    data, axis
        As in `hdquantiles`.

    Returns
    -------
    list or array
        The lower and the upper quartile, as a list or along `axis`. They are missing for
        fewer than 3 values.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.idealfourths(range(100))[0].round(4))
    24.4167
    """
    given = unwrap_masked(data, "data")
    found = unmasked(quantiles, given, axis, 3, p=(0.25, 0.75), method="median_unbiased")
    return [found[0], found[1]] if axis is None else masked(given, found)


@entry_point(Terms("means", listed="prob"))
def hdquantiles(
    data: Values, prob: Values = (0.25, 0.5, 0.75), axis: int | None = None, var: bool = False
) -> Any:
    """Compute Harrell-Davis quantiles.

    Parameters
    ----------
    data : array_like
        Real numbers. NaNs and masked entries are left out.
    prob : float or 1-D array_like, default (0.25, 0.5, 0.75)
        Probabilities in [0, 1].
    axis : int, optional
        The axis along which the slices lie. By default the data is flattened.
    var : bool, default False
        Also give the variance of the values under the estimator's weights.

    Returns
    -------
    array
        The shape of the data, with ``len(prob)`` entries along `axis`. With `var`, an axis
        of length 2 comes before it: the quantiles, then the variances. They are missing for
        fewer than 2 values.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.hdquantiles([1, 2, 4, 8, 16]).round(3).tolist())
    [2.069, 5.04, 10.797]
    """
    given = unwrap_masked(data, "data")
    p = checked_prob(given, prob)
    found = unmasked(quantiles, given, axis, 2, p=p, method="harrell-davis")
    if var:
        variance = unmasked(_harrell_davis_variance, given, axis, p=p)
        found = given.library.xp.stack([found, variance], axis=(axis or 0) % found.ndim)
    return masked(given, found)


@entry_point(Terms("means"))
def hdmedian(data: Values, axis: int | None = -1, var: bool = False) -> Any:
    """Compute the Harrell-Davis median.

    Parameters
    ----------
    data, axis, var
        As in `hdquantiles`, but the default axis is the last.

    Returns
    -------
    array
        What `hdquantiles` gives at 0.5, without axes of length 1.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(round(float(mstats.hdmedian([1, 2, 4, 8, 16])), 3))
    5.04
    """
    return _squeezed(hdquantiles(data, 0.5, axis, var))


def checked_prob(data: Operand, prob: object) -> Operand:
    p = unwrap_beside(data, prob, "prob")
    if p.array.ndim > 1:
        raise ValueError(f"`prob` has shape {tuple(p.array.shape)}; pass a scalar or 1-D.")
    return p


@statistic(quantile_recipe, "p", "kept")
def quantiles(sample: Sample, fewest: int) -> Array:
    found = sample.fetched.recipe.combine(*sample.fetched.values)
    found = sample.ns.to_device(found, sample.fetched.problem.dtype)
    return sample.xp.where(sample.count < fewest, sample.xp.nan, found)


@statistic(all_ranks, "p", "kept")
def _harrell_davis_variance(sample: Sample) -> Array:
    p, size = sample.p.values, sample.size + 1
    variance = beta_variance(sample, p * size, (1 - p) * size)
    return sample.xp.where(sample.count < 2, sample.xp.nan, variance)


def _squeezed(array: Array) -> Array:
    if hasattr(array, "squeeze"):
        return array.squeeze()
    return array[tuple(0 if length == 1 else slice(None) for length in array.shape)]
