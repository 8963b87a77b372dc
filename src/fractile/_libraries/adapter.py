"""The adapter for any library that follows the Array API standard. The others refine it."""

import contextlib
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from .._core.layout import Axis, Shape
from .._core.namespace import Array, DType, Namespace
from .standard import namespace_of

Kind: TypeAlias = Literal["float", "int", "bool"]
NO_SCOPE = contextlib.nullcontext()
_DLPACK_CPU, _FLOAT32, _INT64 = 1, np.dtype(np.float32), np.dtype(np.int64)


class Adapter(Namespace):
    """One device of one library, in one mode. A subclass overrides only what differs.

    Plans are cached for each adapter, so its attributes never change, and it holds no array.
    """

    chunked = False  # the work is a task graph, not array operations
    on_mesh = False  # each of several processes holds a piece of the array
    on_explicit_mesh = False  # the type of an array says how it is sharded, even on one device
    records = False  # operations go into a program, in which a value that is read would be frozen
    holds_numpy = False  # the values are in NumPy arrays, and follow its dtype rules
    compiles_calls = False  # each operation by itself would be compiled, so use `run_compiled`
    works_in_blocks = False  # on much data, to bound the memory. It must `reinterpret` floats
    fills_tables = True  # on a mesh, it can make the histograms that narrowing needs
    finds_tails = False  # `top_k` is faster than a sort, for a small part of a long slice
    takes_host_ranks = False  # copying ranks here costs less than working them out here
    has_current_device = False  # operations run there, and can't read arrays on another
    home: object  # the devices to which an array is bound; None if it may move to others
    compiler: Literal["xla", "torch"] | None = None  # which has a faster way than its sort
    cuda: Literal["cupy", "torch"] | None = None  # which can launch the CUDA kernel on its arrays
    is_intercepted = False  # work must be an operator of the library's, or something would miss it

    def __init__(
        self, xp: Any, device: Any, real: DType, index: DType, eager: bool, default_float: DType
    ) -> None:
        super().__init__(xp, device, real, index, eager)
        self.default_float, self.home = default_float, None if self.holds_numpy else device
        self.name = str(xp.__name__).removeprefix("array_api_compat.").split(".")[0]

    @classmethod
    def of(cls, array: Array) -> "Adapter":
        """The adapter for where `array` is now."""
        xp, device = namespace_of(array), array.device
        info = xp.__array_namespace_info__()
        dtypes = info.dtypes(device=device, kind=None)
        real, index = dtypes.get("float64", xp.float32), dtypes.get("int64", xp.int32)
        eager = _in_host_memory(array) and info.default_device() in (None, device)
        default_float = info.default_dtypes(device=device)["real floating"]
        try:
            return cls.shared(xp, device, real, index, eager, default_float)
        except TypeError:  # the standard does not promise that a device can be hashed
            return cls(xp, device, real, index, eager, default_float)

    @classmethod
    @functools.lru_cache(maxsize=128)
    def shared(cls, *arguments: Any) -> "Adapter":
        """The same instance for equal arguments."""
        return cls(*arguments)

    def kind(self, dtype: DType) -> Kind | None:
        """What sort of numbers a dtype holds, or None if they can't be used."""
        if self.xp.isdtype(dtype, "real floating"):
            return "float" if self.xp.finfo(dtype).bits >= 16 else None
        if self.xp.isdtype(dtype, "integral"):
            return "int"
        return "bool" if self.xp.isdtype(dtype, "bool") else None

    def broadcast_to(self, array: Array, shape: Shape) -> Array:
        """With all that the array knows of its values."""
        return self.xp.broadcast_to(array, shape)

    def concat_flat(self, arrays: Sequence[Array]) -> Array:
        """All their values, in one vector."""
        return self.xp.concat([self.xp.reshape(each, (-1,)) for each in arrays])

    def planning_shape(self, shape: Shape, axis: Axis) -> Shape:
        """With a stand-in for lengths along `axis` that are unknown until the data is computed."""
        return tuple(shape)

    def is_placed_as(self, other: "Adapter") -> bool:
        """Whether its arrays are on the devices of another adapter of its library."""
        return bool(self.device == other.device and self.on_mesh == other.on_mesh)

    def flushes(self, dtype: DType) -> bool:
        """Whether operations read the subnormals of a dtype as zero."""
        return False

    def promotes(self, array: Array) -> bool:
        """False for arrays that stand for Python numbers."""
        return True

    def to_device(self, values: Any, dtype: DType = None) -> Array:
        if isinstance(values, np.ndarray | np.generic | list | int | float):
            return super().to_device(self._narrowed(values), dtype)
        return values if dtype is None else self.xp.astype(values, dtype, copy=False)

    def widened(self, array: Array) -> Array:
        """The same numbers in the dtype in which a sort gives them back."""
        return self.from_sortable(self.sortable(array), array.dtype)

    def top_k(self, array: Array, k: int, largest: bool) -> tuple[Array, Array]:
        """The `k` outermost values of each slice, from the end inward, and their places.

        Only for an adapter that `finds_tails`. Which of tied values it picks is open.
        """
        raise NotImplementedError

    def with_whole_slices(self, array: Array) -> Array:
        """With all of its last axis on each device, if its type says how it is sharded."""
        return array

    def is_placeholder(self, array: Array) -> bool:
        """Whether it stands for an array in a trace, and so can't be read."""
        return False

    def after_the_trace(self, array: Array) -> Array | None:
        """The array as it can be kept once a trace has ended, or None if it only stands for one."""
        return None if self.is_placeholder(array) else array

    def without_gradients(self) -> "Adapter":
        """The adapter for the `plain` function of `run_differentiable`."""
        return self

    def run_compiled(
        self, function: Callable[..., Array], fixed: tuple[Hashable, ...], *arguments: Any
    ) -> Array:
        """As one cached program, which takes the arrays in the `arguments` as its input."""
        return function(*fixed, *arguments)

    def run_on_any_mesh(
        self, function: Callable[..., Array], model: Array, shape: Shape, *arguments: Any
    ) -> Array:
        """The library spreads the work. The result, of this `shape`, lies as the `model` does."""
        return function(*arguments)

    def run_differentiable(
        self, plain: Callable[..., Array], smooth: Callable[..., Array], *arguments: Any
    ) -> Array:
        """Both give the same values. `plain` does less work, but lacks some derivatives."""
        return smooth(*arguments)

    def to_host(self, array: Array) -> np.ndarray | None:
        """The same memory as a NumPy array, if that is free. This opens the fast path."""
        return None

    def read(self, array: Array) -> np.ndarray:
        """The values as a NumPy array, even if that means waiting for a device and copying."""
        if (host := self.to_host(array)) is not None:
            return host
        default = self.xp.__array_namespace_info__().default_device()
        array = self.xp.asarray(array, device=default)
        try:
            return np.from_dlpack(array)
        except (BufferError, RuntimeError):  # the default device is not main memory
            return np.from_dlpack(array, device="cpu")

    def dtype_named(self, name: str) -> DType:
        return getattr(self.xp, name)

    def from_host(self, result: np.ndarray) -> Array:
        """A result that was computed in NumPy, as this library's own."""
        return self.to_device(result)

    def threads(self) -> int | None:
        """The library's own limit on CPU threads."""
        return None

    def scope(self) -> contextlib.AbstractContextManager[Any]:
        """The context in which operations run on this device."""
        return NO_SCOPE

    def _narrowed(self, values: Any) -> np.ndarray:
        """Host values in a dtype that this device has."""
        array = np.asarray(values)
        kind, size = array.dtype.kind, array.dtype.itemsize
        if (
            kind not in "fiu"
            or array.dtype is _FLOAT32
            or (array.dtype is _INT64 and self.has_int64)
        ):
            return array
        if kind == "f":
            size = min(size, 8 if self.has_float64 else 4)
        elif kind == "i" and not self.has_int64:
            size = min(size, 4)
        # The view gives C's `long long` the one name that other libraries know it by.
        return array.astype(f"{kind}{size}", copy=False).view(f"{kind}{size}")


def _in_host_memory(array: Array) -> bool:
    try:
        return bool(array.__dlpack_device__()[0] == _DLPACK_CPU)
    except (AttributeError, BufferError, NotImplementedError, TypeError, ValueError):
        return False  # lazy arrays have no memory to speak of
