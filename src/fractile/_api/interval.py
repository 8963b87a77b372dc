"""Leaving out the values that lie outside an interval."""

import math
import operator
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

from .._backends.intake import Operand, take_beside
from .._core.space import Array
from .call import keep_only


def take_interval(limit: Any, name: str) -> tuple[Any, Any]:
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
        data = keep_only(data, _compare(data, operator.ge if inclusive[0] else operator.gt, low))
    if high is not None:
        data = keep_only(data, _compare(data, operator.le if inclusive[1] else operator.lt, high))
    return data


def _compare(data: Operand, compare: Callable[[Any, Any], Array], bound: Any) -> Array:
    space, xp = data.space, data.space.xp
    if not isinstance(bound, Real):
        given = take_beside(data, bound, "limit").array
        real = data.array.dtype if data.kind == "float" else space.real
        return compare(
            *xp.broadcast_arrays(space.adopt(data.array, real), space.adopt(given, real))
        )
    if math.isnan(bound):
        raise ValueError("A limit is NaN; pass a number, or None for no limit.")
    if data.kind == "float":
        return compare(data.array, float(bound))
    # Integers are compared as integers, with a bound that their dtype holds.
    values = space.sortable(data.array)
    if space.kind(values.dtype) == "float":
        return compare(values, float(bound))
    number = int(bound) if isinstance(bound, Integral) else float(bound)
    limits = xp.iinfo(values.dtype)
    if not limits.min <= number <= limits.max:
        return xp.full_like(values, compare(0, number), dtype=xp.bool)
    rounding = math.floor if compare in (operator.gt, operator.le) else math.ceil
    return compare(values, space.adopt(rounding(number), values.dtype))
