"""What the core is told about the place where it computes."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

Array: TypeAlias = Any
DType: TypeAlias = Any
State = TypeVar("State")


class Space(Protocol):
    """An Array API namespace, bound to a device."""

    xp: Any
    real: DType  # the widest float on the device
    index: DType  # the widest integer on the device
    has_float64: bool
    has_int64: bool
    eager: bool  # operations run at once, and their results may be read
    sharded: bool  # arrays may be spread over several devices

    def adopt(self, values: Any, dtype: DType = None) -> Array:
        """Bring numbers, or an array of the planning space, onto this device."""

    def arange(self, stop: int) -> Array:
        """The indices below `stop`, which may be symbolic."""

    def filled(self, ndim: int, value: int) -> Array:
        """One index, which may be symbolic, as an array of `ndim` dimensions."""

    def gather(self, array: Array, indices: Array) -> Array:
        """Take along the last axis. The other axes broadcast."""

    def count(self, mask: Array) -> Array:
        """How many entries are true along the last axis, which is kept."""

    def detach(self, array: Array) -> Array:
        """The same values, with no gradient."""

    def settle(self, array: Array) -> Array:
        """The same array. A compiler should store it, not derive it anew for each use."""

    def never(self, mask: Array) -> bool:
        """True if `mask` may be read and has no true entry."""

    def always(self, mask: Array) -> bool:
        """True if `mask` may be read and has no false entry."""

    def precision(self, dtype: DType) -> int:
        """Significant bits of a float dtype."""

    def sortable(self, array: Array) -> Array:
        """Numbers in the same order and as far apart, that can be compared and gathered."""

    def from_sortable(self, array: Array, dtype: DType) -> Array:
        """The numbers of `dtype` that `sortable` turned into `array`."""

    def repeat(self, step: Callable[[State], State], state: State, times: int) -> State:
        """Apply `step` so many times. A compiler may keep this a loop."""

    def map_columns(
        self, function: Callable[..., Array], arrays: Sequence[Array], axis: int, step: int
    ) -> Array:
        """Apply `function` to `step` places along `axis` at a time, and join the results.

        That axis is the last of each result. A compiler may keep this a loop.
        """


def is_static(*lengths: object) -> bool:
    """Whether lengths are plain numbers. Compilers hand out symbols too."""
    return set(map(type, lengths)) <= {int}


def static_size(array: Array) -> int | None:
    """The number of entries, unless it is symbolic."""
    return math.prod(array.shape) if is_static(*array.shape) else None


def is_one(length: object) -> bool:
    """Whether a length is 1 for good, and not just in a compiler's example."""
    return type(length) is int and length == 1


def broadcast_length(first: Any, second: Any) -> Any:
    """Of two lengths that broadcast against each other, and may be symbolic."""
    if is_one(first) or is_one(second):
        return second if is_one(first) else first
    stretched = first == 1
    if hasattr(stretched, "ndim"):  # a recorded length, which a branch would pin
        return first + (second - first) * stretched
    return second if stretched else first


def widest_float(space: Space, dtype: DType) -> DType:
    """The float in which to sum values of `dtype`: the device's widest, or a long double."""
    return dtype if getattr(dtype, "itemsize", 0) > 8 else space.real


def count_bits(space: Space) -> int:
    """Total weights below ``2**count_bits`` are counted exactly."""
    if not space.has_int64:
        return 30
    return 62 if space.has_float64 else 46


def along_last(space: Space, vector: Array, ndim: int) -> Array:
    """Give a vector leading axes, for libraries that forbid implicit ones."""
    return space.xp.reshape(vector, (1,) * (ndim - 1) + tuple(vector.shape))


def gather_runs(space: Space, array: Array, indices: Array) -> Array:
    """As `Space.gather`, for `indices` of shape ``(*batch, k, m)``."""
    *batch, columns, each = indices.shape
    found = space.gather(array, space.xp.reshape(indices, (*batch, columns * each)))
    return space.xp.reshape(found, (*found.shape[:-1], columns, each))


# `where` in place of `clip` and `minimum`: those wait for the device in some
# libraries, and split the gradient when both sides are equal.
def at_least(space: Space, array: Array, low: Any) -> Array:
    return space.xp.where(array < low, low, array)


def at_most(space: Space, array: Array, high: Any) -> Array:
    return space.xp.where(array > high, high, array)


def clamp(space: Space, array: Array, low: Any, high: Any) -> Array:
    """Hold `array` in [low, high]. If the bounds cross, `low` wins."""
    return at_least(space, at_most(space, array, high), low)


def with_gradient(space: Space, value: Array, smooth: Array) -> Array:
    """The numbers of `value` with the derivatives of the finite array `smooth`."""
    return space.detach(value) + (smooth - space.detach(smooth))


def either(first: Array | None, second: Array | None) -> Array | None:
    """The union of two masks, where None stands for an empty one."""
    if first is None:
        return second
    return first if second is None else first | second


def leading_power(space: Space, array: Array, span: int) -> Array:
    """The power of two at or below each entry, held near ``2**-span .. 2**span``.

    Found by comparisons, because `log2` and `pow` are not exact on every device;
    16 at a time, because compilers choke on a long chain of them.
    """
    xp, stride = space.xp, 256 if span > 128 else 16

    def table(exponents: range) -> Array:
        powers = space.adopt([2.0**exponent for exponent in exponents], space.real)
        return along_last(space, powers, array.ndim + 1)

    trials = table(range(-span, span, stride))
    while True:
        power = xp.max(xp.where(array[..., None] >= trials, trials, 2.0**-span), axis=-1)
        if stride == 1:
            return power
        trials = power[..., None] * table(range(0, stride, stride // 16))
        stride //= 16
