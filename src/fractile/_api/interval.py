"""Leaving out the values that lie outside an interval."""

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any

from .._backends.intake import Operand, objects_as_floats, take_beside
from .._core.space import Array, widest_float
from .call import keep_only
from .points import split_for_integers, take_points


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
    """In the data's own type."""
    space, xp = data.space, data.space.xp
    if isinstance(bound, Real) and bound != bound:
        raise ValueError("A limit is NaN; pass a number, or None for no limit.")
    given = take_beside(data, objects_as_floats(bound), "limit")
    if data.kind == "float":
        is_long = widest_float(space, data.array.dtype) != space.real
        if isinstance(bound, Real) and not is_long:
            return compare(data.array, float(bound))
        dtype = data.array.dtype
        return compare(*space.aligned(data.array, space.adopt(given.array, dtype)))
    values = space.sortable(data.array)
    if isinstance(bound, Real):  # the rest is known, so one comparison will do
        base, rest = split_for_integers(data, given)
        strict, loose = (operator.gt, operator.ge) if compare(1, 0) else (operator.lt, operator.le)
        return (loose if compare(0, rest) else strict)(values, space.sortable(space.adopt(base)))
    values, base, rest = space.aligned(values, *take_points(data, given))
    return xp.where(values == base, compare(0.0, rest), compare(values, base) & ~xp.isnan(rest))
