"""Masking or replacing the outer values."""

from collections.abc import Sequence
from typing import Any

from .._api.checks import check_choice, refuse_nans
from .._api.interval import keep_between, take_interval
from .._api.limits import take_share
from .._api.types import Axis, Values
from .._backends.destination import write_into
from .._backends.entry import entry_point
from .._core.position import nearest_even
from .._core.space import Array
from ._sample import Sample, take_masked


@entry_point
def trima(a: Values, limits: Values = None, inclusive: Sequence[bool] = (True, True)) -> Any:
    """Mask the values outside an interval.

    Parameters
    ----------
    a : array_like
        Real numbers. NaNs and masked entries are left out.
    limits : (float or None, float or None), optional
        The lower and the upper bound. None means no bound.
    inclusive : (bool, bool), default (True, True)
        Whether values equal to each bound are kept.

    Returns
    -------
    array
        A copy of the data, masked where it is trimmed.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.trima([1, 2, 3, 4], (2, 4), (True, False)))
    [-- 2 3 --]
    """
    return trim(a, limits, inclusive)


@entry_point
def trimr(
    a: Values, limits: Values = None, inclusive: Sequence[bool] = (True, True), axis: Axis = None
) -> Any:
    """Mask a share of the values at each end.

    Parameters
    ----------
    a : array_like
        Real numbers. NaNs and masked entries are left out.
    limits : (float or None, float or None), optional
        The shares at the lower and the upper end, each in [0, 1].
    inclusive : (bool, bool), default (True, True)
        For each end, whether ``n * share`` is rounded down or to the nearest count.
    axis : int, optional
        The axis along which the slices lie. By default the data is flattened.

    Returns
    -------
    array
        A copy of the data, masked where it is trimmed.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.trimr([5, 1, 4, 2, 3], (0.2, 0.4)))
    [-- -- -- 2 3]
    """
    return trim(a, limits, inclusive, True, axis)


@entry_point
def trim(
    a: Values,
    limits: Values = None,
    inclusive: Sequence[bool] = (True, True),
    relative: bool = False,
    axis: Axis = None,
) -> Any:
    """Mask the outer values, as `trima` or as `trimr` does.

    Parameters
    ----------
    a, limits, inclusive, axis
        As in those functions.
    relative : bool, default False
        Whether `limits` are shares, not bounds.

    Returns
    -------
    array
        A copy of the data, masked where it is trimmed.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.trim([1, 2, 3, 4, 5], (0.2, 0), relative=True))
    [-- 2 3 4 5]
    """
    sample = trimmed(a, limits, inclusive, relative, axis if relative else None)
    return sample.elementwise(sample.values, sample.valid)


@entry_point
def trimboth(
    data: Values,
    proportiontocut: float = 0.2,
    inclusive: Sequence[bool] = (True, True),
    axis: Axis = None,
) -> Any:
    """Mask the same share of the values at both ends.

    Parameters
    ----------
    data : array_like
        Real numbers. NaNs and masked entries are left out.
    proportiontocut : float, default 0.2
        The share at each end.
    inclusive : (bool, bool), default (True, True)
        For each end, whether ``n * share`` is rounded down or to the nearest count.
    axis : int, optional
        The axis along which the slices lie. By default the data is flattened.

    Returns
    -------
    array
        A copy of the data, masked where it is trimmed.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.trimboth([1, 2, 3, 4, 5]))
    [-- 2 3 4 --]
    """
    return trim(data, (proportiontocut, proportiontocut), inclusive, True, axis)


@entry_point
def trimtail(
    data: Values,
    proportiontocut: float = 0.2,
    tail: str = "left",
    inclusive: Sequence[bool] = (True, True),
    axis: Axis = None,
) -> Any:
    """Mask a share of the values at one end.

    Parameters
    ----------
    data : array_like
        Real numbers. NaNs and masked entries are left out.
    proportiontocut : float, default 0.2
        The share.
    tail : {"left", "right"}, default "left"
        The lower or the upper end.
    inclusive : (bool, bool), default (True, True)
        For each end, whether ``n * share`` is rounded down or to the nearest count.
    axis : int, optional
        The axis along which the slices lie. By default the data is flattened.

    Returns
    -------
    array
        A copy of the data, masked where it is trimmed.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.trimtail([1, 2, 3, 4, 5], tail="right"))
    [1 2 3 4 --]
    """
    side = str(tail).lower()[:1]
    if side not in ("l", "r"):
        raise TypeError(f"`tail` is {tail!r}; pass 'left' or 'right'.")
    limits = (proportiontocut, None) if side == "l" else (None, proportiontocut)
    return trim(data, limits, inclusive, True, axis)


@entry_point
def winsorize(
    a: Values,
    limits: Values = None,
    inclusive: Sequence[bool] = (True, True),
    inplace: bool = False,
    axis: Axis = None,
    nan_policy: str = "propagate",
) -> Any:
    """Replace a share of the values at each end by the nearest value that stays.

    Parameters
    ----------
    a : array_like
        Real numbers. NaNs and masked entries are left out.
    limits : float or (float or None, float or None), optional
        The share at both ends, or at the lower and the upper end.
    inclusive : (bool, bool), default (True, True)
        For each end, whether ``n * share`` is rounded down or to the nearest count.
    inplace : bool, default False
        Also write the result into `a`.
    axis : int, optional
        The axis along which the slices lie. By default the data is flattened.
    nan_policy : {"propagate", "omit", "raise"}, default "propagate"
        ``"raise"`` refuses NaN. Otherwise NaNs are missing values, and stay so.

    Returns
    -------
    array
        The shape of `a`.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.winsorize([1, 2, 3, 4, 100], 0.2))
    [2 2 3 4 4]
    """
    check_choice("nan_policy", nan_policy, ("propagate", "omit", "raise"))
    sample = Sample(take_masked(a, "a"), axis)
    if nan_policy == "raise":
        given, present = sample.data.array, sample.data.present
        refuse_nans(
            sample.space, given != given if present is None else (given != given) & present, "a"
        )
    is_pair = limits is None or isinstance(limits, tuple | list) or getattr(limits, "ndim", 0) > 0
    values = clipped(sample, limits if is_pair else (limits, limits), inclusive)
    if inplace:
        if isinstance(a, list | tuple | range):
            raise TypeError(f"`inplace` needs an array, but `a` is a {type(a).__name__}.")
        kept = sample.unsliced(sample.xp.where(sample.valid, values, sample.values))
        write_into(sample.data.array, sample.given(kept), "inplace")
    if sample.data.kind == "int" and sample.data.with_mask is None:
        return sample.given(sample.unsliced(values))
    return sample.elementwise(values, sample.valid)


def trimmed(a: Any, limits: Any, inclusive: Sequence[Any], relative: bool, axis: Any) -> Sample:
    """The data as slices in which what is trimmed is not valid."""
    data = take_masked(a, "a")
    if not relative:
        bounds = take_interval(limits, "limits")
        return Sample(keep_between(data, *bounds, (inclusive[0], inclusive[1])), axis)
    sample = Sample(data, axis)
    (below, above), ranks = _cuts(sample, limits, inclusive), sample.ordinal_ranks()
    sample.valid = sample.valid & (ranks >= below) & (ranks < sample.count - above)
    return sample


def clipped(sample: Sample, limits: Any, inclusive: Sequence[Any]) -> Array:
    """If the two ends overlap, the lower bound holds for all."""
    xp, (below, above) = sample.xp, _cuts(sample, limits, inclusive)
    bounds = sample.take(xp.concat([below, sample.count - 1 - above], axis=-1))
    bounds = sample.space.adopt(bounds, sample.values.dtype)
    low, high = bounds[..., :1], bounds[..., 1:]
    values = xp.where(sample.values > high, high, sample.values)
    return xp.where(values < low, low, values)


def shares_of(limits: Any) -> list[float]:
    return [0.0 if each is None else take_share(each) for each in take_interval(limits, "limits")]


def _cuts(sample: Sample, limits: Any, inclusive: Sequence[Any]) -> list[Array]:
    """How many values go at each end."""
    products = map(sample.share_of_count, shares_of(limits))
    return [
        t.whole if round_down else nearest_even(sample.space, t)
        for t, round_down in zip(products, inclusive, strict=True)
    ]
