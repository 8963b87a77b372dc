"""Annotations that the public functions share."""

from collections.abc import Sequence
from typing import Any, Literal, Protocol, TypeAlias, TypedDict, TypeVar

from .._core.ranks.methods import MethodLike


class SupportsDLPack(Protocol):
    """An array of any library, as opposed to a sequence or a table."""

    @property
    def __dlpack__(self) -> Any: ...


ArrayT = TypeVar("ArrayT", bound=SupportsDLPack)
Values: TypeAlias = Any  # an array, a number or a nested sequence of numbers
Axis: TypeAlias = int | Sequence[int] | None
Ends: TypeAlias = Sequence[int]  # a flag for the lower end and one for the upper
Method: TypeAlias = MethodLike
NanPolicy: TypeAlias = Literal["propagate", "omit", "raise"]
Shares: TypeAlias = float | Sequence[float | None]
WeightKind: TypeAlias = Literal["frequency", "relative"]


class SliceKeywords(TypedDict, total=False):
    """For overloads, which so need not list the keywords again."""

    axis: Axis
    nan_policy: NanPolicy
    weights: Values
    weight_kind: WeightKind


class ClipKeywords(SliceKeywords, total=False):
    method: Method


class MeanKeywords(SliceKeywords, total=False):
    keepdims: bool | None


class QuantileKeywords(ClipKeywords, MeanKeywords, total=False):
    pass
