"""Annotations that the public functions share."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, Protocol, TypeAlias, TypedDict, TypeVar

from .._core.ranks.methods import MethodLike
from .._libraries.numpy_types import NDArray


class SupportsDLPack(Protocol):
    """An array of any library, as opposed to a sequence or a table."""

    @property
    def __dlpack__(self) -> Any: ...


class Labelled(Protocol):
    """A DataArray. Its result is one only if `axis` is a name."""

    @property
    def dims(self) -> Any: ...
    @property
    def coords(self) -> Any: ...


Other: TypeAlias = Labelled | NDArray[Any]  # arrays that do not simply give their own type
Signature = TypeVar("Signature")
ArrayT = TypeVar("ArrayT", bound=SupportsDLPack)
Values: TypeAlias = Any  # an array, a number or a nested sequence of numbers
Numbers: TypeAlias = float | Sequence[float]  # of Python, which change no dtype
Axis: TypeAlias = int | str | Sequence[int] | Sequence[str] | None
Ends: TypeAlias = Sequence[int]  # a flag for the lower end and one for the upper
Edges: TypeAlias = Literal["shrink", "reflect", "mirror", "nearest", "wrap", "valid"]
Lengths: TypeAlias = int | Sequence[int]  # one for all axes, or one for each
Method: TypeAlias = MethodLike
NanPolicy: TypeAlias = Literal["propagate", "omit", "raise"]
Shares: TypeAlias = float | Sequence[float | None]
SpreadScale: TypeAlias = float | Literal["normal"]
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


class PlottingKeywords(TypedDict, total=False):
    alphap: float
    betap: float
    axis: Axis
    limit: Values


class QuantileKeywords(ClipKeywords, MeanKeywords, total=False):
    pass


class GroupKeywords(ClipKeywords, total=False):
    num_groups: int | None


class WindowKeywords(TypedDict, total=False):
    axis: Axis
    center: bool
    edges: Edges
    min_count: int | None
    step: Lengths
    method: Method


class MapKeywords(TypedDict, total=False):
    axis: Axis
    method: Method
    nan_policy: NanPolicy


class SpreadKeywords(QuantileKeywords, total=False):
    scale: SpreadScale


def typed_as(signature: Callable[[], Signature]) -> Callable[[Any], Signature]:
    """For a function whose overloads are those of a protocol."""
    return lambda function: function
