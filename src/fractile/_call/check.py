"""The check step: a clear error for each argument that can be judged alone."""

import operator
from typing import Any, NamedTuple, TypeAlias

from .._containers.operand import Operand
from .._core.errors import ArgumentTypeError
from .._core.layout import Axis, as_axes
from .._core.namespace import DType
from .._core.ranks.methods import Inverse, resolve_method
from .._libraries.numpy import HOST
from .bad_values import bad_probabilities, good_weights
from .estimator import Estimator
from .probabilities import host_values

NAN_POLICIES = ("propagate", "omit", "raise")
_MOST_AXES = 64  # as in NumPy
_WEIGHT_KINDS = ("frequency", "relative")


class Request(NamedTuple):
    """The keywords that the public functions share."""

    method: Any = "linear"
    axis: Any = 0
    nan_policy: Any = "propagate"
    keepdims: Any = None
    weight_kind: Any = "frequency"
    dtype: DType = None  # of the result, if not the usual one. Integers are rounded


# The fields of a `Request`. The plain tuple saves a twentieth of the smallest calls.
Keywords: TypeAlias = tuple[Any, Any, Any, Any, Any, DType]


def check(
    estimator: Estimator, p: Operand | None, weights: Operand | None, request: Keywords
) -> Keywords:
    """The request, in a form in which equal ones mean the same. See also `check_values`."""
    if p and p.constant and not p.constant.are_probabilities and estimator.takes != "points":
        check_probabilities(estimator, p)
    method, axis, nan_policy, keepdims, weight_kind, dtype = request
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    check_choice("weight_kind", weight_kind, _WEIGHT_KINDS)
    if weights is not None and weights.scale is not None:
        check_dimension(
            weights, weight_kind == "relative" or isinstance(resolve_method(method), Inverse)
        )
    if type(method) is str and (type(axis) is int or axis is None) and keepdims is None:
        return request  # the plan looks the name up
    method, axis = resolve_method(method), checked_axis(axis)
    if keepdims not in (None, True, False):
        raise ValueError(f"`keepdims` is {keepdims!r}; pass True, False or None.")
    keepdims = None if keepdims is None else bool(keepdims)
    return Request(method, axis, nan_policy, keepdims, weight_kind, dtype)


def check_values(estimator: Estimator, p: Operand | None, weights: Operand | None) -> None:
    """Of arrays that may be large. It reads them, so the plan checks their shapes first."""
    if p and p.constant is None and estimator.takes != "points":
        check_probabilities(estimator, p)
    if weights is not None:
        check_weights(weights)


def check_probabilities(estimator: Estimator, p: Operand) -> None:
    if p.present is not None:
        raise ValueError(f"`{estimator.names.p}` has masked entries; fill or remove them.")
    if p.host is not None:
        bad_probabilities(HOST, host_values(estimator, p.host), estimator.names.p)


def check_weights(weights: Operand) -> None:
    if weights.host is not None:
        good_weights(HOST, weights.values_on_host())


def check_dimension(weights: Operand, only_ratios_count: bool) -> None:
    if weights.scale is not None and not only_ratios_count:
        raise ArgumentTypeError(
            f"`weights` hold {weights.scale.description}, but frequencies are pure numbers. Pass "
            f'`weight_kind="relative"` to `fractile.quantile`, or {weights.scale.remedy}.'
        )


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
