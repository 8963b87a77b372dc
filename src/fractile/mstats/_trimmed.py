"""Statistics of what trimming leaves."""

from collections.abc import Sequence
from typing import Any

from .._api.types import Axis, Values
from .._backends.entry import entry_point
from ._sample import Sample, take_masked
from ._trimming import clipped, shares_of, trimmed


@entry_point
def trimmed_mean(
    a: Values,
    limits: Values = (0.1, 0.1),
    inclusive: Sequence[int] = (1, 1),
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
    sample = trimmed(a, _paired(limits), inclusive, relative, axis)
    xp = sample.xp
    return sample.reduced(
        xp.where(sample.count > 0, sample.mean(sample.numbers(sample.values)), xp.nan)
    )


@entry_point
def trimmed_var(
    a: Values,
    limits: Values = (0.1, 0.1),
    inclusive: Sequence[int] = (1, 1),
    relative: bool = True,
    axis: Axis = None,
    ddof: int = 0,
) -> Any:
    """Compute the variance of the trimmed data.

    Parameters
    ----------
    a, limits, inclusive, relative, axis
        As in `trim`, but by default a tenth is cut off each end.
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
    sample = trimmed(a, _paired(limits), inclusive, relative, axis)
    return sample.reduced(sample.variance(sample.values, ddof))


@entry_point
def trimmed_std(
    a: Values,
    limits: Values = (0.1, 0.1),
    inclusive: Sequence[int] = (1, 1),
    relative: bool = True,
    axis: Axis = None,
    ddof: int = 0,
) -> Any:
    """Compute the standard deviation of the trimmed data.

    Parameters
    ----------
    a, limits, inclusive, relative, axis
        As in `trim`, but by default a tenth is cut off each end.
    ddof : int, default 0
        What is taken from the count in the divisor.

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
    sample = trimmed(a, _paired(limits), inclusive, relative, axis)
    return sample.reduced(sample.xp.sqrt(sample.variance(sample.values, ddof)))


@entry_point
def trimmed_stde(
    a: Values, limits: Values = (0.1, 0.1), inclusive: Sequence[int] = (1, 1), axis: Axis = None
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
    sample, limits = Sample(take_masked(a, "a"), axis), _paired(limits)
    variance = sample.variance(clipped(sample, limits, inclusive), 1) / sample.size
    left = 1 - sum(shares_of(limits))
    return sample.reduced(sample.xp.sqrt(variance) * (1 / left if left > 0 else sample.xp.nan))


@entry_point
def tmean(
    a: Values, limits: Values = None, inclusive: Sequence[bool] = (True, True), axis: Axis = None
) -> Any:
    """Compute the mean of the values within bounds.

    Parameters
    ----------
    a : array_like
        Real numbers. NaNs and masked entries are left out.
    limits : (float or None, float or None), optional
        The lower and the upper bound. None means no bound.
    inclusive : (bool, bool), default (True, True)
        Whether values equal to each bound are kept.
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


@entry_point
def tvar(
    a: Values,
    limits: Values = None,
    inclusive: Sequence[bool] = (True, True),
    axis: Axis = 0,
    ddof: int = 1,
) -> Any:
    """Compute the variance of the values within bounds.

    Parameters
    ----------
    a : array_like
        Real numbers. NaNs and masked entries are left out.
    limits : (float or None, float or None), optional
        The lower and the upper bound. None means no bound.
    inclusive : (bool, bool), default (True, True)
        Whether values equal to each bound are kept.
    axis : int or None, default 0
        The axis along which the slices lie. None flattens the data.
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


@entry_point
def tsem(
    a: Values,
    limits: Values = None,
    inclusive: Sequence[bool] = (True, True),
    axis: Axis = 0,
    ddof: int = 1,
) -> Any:
    """Estimate the standard error of the mean of the values within bounds.

    Parameters
    ----------
    a : array_like
        Real numbers. NaNs and masked entries are left out.
    limits : (float or None, float or None), optional
        The lower and the upper bound. None means no bound.
    inclusive : (bool, bool), default (True, True)
        Whether values equal to each bound are kept.
    axis : int or None, default 0
        The axis along which the slices lie. None flattens the data.
    ddof : int, default 1
        What is taken from the count in the divisor.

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
    sample = trimmed(a, limits, inclusive, False, axis)
    return sample.reduced(sample.xp.sqrt(sample.variance(sample.values, ddof) / sample.size))


@entry_point
def tmin(a: Values, lowerlimit: float | None = None, axis: Axis = 0, inclusive: bool = True) -> Any:
    """Find the smallest value within a bound.

    Parameters
    ----------
    a : array_like
        Real numbers. NaNs and masked entries are left out.
    lowerlimit : float, optional
        Values beyond it are left out.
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
    sample = trimmed(a, (lowerlimit, None), (inclusive, inclusive), False, axis)
    return sample.reduced_pick(sample.take(sample.count * 0))


@entry_point
def tmax(a: Values, upperlimit: float | None = None, axis: Axis = 0, inclusive: bool = True) -> Any:
    """Find the largest value within a bound.

    Parameters
    ----------
    a : array_like
        Real numbers. NaNs and masked entries are left out.
    upperlimit : float, optional
        Values beyond it are left out.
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
    >>> print(mstats.tmax([1, 2, 3, 4, 100], 3, inclusive=False))
    2
    """
    sample = trimmed(a, (None, upperlimit), (inclusive, inclusive), False, axis)
    return sample.reduced_pick(sample.take(sample.count - 1))


def _paired(limits: Any) -> Any:
    return (limits, limits) if isinstance(limits, float) else limits
