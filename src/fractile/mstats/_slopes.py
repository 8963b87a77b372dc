"""Robust straight lines: Theil and Sen's, Siegel's, and the seasonal Kendall slope."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import Any, NamedTuple

from .._api.median import median
from .._api.types import Values
from .._call import entry_point
from .._call.arguments.bad_values import warn_caller
from .._call.arguments.dtypes import float_dtype, promoted
from .._call.arguments.keywords import check_choice
from .._containers.companions import at_home, home_of, unwrap_numbers
from .._containers.matching import for_each_value
from .._containers.opening import contents_of
from .._containers.operand import Operand
from .._containers.unwrap import unwrap
from .._core.layout import differ
from .._core.namespace import Array, DType, at_least
from .._libraries.adapter import Adapter
from ._pairs import Scatter
from ._ranks import tie_sizes
from ._sample import as_floats, held_whole, masked, origin_of, unmasked, unwrap_masked
from ._uncertainty import checked_level


class TheilslopesResult(NamedTuple):
    slope: Any
    intercept: Any
    low_slope: Any
    high_slope: Any


class SiegelslopesResult(NamedTuple):
    slope: Any
    intercept: Any


class SenSeasonalSlopesResult(NamedTuple):
    intra_slope: Any
    inter_slope: Any


def theilslopes(
    y: Values, x: Values = None, alpha: float = 0.95, method: str = "separate"
) -> TheilslopesResult:
    """Fit a line whose slope is the median of the slopes between all pairs of points.

    This is the estimator of Theil (1950), with the confidence interval of Sen (1968).

    Parameters
    ----------
    y : array_like
        Real numbers, which are flattened. A point is left out if `x` or `y` is NaN or masked.
    x : array_like, optional
        As many numbers. By default 0, 1, 2 and so on.
    alpha : float, default 0.95
        The confidence level, or one minus it.
    method : {"separate", "joint"}, default "separate"
        The intercept is ``median(y) - slope * median(x)``, or ``median(y - slope * x)``.

    Returns
    -------
    named tuple
        ``slope``, ``intercept``, and the interval from ``low_slope`` to ``high_slope``. All are
        NaN, with a warning, if no two points differ in `x`.

    Examples
    --------
    >>> from fractile import mstats
    >>> line = mstats.theilslopes([1, 3, 5, 99, 9])
    >>> print(line.slope, line.intercept)
    2.0 1.0
    """
    found = _theil(y, x, alpha, method)
    return TheilslopesResult(found[0], found[1], found[2], found[3])


def siegelslopes(y: Values, x: Values = None, method: str = "hierarchical") -> SiegelslopesResult:
    """Fit a line by repeated medians (Siegel 1982), which half of the points can't spoil.

    Each point gets the median of its slopes to all others, and the slope is the median of those.

    Parameters
    ----------
    y, x
        As in `theilslopes`.
    method : {"hierarchical", "separate"}, default "hierarchical"
        The intercept is ``median(y - slope * x)``, or the repeated median of the pairs' intercepts.

    Returns
    -------
    named tuple
        ``slope`` and ``intercept``. Both are NaN if no two points differ in `x`.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(*mstats.siegelslopes([1, 3, 5, 99, 9]))
    2.0 1.0
    """
    found = _siegel(y, x, method)
    return SiegelslopesResult(found[0], found[1])


def sen_seasonal_slopes(x: Values) -> SenSeasonalSlopesResult:
    """Estimate the trend of each season, and of all together (Hirsch, Slack and Smith 1982).

    Parameters
    ----------
    x : array_like
        A row for each year, and a column for each season. Flat data is one season. NaNs and
        masked entries are left out.

    Returns
    -------
    named tuple
        ``intra_slope`` has the median of the slopes between all pairs of years in each season.
        ``inter_slope`` is the median of those pairs' slopes in all seasons.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(*mstats.sen_seasonal_slopes([[0, 10], [1, 13], [2, 16]]))
    [1.0 3.0] 2.0
    """
    found = _seasonal(x)
    return SenSeasonalSlopesResult(found[0], found[1])


@entry_point(None)
def _theil(y: Values, x: Values, alpha: float, method: str) -> Array:
    check_choice("method", method, ("separate", "joint"))
    z, line = -NormalDist().inv_cdf(checked_level(alpha) / 2), _opened(y, x)
    ns, xp, points = line.points.ns, line.points.ns.xp, line.points
    pairs, variance = _pairs_and_variance(points)
    if ns.never(pairs > 0):
        warn_caller(
            "All `x` coordinates are the same, or missing, so no slope exists.", RuntimeWarning
        )
    reach = xp.sqrt(at_least(ns, variance, 0.0)) * z
    ranks = xp.stack([xp.round((pairs - reach) / 2) - 1, xp.round((pairs + reach) / 2)])
    p = ns.clip((ranks + 0.5) / at_least(ns, pairs, 1.0), 0.0, 1.0)
    found = points.quantiles_of_slopes(xp.concat([xp.full_like(p[:1], 0.5), p]), (0,))
    slope, bounds = found[0], xp.where(variance >= 0, found[1:], xp.nan)
    if method == "joint":
        intercept = _median(line.y - slope * line.x)
    else:
        intercept = _median(line.y) - slope * _median(xp.where(line.y == line.y, line.x, xp.nan))
    return ns.to_device(xp.concat([xp.stack([slope, intercept]), bounds]), line.dtype)


def _pairs_and_variance(points: Scatter) -> tuple[Array, Array]:
    """The pairs that have a slope, and the variance of Kendall's score as Sen corrects it."""
    ns, xp = points.ns, points.ns.xp
    present = points.y == points.y
    n = xp.sum(xp.astype(present, ns.real))
    # Each value has the size of its group of ties, and a missing one counts as in a group of all.
    of_x, of_y = (
        xp.where(present, unmasked(tie_sizes, unwrap(ns.detach(each), "x"), None), n)
        for each in (xp.where(present, points.x, xp.nan), points.y)
    )
    terms = (n - of_x) * (2 * (n + of_x) + 3) - (of_y - 1) * (2 * of_y + 5)
    return xp.sum(n - of_x) / 2, xp.sum(xp.where(present, terms, 0.0)) / 18


@entry_point(None)
def _siegel(y: Values, x: Values, method: str) -> Array:
    check_choice("method", method, ("hierarchical", "separate"))
    line = _opened(y, x)
    ns, points = line.points.ns, line.points
    own = ns.xp.concat([_median(points.slopes(rows, slice(None))) for rows in points.blocks()])
    slope = _median(own)
    # A point's intercepts are in the order of its slopes, so their medians belong together.
    intercept = _median(line.y - (own if method == "separate" else slope) * line.x)
    return ns.to_device(ns.xp.stack([slope, intercept]), line.dtype)


@entry_point(None)
def _seasonal(x: Values) -> tuple[Array, Array]:
    data = unwrap_masked(held_whole(unwrap_numbers(x, "x"), "x"), "x")
    ns, xp, shape = data.library, data.library.xp, tuple(data.array.shape)
    if len(shape) not in (1, 2):
        raise ValueError(
            f"`x` has shape {shape}; give it a row for each year, and a column for each season."
        )
    seasons = xp.permute_dims(
        xp.reshape(as_floats(data, origin_of(data, 0)), (*shape, 1)[:2]), (1, 0)
    )
    points = Scatter(ns, xp.astype(ns.arange(shape[0]), ns.real)[None, :], seasons)
    intra, inter = (
        ns.to_device(points.quantiles_of_slopes(0.5, axes), float_dtype(ns, data.array.dtype))
        for axes in ((1,), (0, 1))
    )
    return masked(data, intra), masked(data, inter)


class _Line(NamedTuple):
    """What is fitted."""

    points: Scatter  # for slopes; integers count from their median, which keeps their gaps
    x: Array
    y: Array
    dtype: DType  # of the results


def _opened(y: Values, x: Values) -> _Line:
    contents = contents_of(y, "y")
    given = {"y": contents} | ({} if x is None else {"x": for_each_value(contents, x, "x", None)})
    opened = {name: held_whole(unwrap_numbers(each, name), name) for name, each in given.items()}
    ns = home_of(*opened.values())
    flat = [_flat(at_home(each, ns, name)) for name, each in opened.items()]
    dtypes = [float_dtype(ns, each.array.dtype) for each in flat if each.promotes]
    dtype = promoted(ns, dtypes[0], dtypes[-1]) if dtypes else ns.default_float
    of_y, length = flat[0], flat[0].array.shape[0]
    of_x = unwrap(ns.arange(length), "x") if x is None else flat[1]
    if differ(of_x.array.shape, of_y.array.shape):
        raise ValueError(
            f"`y` has {length} values, but `x` has {of_x.array.shape[0]}; give each point both."
        )
    centred = _scatter(ns, as_floats(of_x, origin_of(of_x)), as_floats(of_y, origin_of(of_y)))
    _, across, up = _scatter(ns, as_floats(of_x), as_floats(of_y))
    return _Line(centred, across, up, dtype)


def _scatter(ns: Adapter, x: Array, y: Array) -> Scatter:
    has_x = x == x
    return Scatter(ns, ns.xp.where(has_x, x, 0.0), ns.xp.where(has_x, y, ns.xp.nan))


def _flat(data: Operand) -> Operand:
    xp, shape = data.library.xp, data.array.shape
    flat = unwrap(xp.reshape(data.array, (math.prod(shape),)), "x")
    flat = replace(flat, promotes=data.promotes)
    if data.present is None:
        return flat
    return flat.keep_only(xp.reshape(xp.broadcast_to(data.present, shape), flat.array.shape))


def _median(values: Array) -> Array:
    return median(values, axis=-1, nan_policy="omit")
