"""The bins of a summary. Stored summaries depend on every rule here, and the kernel repeats them.

They follow from the smallest and largest finite value alone, and a wider range only merges
neighbours. So the order in which values arrive leaves no trace.

A bin is a run of floats that share their leading bits. Far below the largest magnitude, bins are
evenly spaced, as if those floats were subnormal. Bin 0 holds only zero, and the bins of negative
values have negative numbers.
"""

from typing import NamedTuple

from ...._core.bits import FloatFormat, bits_of_floats, format_of
from ...._core.namespace import Array, Namespace, indices_below
from .wide_integers import FLOAT64, float64_keys, lacks_their_floats

FEWEST_BINS, MOST_BINS = 2**6, 2**24
INFINITIES = 2  # the slots after those of the bins: for -inf, and for +inf
_OCTAVES = 29  # below the largest magnitude's, in which bins are relative. Both signs then fit


class Grid(NamedTuple):
    """Of each channel. The arrays have the keys' dtype, and a last axis of length 1."""

    bins: int  # a power of two
    form: FloatFormat
    shift: Array  # how many low bits of a key are ignored
    floor: Array  # the biased exponent below which bins are even
    low: Array  # the keys of the range that it covers
    high: Array


def grid_for(ns: Namespace, low: Array, high: Array, bins: int) -> Grid:
    """For the floats with keys from `low` to `high`, which cross if there are none."""
    xp = ns.xp
    form = FLOAT64 if xp.iinfo(low.dtype).bits == 64 else format_of(ns, xp.float32)
    low, high = (xp.where(low <= high, each, 0) for each in (low, high))
    kept_bits = (bins // FEWEST_BINS).bit_length() - 1  # of the mantissa, at least
    shifts = xp.astype(indices_below(ns, form.mantissa_bits - kept_bits, low.ndim), low.dtype)
    too_fine = ((high >> 1) - (low >> 1)) >> shifts > bins // 2 - 3
    floor = ns.clip((xp.maximum(-low, high) >> form.mantissa_bits) - _OCTAVES, 1, None)
    return Grid(bins, form, xp.astype(ns.count(too_fine), low.dtype), floor, low, high)


def bin_numbers(ns: Namespace, grid: Grid, keys: Array) -> Array:
    xp, (bits, mantissa_bits), magnitude = ns.xp, grid.form, ns.xp.abs(keys)
    exponent = xp.minimum(ns.clip(magnitude >> mantissa_bits, 1, None), grid.floor)
    dropped = ns.clip(grid.floor - exponent + grid.shift, None, bits - 1)
    return (((magnitude - ((exponent - 1) << mantissa_bits)) >> dropped) + 1) * xp.sign(keys)


def slots_of(ns: Namespace, grid: Grid, numbers: Array) -> Array:
    """The slots are a ring, so that no count moves when the range grows by some bins."""
    return ns.xp.astype(numbers & (grid.bins - 1), ns.index)


def edges(ns: Namespace, grid: Grid, numbers: Array) -> tuple[Array, Array]:
    """The smallest and the largest key of each bin, within the grid's range."""
    xp, size = ns.xp, ns.xp.abs(numbers)
    inner = ns.clip(_magnitude(ns, grid, ns.clip(size - 1, 0, None)), 1, None)
    outer = _magnitude(ns, grid, size) - 1
    inner, outer = (each * xp.sign(numbers) for each in (inner, outer))
    ends = xp.minimum(inner, outer), xp.maximum(inner, outer)
    return ns.clip(ends[0], grid.low, grid.high), ns.clip(ends[1], grid.low, grid.high)


def _magnitude(ns: Namespace, grid: Grid, steps: Array) -> Array:
    """The bits of the float that lies so many bins above zero."""
    xp, form, scaled = ns.xp, grid.form, steps << grid.shift
    unit = 1 << form.mantissa_bits
    if lacks_their_floats(ns, scaled):
        normalised = float64_keys(ns, scaled)
    else:
        normalised = bits_of_floats(ns, xp.astype(scaled, getattr(xp, f"float{form.bits}")))
    even = normalised + (grid.floor - (form.bias + form.mantissa_bits)) * unit
    subnormal = scaled << ns.clip(grid.floor - 1, None, form.mantissa_bits)
    even = xp.where((even < unit) | (scaled == 0), subnormal, even)
    return xp.where(scaled < unit, even, scaled + (grid.floor - 1) * unit)


def numbers_in_order(ns: Namespace, grid: Grid) -> tuple[Array, Array]:
    """The number of each bin from the lowest on, and its slot. Spare slots repeat the last."""
    numbers = ns.xp.astype(indices_below(ns, grid.bins, grid.low.ndim), grid.low.dtype)
    numbers = numbers + bin_numbers(ns, grid, grid.low)
    return ns.xp.minimum(numbers, bin_numbers(ns, grid, grid.high)), slots_of(ns, grid, numbers)
