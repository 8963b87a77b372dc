"""The keywords that the public functions share."""

import math
import operator
from collections.abc import Mapping
from typing import Any, NamedTuple, cast

from ..._containers.companions import unwrap_numbers
from ..._core.errors import ArgumentTypeError
from ..._core.layout import Axis, Names, Shape, as_axes, resolved_axes
from ..._core.namespace import DType, surely
from ..._core.ranks.methods import Method, MethodLike, resolve_method

NAN_POLICIES = ("propagate", "omit", "raise")
_MOST_AXES = 64  # as in NumPy
_WEIGHT_KINDS = ("frequency", "relative")


class Request(NamedTuple):
    method: Method | MethodLike | str = "linear"
    axis: Any = 0  # an `Axis`, once it is checked
    nan_policy: str = "propagate"
    keepdims: bool | None = None
    weight_kind: str = "frequency"
    dtype: DType = None  # of the result, if not the usual one. Integers are rounded


def request_of(arguments: Mapping[str, Any]) -> Request:
    """From the arguments of `quantile` or `median`, by name."""
    return Request(*(arguments[name] for name in Request._fields[:-1]))


def checked_request(request: Request) -> Request:
    """In a form in which equal ones mean the same."""
    method, axis, nan_policy, keepdims, weight_kind, dtype = request
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    check_choice("weight_kind", weight_kind, _WEIGHT_KINDS)
    if type(method) is str and (type(axis) is int or axis is None) and keepdims is None:
        return request  # the plan looks the name up
    method, axis = resolve_method(method), checked_axis(axis)
    if keepdims not in (None, True, False):
        raise ValueError(f"`keepdims` is {keepdims!r}; pass True, False or None.")
    keepdims = None if keepdims is None else bool(keepdims)
    return Request(method, axis, nan_policy, keepdims, weight_kind, dtype)


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"`{name}` is {value!r}; use one of {', '.join(map(repr, choices))}.")


def checked_axis(axis: Any) -> Axis:
    if axis is None or type(axis) is int:
        return axis
    try:
        if as_axes(axis) is axis and 0 < len(axis) <= _MOST_AXES:
            return tuple(map(operator.index, axis))
        if not isinstance(axis, bool):
            return operator.index(axis)
    except (OverflowError, TypeError):
        pass
    raise ArgumentTypeError(
        f"`axis` is {axis!r}; pass an integer, a non-empty tuple of integers or None. "
        "Names need a DataArray. In a compiled function it must be a static argument."
    )


def checked_axes(shape: Shape, axis: object) -> Shape:
    """Counted from the start, in the order given."""
    if type(axis) is int and 0 <= axis < len(shape):
        return (axis,)
    axes = as_axes(checked_axis(axis))
    if axes is None:
        return tuple(range(len(shape)))
    resolved_axes(axes, len(shape), tuple(shape), Names())
    return tuple(each % len(shape) for each in axes)


def checked_scale(scale: object, of_normal: float) -> float:
    """What a spread is divided by. `of_normal` is that spread of the standard normal."""
    if isinstance(scale, str) and scale.lower() == "normal":
        return of_normal
    if getattr(scale, "requires_grad", False):
        raise ValueError("`scale` gets no gradient; divide the result by it instead.")
    number = math.nan if isinstance(scale, str | None) else python_number(scale, "scale")
    if not 0 < number < math.inf:
        raise ValueError(f'`scale` is {scale!r}; pass a positive number, or "normal".')
    return number


def python_number(value: object, name: str) -> float:
    if type(value) is float:
        return value
    given = unwrap_numbers(value, name)
    number = given.values_on_host() if given.array.ndim == 0 else None
    if given.present is not None:
        raise ValueError(f"`{name}` holds a masked entry; pass a number.")
    if number is None:
        raise ValueError(
            f"`{name}` holds {value!r}; pass Python numbers. In a compiled function "
            "they must be static arguments."
        )
    return float(number)


def checked_integer(name: str, value: Any, least: int) -> int:
    """A length that a compiler has made symbolic stays so."""
    number = value
    if type(value) is not int and not _is_symbolic(value):
        try:
            number = None if isinstance(value, bool) else operator.index(value)
        except (RuntimeError, TypeError):
            number = None
    wanted = f"`{name}` is {value!r}; pass an integer of at least {least}."
    if number is None:
        raise ArgumentTypeError(f"{wanted} In a compiled function it must be a static argument.")
    if surely(number < least):
        raise ValueError(wanted)
    return cast(int, number)


def _is_symbolic(value: object) -> bool:
    return type(value).__name__ in ("SymInt", "_DimExpr")
