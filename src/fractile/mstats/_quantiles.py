"""Quantiles."""

from typing import Any

from .._api.mquantiles import plotting_quantiles
from .._api.probabilities import take_p
from .._api.types import Axis, Values
from .._backends.entry import entry_point
from .._core.methods import METHODS
from ._beta_moments import beta_variance
from ._sample import Sample, take_masked
from ._uncertainty import take_prob


@entry_point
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
    return plotting_quantiles(take_masked(a, "a"), prob, alphap, betap, axis, limit)


@entry_point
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
    if not 0 <= per <= 100:
        raise ValueError(f"`per` is {per!r}; pass a percentage in [0, 100].")
    return _squeezed(
        plotting_quantiles(take_masked(data, "data"), per / 100, alphap, betap, 0, limit)
    )


@entry_point
def idealfourths(data: Values, axis: Axis = None) -> Any:
    """Compute the ideal fourths: the median-unbiased quartiles.

    Parameters
    ----------
    data : array_like
        Real numbers. NaNs and masked entries are left out.
    axis : int, optional
        The axis along which the slices lie. By default the data is flattened.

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
    sample = Sample(take_masked(data, "data"), axis, "data")
    found = sample.quantiles(take_p(sample.data, (0.25, 0.75), "prob"), METHODS["median_unbiased"])
    found = sample.arrange(sample.xp.where(sample.count < 3, sample.xp.nan, found))
    return [found[0], found[1]] if axis is None else sample.masked(found)


@entry_point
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
    sample = Sample(take_masked(data, "data"), axis, "data")
    xp, p, too_few = sample.xp, take_prob(sample, prob), sample.count < 2
    found = sample.arrange(xp.where(too_few, xp.nan, sample.quantiles(p, METHODS["harrell-davis"])))
    if not var:
        return sample.masked(found)
    size = sample.size + 1
    variance = sample.at_probabilities(
        p, lambda q: beta_variance(sample, q.values * size, (1 - q.values) * size)
    )
    variance = sample.arrange(xp.where(too_few, xp.nan, variance))
    return sample.masked(xp.stack([found, variance], axis=(axis or 0) % found.ndim))


@entry_point
def hdmedian(data: Values, axis: int | None = -1, var: bool = False) -> Any:
    """Compute the Harrell-Davis median.

    Parameters
    ----------
    data : array_like
        Real numbers. NaNs and masked entries are left out.
    axis : int or None, default -1
        The axis along which the slices lie.
    var : bool, default False
        As in `hdquantiles`.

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


def _squeezed(array: Any) -> Any:
    if hasattr(array, "squeeze"):
        return array.squeeze()
    return array[tuple(0 if length == 1 else slice(None) for length in array.shape)]
