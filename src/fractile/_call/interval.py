"""Leaving out the values that lie outside an interval."""

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any

from .._containers.objects import objects_as_floats
from .._containers.operand import Operand
from .._containers.unwrap import unwrap_beside
from .._core.arrays import aligned, widest_float
from .._core.namespace import Array
from .points import as_points, split_for_integers


def checked_interval(limit: Any, name: str) -> tuple[Any, Any]:
    """The two bounds of `limit`; None where there is none."""
    bounds = () if limit is None else limit
    if getattr(limit, "ndim", None) == 1:
        bounds = [limit[i] for i in range(limit.shape[0])]
    if not isinstance(bounds, tuple | list) or len(bounds) not in (0, 2):
        raise ValueError(
            f"`{name}` is {limit!r}; pass a pair (lower, upper), in which either may be None."
        )
    return (bounds[0], bounds[1]) if bounds else (None, None)


def keep_between(
    data: Operand, low: Any, high: Any, inclusive: tuple[bool, bool] = (False, False)
) -> Operand:
    """The data, with what is not between the bounds masked. So is NaN, by any bound."""
    if low is not None:
        data = data.keep_only(_compare(data, operator.ge if inclusive[0] else operator.gt, low))
    if high is not None:
        data = data.keep_only(_compare(data, operator.le if inclusive[1] else operator.lt, high))
    return data


def _compare(data: Operand, compare: Callable[[Any, Any], Array], bound: Any) -> Array:
    """In the data's own type."""
    ns, xp = data.library, data.library.xp
    if isinstance(bound, Real) and bound != bound:
        raise ValueError("A limit is NaN; pass a number, or None for no limit.")
    given = unwrap_beside(data, objects_as_floats(bound), "limit")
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
