"""Limits: shares to take off the ends, and intervals outside which values are left out."""

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any

from ..._containers.companions import unwrap_beside
from ..._containers.operand import Operand
from ..._core.namespace import Array, aligned, widest_float
from .bad_values import warn_caller
from .keywords import python_number
from .points import as_points, split_for_integers


def checked_limits(
    limits: Any, clips: bool = False
) -> tuple[tuple[float, float], tuple[bool, bool]]:
    """The share at each end, and whether that end has a limit at all."""
    limits = listed(limits)
    pair = limits if isinstance(limits, tuple | list) else (limits, limits)
    if len(pair) != 2:
        raise ValueError(f"`limits` is {limits!r}; pass one share, or a pair (lower, upper).")
    lower, upper = (0.0 if share is None else checked_share(share) for share in pair)
    if lower + upper > 1:
        remedy = f" To keep what lies between these quantiles, pass {as_shares(lower, upper)}."
        raise ValueError(
            f"`limits` is {limits!r}, which takes {lower} off the lower end and {upper} off "
            "the upper one. The two shares must add up to at most 1." + remedy * (lower < upper)
        )
    warn_of_percentiles(lower, upper, clips)
    return (lower, upper), (pair[0] is not None, pair[1] is not None)


def warn_of_percentiles(lower: float, upper: float, clips: bool = False) -> None:
    """Limits such as (0.05, 0.95) leave nothing, and clipping to (0.01, 0.95) almost nothing."""
    leaves_nothing = upper >= 0.75 and lower + upper > 1 - 1e-9
    if lower < upper < 1 and (leaves_nothing or (clips and lower > 0 and upper >= 0.9)):
        warn_caller(
            f"`limits` are the shares to take off the two ends, so {upper} takes most values off "
            f"the top. To keep what lies between these quantiles, pass {as_shares(lower, upper)}."
        )


def as_shares(lower: float, upper: float) -> str:
    return f"`limits=({lower}, {round(1 - upper, 12)})`"


def checked_share(given: object) -> float:
    share = python_number(given, "limits")
    if not 0 <= share <= 1:
        remedy = "For a percentage, divide by 100." if 1 < share <= 100 else "Pass a share."
        raise ValueError(f"`limits` must lie in [0, 1], but it holds {share!r}. {remedy}")
    return share


def checked_interval(limit: Any, name: str) -> tuple[Any, Any]:
    """The two bounds of `limit`; None where there is none."""
    bounds = () if limit is None else listed(limit)
    if not isinstance(bounds, tuple | list) or len(bounds) not in (0, 2):
        raise ValueError(
            f"`{name}` is {limit!r}; pass a pair (lower, upper), in which either may be None."
        )
    return (bounds[0], bounds[1]) if bounds else (None, None)


def listed(pair: Any) -> Any:
    """The items of an array or a column."""
    shape = getattr(pair, "shape", None)
    if not (isinstance(shape, tuple) and len(shape) == 1 and isinstance(shape[0], int)):
        return pair
    return [getattr(pair, "iloc", pair)[i] for i in range(shape[0])]


def keep_between(
    data: Operand, low: Any, high: Any, inclusive: tuple[bool, bool] = (False, False)
) -> Operand:
    """The data, with what is not between the bounds masked. So is NaN, by any bound."""
    if low is not None:
        data = _within(data, operator.ge if inclusive[0] else operator.gt, low)
    if high is not None:
        data = _within(data, operator.le if inclusive[1] else operator.lt, high)
    return data


def _within(data: Operand, compare: Callable[[Any, Any], Array], bound: Any) -> Operand:
    """In an array of bounds, one that is NaN, null or masked keeps nothing."""
    given = unwrap_beside(data, bound, "limit", are_points=True)
    if (isinstance(bound, Real) and bound != bound) or (
        given.present is not None and not given.array.ndim
    ):
        raise ValueError("A limit is NaN or masked; pass a number, or None for no limit.")
    data = data.keep_only(_compare(data, compare, bound, given))
    return data if given.present is None else data.keep_only(given.present)


def _compare(
    data: Operand, compare: Callable[[Any, Any], Array], bound: Any, given: Operand
) -> Array:
    """In the data's own type."""
    ns, xp = data.library, data.library.xp
    if data.kind == "float":
        is_long = widest_float(ns, data.array.dtype) != ns.real
        if isinstance(bound, Real) and not is_long:
            return compare(data.array, float(bound))
        dtype = data.array.dtype
        return compare(*aligned(data.array, ns.to_device(given.array, dtype)))
    values = ns.sortable(data.array)
    if isinstance(bound, Real):  # the rest is known, so one comparison will do
        base, rest = split_for_integers(data, given)
        strict, loose = (operator.gt, operator.ge) if compare(1, 0) else (operator.lt, operator.le)
        return (loose if compare(0, rest) else strict)(values, ns.sortable(ns.to_device(base)))
    values, base, rest = aligned(values, *as_points(data, given))
    return xp.where(values == base, compare(0.0, rest), compare(values, base) & ~xp.isnan(rest))
