"""What the core is told about the place where it computes."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

from .lengths import broadcast_length

Array: TypeAlias = Any
DType: TypeAlias = Any
State = TypeVar("State")


class Namespace:
    """An Array API namespace, bound to a device.

    Each method is written on the standard, and a library overrides it where that is wrong or
    slow. Those that take slices work along the last axis.
    """

    sharded = False  # arrays may be spread over several devices

    def __init__(self, xp: Any, device: Any, real: DType, index: DType, eager: bool) -> None:
        self.xp, self.device = xp, device
        self.real, self.index = real, index  # the widest float and integer on the device
        self.has_float64: bool = real != xp.float32
        self.has_int64: bool = index != xp.int32
        self.eager = eager  # operations run at once, and their results may be read

    def to_device(self, values: Any, dtype: DType = None) -> Array:
        """Numbers, or an array of this or the ranks' namespace, as an array here."""
        return self.xp.asarray(values, dtype=dtype, device=self.device)

    def arange(self, stop: int) -> Array:
        return self.xp.arange(stop, dtype=self.index, device=self.device)

    def gather(self, array: Array, indices: Array) -> Array:
        """Take from each slice. The other axes broadcast."""
        return self.xp.take_along_axis(*self._same_batch(array, indices), axis=-1)

    def _same_batch(self, *arrays: Array) -> list[Array]:
        """Broadcast by hand, because some libraries' gathers silently don't."""
        pairs = zip(*(array.shape[:-1] for array in arrays), strict=True)
        batch = tuple(broadcast_length(a, b) for a, b in pairs)
        return [self.xp.broadcast_to(array, (*batch, array.shape[-1])) for array in arrays]

    def count(self, mask: Array) -> Array:
        """How many entries of each slice are true. The axis is kept."""
        ones = self.xp.astype(mask, self.index)
        return self.xp.sum(ones, axis=-1, keepdims=True, dtype=self.index)

    def sort(self, array: Array) -> Array:
        """A gradient follows the stable order."""
        return self.xp.sort(array, axis=-1, stable=False)

    def argsort(self, array: Array) -> Array:
        return self.xp.argsort(array, axis=-1, stable=True)

    def sortable(self, array: Array) -> Array:
        """Numbers in the same order and as far apart, that can be compared and gathered."""
        return array

    def from_sortable(self, array: Array, dtype: DType) -> Array:
        """The numbers of `dtype` that `sortable` turned into `array`."""
        return array

    def precision(self, dtype: DType) -> int:
        """Significant bits of a float dtype."""
        return 1 - round(math.log2(self.xp.finfo(dtype).eps))

    def never(self, mask: Array) -> bool:
        """True if `mask` may be read and has no true entry."""
        return self.eager and not bool(self.xp.any(mask))

    def always(self, mask: Array) -> bool:
        """True if `mask` may be read and has no false entry."""
        return self.eager and bool(self.xp.all(mask))

    def all_finite(self, array: Array) -> bool:
        """True if `array` may be read and has no infinity or NaN."""
        return self.eager and self.always(self.xp.isfinite(array))

    def detach(self, array: Array) -> Array:
        """The same values, with no gradient."""
        return array

    def materialize(self, array: Array) -> Array:
        """The same array. A compiler should store it, not derive it anew for each use."""
        return array

    def repeat(self, step: Callable[[State], State], state: State, times: int) -> State:
        """Apply `step` so many times. A compiler may keep this a loop."""
        for _ in range(times):
            state = step(state)
        return state

    def map_columns(
        self, function: Callable[..., Array], arrays: Sequence[Array], axis: int, step: int
    ) -> Array:
        """Apply `function` to `step` places along `axis` at a time, and join the results.

        That axis is the last of each result. A compiler may keep this a loop.
        """
        length, results = arrays[0].shape[axis], []
        for start in range(0, length, step):
            columns = (*(slice(None),) * axis, slice(start, min(start + step, length)), ...)
            results.append(function(*(array[columns] for array in arrays)))
        return self.xp.concat(results, axis=-1)
