"""The place where the core computes, and the small operations that the standard lacks."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias, TypeVar

Array: TypeAlias = Any
DType: TypeAlias = Any
Side: TypeAlias = Literal["left", "right"]
State = TypeVar("State")
_PLAIN = frozenset({int})


class Namespace:
    """An Array API namespace, bound to a device.

    Each method is written on the standard, and a library overrides it where that is wrong or
    slow. Those that take slices work along the last axis.
    """

    sharded = False  # arrays may be spread over several devices
    keeps_loops = False  # `repeat` takes as many operations for few times as for many

    def __init__(self, xp: Any, device: Any, real: DType, index: DType, eager: bool) -> None:
        self.xp, self.device = xp, device
        self.real, self.index = real, index  # the widest float and integer on the device
        self.has_float64: bool = real != xp.float32
        self.has_int64: bool = index != xp.int32
        self.eager = eager  # operations run at once, and their results may be read
        self.may_fuse = not eager  # a compiler may join a product and a sum, and round only once

    def to_device(self, values: Any, dtype: DType = None) -> Array:
        """Numbers, or an array of this or the ranks' namespace, as an array here."""
        return self.xp.asarray(values, dtype=dtype, device=self.device)

    def arange(self, stop: int) -> Array:
        return self.xp.arange(stop, dtype=self.index, device=self.device)

    def gather(self, array: Array, indices: Array) -> Array:
        """Take from each slice. The other axes broadcast."""
        return self.xp.take_along_axis(*self._same_batch(array, indices), axis=-1)

    def take_flat(self, values: Array, indices: Array) -> Array:
        """From a vector that holds all slices. Only the indices of one slice may repeat."""
        return self.xp.reshape(self.xp.take(values, self.xp.reshape(indices, (-1,))), indices.shape)

    def take_rows(self, table: Array, rows: Array) -> Array:
        """Along the first axis, for `rows` of any shape."""
        taken = self.xp.take(table, self.xp.reshape(rows, (math.prod(rows.shape),)), axis=0)
        return self.xp.reshape(taken, (*rows.shape, *table.shape[1:]))

    def _same_batch(self, *arrays: Array) -> list[Array]:
        """Broadcast by hand, because some libraries' gathers silently don't."""
        pairs = zip(*(array.shape[:-1] for array in arrays), strict=True)
        batch = tuple(broadcast_length(a, b) for a, b in pairs)
        return [self.xp.broadcast_to(array, (*batch, array.shape[-1])) for array in arrays]

    def unstack(self, array: Array, axis: int) -> Sequence[Array]:
        return tuple(self.xp.unstack(array, axis=axis))

    def count(self, mask: Array) -> Array:
        """How many entries of each slice are true. The axis is kept."""
        ones = self.xp.astype(mask, self.index)
        return self.xp.sum(ones, axis=-1, keepdims=True, dtype=self.index)

    def sums(self, arrays: Sequence[Array]) -> list[Array]:
        """Of the slices of like integer arrays, which need not be stored. The axis is kept."""
        return [self.xp.sum(each, axis=-1, keepdims=True, dtype=each.dtype) for each in arrays]

    def running_sum(self, array: Array) -> Array:
        """Of each slice, in the widest float."""
        return self.xp.cumulative_sum(array, axis=-1, dtype=self.real)

    def sort(self, array: Array) -> Array:
        """A gradient follows the stable order."""
        return self.xp.sort(array, axis=-1, stable=False)

    def argsort(self, array: Array) -> Array:
        return self.xp.argsort(array, axis=-1, stable=True)

    def searchsorted(self, rows: Array, targets: Array, side: Side) -> Array | None:
        """As the standard's, for each slice; or None if the library has no such operation."""
        return None

    def add_at(self, indices: Array, numbers: Array, size: int) -> Array | None:
        """See `search.add_at`; or None if the library has no such operation."""
        return None

    def max_at(self, indices: Array, numbers: Array, size: int) -> Array | None:
        """As `add_at`, for one ascending vector of `indices`, but the largest number or else 0."""
        return None

    def clip(self, array: Array, low: Any, high: Any) -> Array:
        """For bounds that don't cross, of which one may be None. A NaN bound gives NaN.

        Libraries disagree on its gradient; where that matters, use `clamp`.
        """
        array = array if high is None else self.xp.minimum(array, high)
        return array if low is None else self.xp.maximum(array, low)

    def reinterpret(self, array: Array, dtype: DType) -> Array | None:
        """The same bits in a dtype of equal size, or None if that can't be done here."""
        return None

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

    def tracks(self, array: Array) -> bool:
        """Whether a derivative with respect to `array` may be asked for."""
        return False

    def needs_no_gradient(self, array: Array) -> bool:
        """Not tracked now, and not in a later run of a program that is being recorded."""
        return not self.tracks(array)

    def detach(self, array: Array) -> Array:
        """The same values, with no gradient."""
        return array

    def materialize(self, array: Array) -> Array:
        """The same array. A compiler should store it, not derive it anew for each use."""
        return array

    def subroutine(self, function: Callable[..., Array]) -> Callable[..., Array]:
        """`function` with this namespace as its first argument. A compiler may record it once."""
        return functools.partial(function, self)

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

    def map_leading(self, function: Callable[[Array], Array], array: Array, count: Array) -> Array:
        """Apply an elementwise `function`. Only the first `count` results of a row matter."""
        return function(array)


def is_static(*lengths: object) -> bool:
    """Whether lengths are plain numbers."""
    return _PLAIN.issuperset(map(type, lengths))


def is_one(length: object) -> bool:
    """Whether a length is 1 for good, and not just in a compiler's example."""
    return type(length) is int and length == 1


def surely(condition: object) -> bool:
    """Whether a comparison of lengths holds. It does not if only the data could tell."""
    return condition if type(condition) is bool else holds_for_symbols(condition)


@functools.singledispatch
def holds_for_symbols(condition: object) -> bool:
    """A library whose lengths may depend on the data registers the type of their comparisons."""
    return bool(condition)


def broadcast_length(first: Any, second: Any) -> Any:
    """Of two lengths that broadcast against each other, and may be symbolic."""
    if is_one(first) or is_one(second):
        return second if is_one(first) else first
    if is_static(first, second):
        return first
    stretched = first == 1
    if hasattr(stretched, "ndim"):  # a recorded length, which a branch would pin
        return first + (second - first) * stretched
    return second if surely(stretched) else first


def widest_float(ns: Namespace, dtype: DType) -> DType:
    """The float in which to sum values of `dtype`: the device's widest, or a long double."""
    return dtype if getattr(dtype, "itemsize", 0) > 8 else ns.real


def count_bits(ns: Namespace) -> int:
    """Total weights below ``2**count_bits`` are counted exactly."""
    if not ns.has_int64:
        return 30
    return 62 if ns.has_float64 else 46


def along_last(ns: Namespace, vector: Array, ndim: int) -> Array:
    """Give a vector leading axes, for libraries that forbid implicit ones."""
    return ns.xp.reshape(vector, (1,) * (ndim - 1) + tuple(vector.shape))


def aligned(*arrays: Array) -> list[Array]:
    """With equally many axes, for the same libraries."""
    ndim = max(array.ndim for array in arrays)
    return [a if a.ndim == ndim else a[(*(None,) * (ndim - a.ndim), ...)] for a in arrays]


def with_axis_at(ns: Namespace, array: Array, source: int, target: int) -> Array:
    """As `moveaxis`, which not every transformation knows."""
    order = list(range(array.ndim))
    order.insert(target % array.ndim, order.pop(source))
    return array if order == sorted(order) else ns.xp.permute_dims(array, tuple(order))


def indices_below(ns: Namespace, stop: int, ndim: int) -> Array:
    """0, 1, ... along the last of `ndim` axes."""
    return along_last(ns, ns.arange(stop), ndim)


def gather_runs(ns: Namespace, array: Array, indices: Array) -> Array:
    """As `Namespace.gather`, for `indices` of shape ``(*batch, k, m)``."""
    *batch, columns, each = indices.shape
    found = ns.gather(array, ns.xp.reshape(indices, (*batch, columns * each)))
    return ns.xp.reshape(found, (*found.shape[:-1], columns, each))


def at_least(ns: Namespace, array: Array, low: Any) -> Array:
    """Where both are equal, `array` gets all of the gradient."""
    if is_constant(ns, array, low):
        return ns.clip(array, low, None)
    return ns.xp.where(array < low, low, array)


def at_most(ns: Namespace, array: Array, high: Any) -> Array:
    if is_constant(ns, array, high):
        return ns.clip(array, None, high)
    return ns.xp.where(array > high, high, array)


def rounded_now(ns: Namespace, product: Array) -> Array:
    """A product of moderate size, which a compiler can't fuse into a later sum."""
    return ns.clip(product, -(2.0**62), None) if ns.may_fuse else product


def is_constant(ns: Namespace, *arrays: Any) -> bool:
    """Whether none of these arrays and numbers needs a gradient."""
    return all(ns.needs_no_gradient(array) for array in arrays if hasattr(array, "dtype"))


def within(ns: Namespace, array: Array, low: Any, high: Any) -> Array:
    """As `clamp`, for bounds that don't cross. That saves an operation."""
    is_plain = is_constant(ns, array, low, high)
    return ns.clip(array, low, high) if is_plain else clamp(ns, array, low, high)


def clamp(ns: Namespace, array: Array, low: Any, high: Any) -> Array:
    """Hold `array` in [low, high]. If the bounds cross, `low` wins."""
    return at_least(ns, at_most(ns, array, high), low)


def with_gradient(ns: Namespace, value: Array, smooth: Array) -> Array:
    """The numbers of `value` with the derivatives of the finite array `smooth`."""
    return ns.detach(value) + (smooth - ns.detach(smooth))


def union(first: Array | None, second: Array | None) -> Array | None:
    """The union of two masks, where None stands for an empty one."""
    if first is None:
        return second
    return first if second is None else first | second


def leading_power(ns: Namespace, array: Array, span: int) -> Array:
    """The power of two at or below each entry, held in ``2**-span .. 2**span``."""
    xp, stride = ns.xp, 256 if span > 128 else 16
    integers, exponent = (xp.int64, 0x7FF << 52) if ns.has_float64 else (xp.int32, 0xFF << 23)
    array = ns.clip(ns.detach(array), 2.0**-span, 2.0**span)
    if (bits := ns.reinterpret(array, integers)) is not None:
        return ns.reinterpret(bits & exponent, ns.real)

    # By comparisons, because `log2` and `pow` are not exact on every device;
    # 16 at a time, because compilers choke on a long chain of them.
    def table(exponents: range) -> Array:
        powers = ns.to_device([2.0**exponent for exponent in exponents], ns.real)
        return along_last(ns, powers, array.ndim + 1)

    trials = table(range(-span, span + 1, stride))
    while True:
        power = xp.max(xp.where(array[..., None] >= trials, trials, 2.0**-span), axis=-1)
        if stride == 1:
            return power
        trials = power[..., None] * table(range(0, stride, stride // 16))
        stride //= 16
