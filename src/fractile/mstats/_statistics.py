"""Statistics of what trimming leaves."""

from typing import Any, Literal

from .._api.types import Axis, Ends, Values
from .._call import Estimator, Request, Terms, compute, entry_point
from .._call.arguments.dtypes import float_dtype
from .._core.estimators.quantile import combine_quantiles, quantile_recipe
from .._core.layout import Names, as_axes
from .._core.namespace import Array
from ._cuts import clipped, cut, last_kept, limited, shares_of
from ._distributions import student_bound
from ._sample import Sample, masked, own_dtype, statistic, unmasked
from ._uncertainty import checked_alpha


@entry_point(Terms("means", limits="limits"))
def trimmed_mean(
    a: Values,
    limits: Values = (0.1, 0.1),
    inclusive: Ends = (1, 1),
    relative: bool = True,
    axis: Axis = None,
) -> Any:
    """Compute the mean of the trimmed data.

    Parameters
    ----------
    a, limits, inclusive, relative, axis
        As in `trim`, but by default a tenth is cut off each end.

    Returns
    -------
    array
        One number for each slice; masked where too few values are left.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.trimmed_mean([1, 2, 3, 4, 100], 0.2))
    3.0
    """
    return _of_trimmed(_mean, a, limits, inclusive, relative, axis)


@entry_point(Terms("variances", limits="limits"))
def trimmed_var(
    a: Values,
    limits: Values = (0.1, 0.1),
    inclusive: Ends = (1, 1),
    relative: bool = True,
    axis: Axis = None,
    ddof: int = 0,
) -> Any:
    """Compute the variance of the trimmed data.

    Parameters
    ----------
    a, limits, inclusive, relative, axis
        As in `trimmed_mean`.
    ddof : int, default 0
        What is taken from the count in the divisor.

    Returns
    -------
    array
        One number for each slice; masked where too few values are left.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.trimmed_var([1, 2, 3, 4, 100], 0.2, ddof=1))
    1.0
    """
    return _of_trimmed(_spread, a, limits, inclusive, relative, axis, ddof, "variance")


@entry_point(Terms("spreads", limits="limits"))
def trimmed_std(
    a: Values,
    limits: Values = (0.1, 0.1),
    inclusive: Ends = (1, 1),
    relative: bool = True,
    axis: Axis = None,
    ddof: int = 0,
) -> Any:
    """Compute the standard deviation of the trimmed data.

    Parameters
    ----------
    a, limits, inclusive, relative, axis, ddof
        As in `trimmed_var`.

    Returns
    -------
    array
        One number for each slice; masked where too few values are left.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.trimmed_std([1, 2, 3, 4, 100], 0.2, ddof=1))
    1.0
    """
    return _of_trimmed(_spread, a, limits, inclusive, relative, axis, ddof, "deviation")


@entry_point(Terms("spreads"))
def trimmed_stde(
    a: Values, limits: Values = (0.1, 0.1), inclusive: Ends = (1, 1), axis: Axis = None
) -> Any:
    """Estimate the standard error of the trimmed mean, from the winsorized variance.

    Parameters
    ----------
    a, limits, inclusive, axis
        As in `trimr`, but by default a tenth is cut off each end.

    Returns
    -------
    array
        One number for each slice; masked where too few values are left.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.trimmed_stde([1, 2, 3, 4, 100], 0.2).round(3))
    0.745
    """
    left = 1 - sum(shares_of(_paired(limits)))
    return _of_trimmed(_winsorized_error, a, limits, inclusive, True, axis, left)


@entry_point(Terms("means", listed=("low", "high")))
def trimmed_mean_ci(
    data: Values,
    limits: Values = (0.2, 0.2),
    inclusive: Ends = (True, True),
    alpha: float = 0.05,
    axis: Axis = None,
) -> Any:
    """Compute Tukey and McLaughlin's (1963) confidence interval for the trimmed mean.

    It reaches Student's t times `trimmed_stde` to either side, with one degree of freedom fewer
    than there are values left.

    Parameters
    ----------
    data, limits, inclusive, axis
        As in `trimr`, but by default a fifth is cut off each end.
    alpha : float, default 0.05
        One minus the confidence level.

    Returns
    -------
    array
        The lower and the upper end, along a first axis. They are NaN if fewer than 2 values are
        left.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.trimmed_mean_ci([1, 2, 3, 4, 100]).round(3))
    [-0.207  6.207]
    """
    given, shares, method = limited(data, _paired(limits), inclusive, True, "data")
    ns, left = given.library, 1 - sum(shares)
    keywords: dict[str, Any] = {"p": shares, "method": method, "dtype": ns.real}
    reach = unmasked(_student_reach, given, axis, left, checked_alpha(alpha), **keywords)
    mean = unmasked(_mean, given, axis, **keywords)
    return ns.to_device(
        ns.xp.stack([mean - reach, mean + reach]), float_dtype(ns, given.array.dtype)
    )


@entry_point(Terms("means", limits="limits"))
def tmean(
    a: Values, limits: Values = None, inclusive: Ends = (True, True), axis: Axis = None
) -> Any:
    """Compute the mean of the values within bounds.

    Parameters
    ----------
    a, limits, inclusive
        As in `trima`.
    axis : int, optional
        The axis along which the slices lie. By default the data is flattened.

    Returns
    -------
    array
        One number for each slice; masked where too few values are left.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.tmean([1, 2, 3, 4, 100], (None, 10)))
    2.5
    """
    return trimmed_mean(a, limits, inclusive, False, axis)


@entry_point(Terms("variances", limits="limits"))
def tvar(
    a: Values, limits: Values = None, inclusive: Ends = (True, True), axis: Axis = 0, ddof: int = 1
) -> Any:
    """Compute the variance of the values within bounds.

    Parameters
    ----------
    a, limits, inclusive, axis
        As in `tmean`, but the default axis is 0.
    ddof : int, default 1
        What is taken from the count in the divisor.

    Returns
    -------
    array
        One number for each slice; masked where too few values are left.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.tvar([1, 2, 3, 4, 100], (1, 3)))
    1.0
    """
    return trimmed_var(a, limits, inclusive, False, axis, ddof)


@entry_point(Terms("spreads", limits="limits"))
def tsem(
    a: Values, limits: Values = None, inclusive: Ends = (True, True), axis: Axis = 0, ddof: int = 1
) -> Any:
    """Estimate the standard error of the mean of the values within bounds.

    Parameters
    ----------
    a, limits, inclusive, axis, ddof
        As in `tvar`.

    Returns
    -------
    array
        One number for each slice; masked where too few values are left.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.tsem([1, 2, 3, 4, 100], (1, 3)).round(3))
    0.577
    """
    return _of_trimmed(_spread, a, limits, inclusive, False, axis, ddof, "error")


@entry_point(Terms(bound="lowerlimit"))
def tmin(a: Values, lowerlimit: float | None = None, axis: Axis = 0, inclusive: bool = True) -> Any:
    """Find the smallest value within a bound.

    Parameters
    ----------
    a : array_like
        Real numbers. NaNs and masked entries are left out.
    lowerlimit : float, optional
        Values below it are left out.
    axis : int or None, default 0
        The axis along which the slices lie. None flattens the data.
    inclusive : bool, default True
        Whether values equal to the bound are kept.

    Returns
    -------
    array
        One number for each slice; masked where too few values are left.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.tmin([1, 2, 3, 4, 100], 3, inclusive=False))
    4
    """
    return _extreme(0, a, (lowerlimit, None), axis, inclusive)


@entry_point(Terms(bound="upperlimit"))
def tmax(a: Values, upperlimit: float | None = None, axis: Axis = 0, inclusive: bool = True) -> Any:
    """Find the largest value within a bound.

    Parameters
    ----------
    a, upperlimit, axis, inclusive
        As in `tmin`, but values above `upperlimit` are left out.

    Returns
    -------
    array
        One number for each slice; masked where too few values are left.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.tmax([1, 2, 3, 4, 100], 3, inclusive=False))
    2
    """
    return _extreme(1, a, (None, upperlimit), axis, inclusive)


def _paired(limits: object) -> object:
    is_one = isinstance(limits, float) or getattr(limits, "ndim", 1) == 0
    return (limits, limits) if is_one else limits


def _of_trimmed(
    estimator: Estimator,
    a: object,
    limits: object,
    inclusive: Ends,
    relative: bool,
    axis: Axis,
    *rest: object,
) -> Array:
    data, shares, method = limited(a, _paired(limits), inclusive, relative)
    return masked(data, unmasked(estimator, data, axis, *rest, p=shares, method=method))


def _extreme(p: int, a: object, limits: object, axis: Axis, inclusive: bool) -> Array:
    data = limited(a, limits, (inclusive, inclusive), False)[0]
    request = Request("lower", as_axes(axis), "omit", dtype=own_dtype(data))
    return compute(_EXTREME, data, p, None, request)


_EXTREME = Estimator(quantile_recipe, combine_quantiles, names=Names("a", "prob"), mixes=True)


@statistic(takes="shares", name="a")
def _mean(sample: Sample) -> Array:
    mean = cut(sample).mean(sample.numbers(sample.values))
    return sample.xp.where(sample.count > 0, mean, sample.xp.nan)


@statistic(takes="shares", name="a")
def _spread(sample: Sample, ddof: int, kind: Literal["variance", "deviation", "error"]) -> Array:
    variance = cut(sample).variance(sample.values, ddof)
    variance = variance / sample.size if kind == "error" else variance
    return variance if kind == "variance" else sample.xp.sqrt(variance)


@statistic(last_kept, "shares", name="a")
def _winsorized_error(sample: Sample, left: float) -> Array:
    return _error(sample, left)


@statistic(last_kept, "shares")
def _student_reach(sample: Sample, left: float, alpha: float) -> Array:
    error = _error(sample, left)
    return error * student_bound(sample.ns, alpha, cut(sample).count - 1, sample.values.shape[-1])


def _error(sample: Sample, left: float) -> Array:
    variance = sample.variance(clipped(sample), 1) / sample.size
    return sample.xp.sqrt(variance) * (1 / left if left > 0 else sample.xp.nan)
