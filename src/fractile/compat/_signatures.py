"""The static types of the functions. Each protocol serves several of them."""

from typing import Any, Protocol, TypedDict, Unpack, overload

from .._api.types import ArrayT, Axis, Method, Other, Values
from .._libraries.numpy_types import Float64, Floating, FloatT, Integers, NDArray, TimeT


class _MedianKeywords(TypedDict, total=False):
    axis: Axis
    out: object
    overwrite_input: bool
    keepdims: bool


class _QuantileKeywords(_MedianKeywords, total=False):
    method: Method
    weights: Values
    out_sharding: object


class _TorchKeywords(TypedDict, total=False):
    dim: Axis
    keepdim: bool
    interpolation: Method
    out: object
    axis: Axis
    keepdims: bool | None


class NumPyMedian(Protocol):
    """Without other arguments, the result is a scalar."""

    @overload
    def __call__(self, a: NDArray[FloatT]) -> FloatT: ...
    @overload
    def __call__(self, a: Integers) -> Float64: ...
    @overload
    def __call__(self, a: NDArray[TimeT]) -> TimeT: ...
    @overload
    def __call__(
        self, a: NDArray[FloatT], *args: object, **keywords: Unpack[_MedianKeywords]
    ) -> NDArray[FloatT]: ...
    @overload
    def __call__(
        self, a: Integers, *args: object, **keywords: Unpack[_MedianKeywords]
    ) -> NDArray[Float64]: ...
    @overload
    def __call__(
        self, a: NDArray[TimeT], *args: object, **keywords: Unpack[_MedianKeywords]
    ) -> NDArray[TimeT]: ...
    @overload
    def __call__(self, a: Other, *args: object, **keywords: Unpack[_MedianKeywords]) -> Any: ...
    @overload
    def __call__(self, a: ArrayT, *args: object, **keywords: Unpack[_MedianKeywords]) -> ArrayT: ...
    @overload
    def __call__(self, a: Values, *args: object, **keywords: Unpack[_MedianKeywords]) -> Any: ...


class NumPyQuantile(Protocol):
    """A list of q promotes the dtype. Integers stay integers for a method that picks one."""

    @overload
    def __call__(self, a: NDArray[FloatT], q: float) -> FloatT: ...
    @overload
    def __call__(self, a: Integers, q: float) -> Float64: ...
    @overload
    def __call__(self, a: NDArray[TimeT], q: float) -> TimeT: ...
    @overload
    def __call__(
        self, a: NDArray[FloatT], q: float, *args: object, **keywords: Unpack[_QuantileKeywords]
    ) -> NDArray[FloatT]: ...
    @overload
    def __call__(
        self, a: NDArray[Floating], q: Values, *args: object, **keywords: Unpack[_QuantileKeywords]
    ) -> NDArray[Floating]: ...
    @overload
    def __call__(
        self, a: Integers, q: Values, axis: Axis = ..., *, keepdims: bool = ...
    ) -> NDArray[Float64]: ...
    @overload
    def __call__(
        self, a: Integers, q: Values, *args: object, **keywords: Unpack[_QuantileKeywords]
    ) -> NDArray[Any]: ...
    @overload
    def __call__(
        self, a: NDArray[TimeT], q: Values, *args: object, **keywords: Unpack[_QuantileKeywords]
    ) -> NDArray[TimeT]: ...
    @overload
    def __call__(
        self, a: Other, q: Values, *args: object, **keywords: Unpack[_QuantileKeywords]
    ) -> Any: ...
    @overload
    def __call__(
        self, a: ArrayT, q: Values, *args: object, **keywords: Unpack[_QuantileKeywords]
    ) -> ArrayT: ...
    @overload
    def __call__(
        self, a: Values, q: Values, *args: object, **keywords: Unpack[_QuantileKeywords]
    ) -> Any: ...


class TorchQuantile(Protocol):
    """The result has the dtype of the input, or the default float."""

    @overload
    def __call__(
        self, input: NDArray[FloatT], q: Values, *args: object, **keywords: Unpack[_TorchKeywords]
    ) -> NDArray[FloatT]: ...
    @overload
    def __call__(
        self, input: Integers, q: Values, *args: object, **keywords: Unpack[_TorchKeywords]
    ) -> NDArray[Float64]: ...
    @overload
    def __call__(
        self, input: NDArray[TimeT], q: Values, *args: object, **keywords: Unpack[_TorchKeywords]
    ) -> NDArray[TimeT]: ...
    @overload
    def __call__(
        self, input: Other, q: Values, *args: object, **keywords: Unpack[_TorchKeywords]
    ) -> Any: ...
    @overload
    def __call__(
        self, input: ArrayT, q: Values, *args: object, **keywords: Unpack[_TorchKeywords]
    ) -> ArrayT: ...
    @overload
    def __call__(
        self, input: Values, q: Values, *args: object, **keywords: Unpack[_TorchKeywords]
    ) -> Any: ...
