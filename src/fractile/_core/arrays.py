"""Small operations that the standard lacks, or that some library does badly."""

from typing import Any

from .namespace import Array, DType, Namespace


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


def indices_below(ns: Namespace, stop: int, ndim: int) -> Array:
    """0, 1, ... along the last of `ndim` axes."""
    return along_last(ns, ns.arange(stop), ndim)


def gather_runs(ns: Namespace, array: Array, indices: Array) -> Array:
    """As `Namespace.gather`, for `indices` of shape ``(*batch, k, m)``."""
    *batch, columns, each = indices.shape
    found = ns.gather(array, ns.xp.reshape(indices, (*batch, columns * each)))
    return ns.xp.reshape(found, (*found.shape[:-1], columns, each))


# `where` in place of `clip` and `minimum`: those wait for the device in some
# libraries, and split the gradient when both sides are equal.
def at_least(ns: Namespace, array: Array, low: Any) -> Array:
    return ns.xp.where(array < low, low, array)


def at_most(ns: Namespace, array: Array, high: Any) -> Array:
    return ns.xp.where(array > high, high, array)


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
    """The power of two at or below each entry, held near ``2**-span .. 2**span``.

    Found by comparisons, because `log2` and `pow` are not exact on every device;
    16 at a time, because compilers choke on a long chain of them.
    """
    xp, stride = ns.xp, 256 if span > 128 else 16

    def table(exponents: range) -> Array:
        powers = ns.to_device([2.0**exponent for exponent in exponents], ns.real)
        return along_last(ns, powers, array.ndim + 1)

    trials = table(range(-span, span, stride))
    while True:
        power = xp.max(xp.where(array[..., None] >= trials, trials, 2.0**-span), axis=-1)
        if stride == 1:
            return power
        trials = power[..., None] * table(range(0, stride, stride // 16))
        stride //= 16
