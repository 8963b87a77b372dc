"""Masking or replacing the outer values."""

from typing import Any

from .._api.types import Axis, Ends, Values
from .._call import Request, Terms, compute, entry_point
from .._call.arguments.keywords import NAN_POLICIES, check_choice
from .._containers.out import write_into
from .._containers.unwrap import is_a_copy, unwrap
from .._core.layout import as_axes
from .._core.namespace import Array
from ._cuts import clipped, cut, last_kept, limited, roundings, shares_of
from ._sample import Sample, own_dtype, statistic, unwrap_masked


@entry_point(Terms(each=True, limits="limits"))
def trima(a: Values, limits: Values = None, inclusive: Ends = (True, True)) -> Any:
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


@entry_point(Terms(each=True))
def trimr(
    a: Values, limits: Values = None, inclusive: Ends = (True, True), axis: Axis = None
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


@entry_point(Terms(each=True, limits="limits"))
def trim(
    a: Values,
    limits: Values = None,
    inclusive: Ends = (True, True),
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
    data, shares, method = limited(a, limits, inclusive, relative)
    request = Request(method, as_axes(axis if relative else None), "omit", dtype=own_dtype(data))
    return compute(_trimmed, data, shares, None, request)


@entry_point(Terms(each=True))
def trimboth(
    data: Values, proportiontocut: float = 0.2, inclusive: Ends = (True, True), axis: Axis = None
) -> Any:
    """Mask the same share of the values at both ends.

    Parameters
    ----------
    data, inclusive, axis
        As in `trimr`.
    proportiontocut : float, default 0.2
        The share at each end.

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


@entry_point(Terms(each=True))
def trimtail(
    data: Values,
    proportiontocut: float = 0.2,
    tail: str = "left",
    inclusive: Ends = (True, True),
    axis: Axis = None,
) -> Any:
    """Mask a share of the values at one end.

    Parameters
    ----------
    data, proportiontocut, inclusive, axis
        As in `trimboth`.
    tail : {"left", "right"}, default "left"
        The lower or the upper end.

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


@entry_point(Terms(each=True))
def winsorize(
    a: Values,
    limits: Values = None,
    inclusive: Ends = (True, True),
    inplace: bool = False,
    axis: Axis = None,
    nan_policy: str = "propagate",
) -> Any:
    """Replace a share of the values at each end by the nearest value that stays.

    Parameters
    ----------
    a, limits, inclusive, axis
        As in `trimr`. One number as `limits` is the share at both ends.
    inplace : bool, default False
        Also write the result into `a`.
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
    data = unwrap_masked(a, "a")
    if inplace and is_a_copy(data):
        kind = type(data.container).__name__
        raise TypeError(f"`inplace` needs an array, but `a` is a {kind} that had to be copied.")
    is_pair = limits is None or isinstance(limits, tuple | list) or getattr(limits, "ndim", 0) > 0
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    policy = "raise" if nan_policy == "raise" else "omit"
    dtype = data.array.dtype if data.kind == "int" else own_dtype(data)
    request = Request(roundings(inclusive), as_axes(axis), policy, dtype=dtype)
    shares = shares_of(limits if is_pair else (limits, limits), clips=True)
    result = compute(_winsorized, data, shares, None, request)
    if inplace:
        values, xp = unwrap(result, "a").array, data.library.xp
        values = values if data.present is None else xp.where(data.present, values, data.array)
        write_into(data.array, values, "inplace")
    return result


@statistic(takes="shares", placement="each", name="a")
def _trimmed(sample: Sample) -> Array:
    return _with_nans(cut(sample), sample.values)


@statistic(last_kept, "shares", "each", "a")
def _winsorized(sample: Sample) -> Array:
    return _with_nans(sample, clipped(sample))


def _with_nans(sample: Sample, values: Array) -> Array:
    """A copy, with NaN for what is invalid if the result is of floats."""
    xp, problem, values = sample.xp, sample.fetched.problem, sample.given(values)
    if problem.integral:
        return xp.astype(values, problem.result_dtype)
    return xp.where(sample.valid, values if sample.is_float else sample.floats(values), xp.nan)
