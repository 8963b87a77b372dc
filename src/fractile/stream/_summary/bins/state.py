"""What a summary holds, and how values and other summaries are added to it."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from ...._core.keys import from_keys, to_keys
from ...._core.namespace import Array, DType, Namespace, union
from ...._core.ranks.search import add_at
from . import pairs
from .grid import INFINITIES, Grid, bin_numbers, edges, grid_for, numbers_in_order, slots_of
from .wide_integers import float64_keys, lacks_their_floats

LIGHTEST, HEAVIEST = 2.0**-100, 2.0**100  # of weights; a lighter one is rounded up


class Marks(NamedTuple):
    """What is known of each channel beside its counts. The last axis has length 1."""

    low: Array  # the smallest finite value; the dtype's largest if there is none
    high: Array  # the largest finite value; the dtype's smallest if there is none
    lightest: Array  # of the weights that are not whole, as float32; infinite if there is none
    spoiled: Array  # by a NaN that is not omitted, or by a bad weight that could not be read


class State(NamedTuple):
    counts: Array  # ``(*channels, slots, 2)``: the weight in each slot of the grid, as a pair
    marks: Marks

    @classmethod
    def of(cls, arrays: Sequence[Array]) -> "State":
        return cls(arrays[0], Marks(*arrays[1:]))

    @property
    def arrays(self) -> tuple[Array, ...]:
        return (self.counts, *self.marks)

    @property
    def channels(self) -> tuple[int, ...]:
        return tuple(self.counts.shape[:-2])

    @property
    def bins(self) -> int:
        return int(self.counts.shape[-2]) - INFINITIES


class Batch(NamedTuple):
    """Arrays of shape ``(*channels, n)``."""

    values: Array  # integers, float32 or float64
    present: Array | None
    weights: Sequence[Array]  # none, or floats that add up to them; zero where a value is absent


def empty_state(ns: Namespace, channels: tuple[int, ...], dtype: DType, bins: int) -> State:
    xp, shape = ns.xp, (*channels, 1)
    high, low = (xp.broadcast_to(end, shape) for end in dtype_ends(ns, dtype))
    lightest = xp.full(shape, math.inf, dtype=xp.float32, device=ns.device)
    counts = xp.zeros((*channels, bins + INFINITIES, 2), dtype=xp.float32, device=ns.device)
    return State(counts, Marks(low, high, lightest, xp.zeros_like(lightest, dtype=xp.bool)))


def dtype_ends(ns: Namespace, dtype: DType) -> list[Array]:
    if ns.xp.isdtype(dtype, "real floating"):
        return [ns.to_device(end, dtype) for end in (-math.inf, math.inf)]
    limits = ns.xp.iinfo(dtype)
    return [ns.to_device(int(end), dtype) for end in (limits.min, limits.max)]


def binned_as(ns: Namespace, values: Array) -> Array:
    """The floats by which values are put in bins: float64 for those of 64 bits."""
    xp = ns.xp
    if xp.isdtype(values.dtype, "real floating"):
        return values
    return xp.astype(values, ns.real if xp.iinfo(values.dtype).bits == 64 else xp.float32)


def binning_keys(ns: Namespace, values: Array) -> Array:
    if lacks_their_floats(ns, values):
        return float64_keys(ns, values)
    return to_keys(ns, binned_as(ns, values))


def grid_of(ns: Namespace, marks: Marks, bins: int) -> Grid:
    return grid_for(ns, binning_keys(ns, marks.low), binning_keys(ns, marks.high), bins)


def joined_marks(ns: Namespace, parts: Sequence[Marks]) -> Marks:
    dtype, xp = parts[0].low.dtype, ns.xp
    parts = [Marks(to_keys(ns, low), to_keys(ns, high), *rest) for low, high, *rest in parts]
    joined = Marks(*(xp.concat(each, axis=-1) for each in zip(*parts, strict=True)))
    return reduced_marks(ns, joined, dtype)


def reduced_marks(ns: Namespace, marks: Marks, dtype: DType) -> Marks:
    """The ends are given as keys, which tell subnormals apart on every device."""
    xp, along = ns.xp, {"axis": -1, "keepdims": True}
    low = from_keys(ns, xp.min(marks.low, **along), dtype)
    high = from_keys(ns, xp.max(marks.high, **along), dtype)
    return Marks(low, high, xp.min(marks.lightest, **along), xp.any(marks.spoiled, **along))


def marks_of(ns: Namespace, batch: Batch, omit: bool) -> Marks:
    """The batch must have a value in each channel, though that may be absent."""
    xp, (values, counted, weights) = ns.xp, batch
    counted = sum(weights) > 0 if weights else counted
    is_float = xp.isdtype(values.dtype, "real floating")
    finite = _among(counted, xp.isfinite(values)) if is_float else counted
    low = high = keys = to_keys(ns, values)
    if finite is not None:
        high, low = (
            xp.where(finite, keys, to_keys(ns, end)) for end in dtype_ends(ns, values.dtype)
        )
    low = xp.min(low, axis=-1, keepdims=True)  # a model, since a sharded axis can't be sliced
    lightest = xp.full_like(low, math.inf, dtype=xp.float32)
    spoiled = xp.zeros_like(low, dtype=xp.bool)
    if is_float:
        is_nan = xp.isnan(values)
        spoiled, counted = spoiled if omit else _among(counted, is_nan), _among(counted, ~is_nan)
    if weights:
        is_fractional = functools.reduce(union, (xp.floor(each) != each for each in weights))
        lightest = xp.where(counted & is_fractional, xp.astype(sum(weights), xp.float32), math.inf)
    return reduced_marks(ns, Marks(low, high, lightest, spoiled), values.dtype)


def _among(counted: Array | None, mask: Array) -> Array:
    return mask if counted is None else counted & mask


def counts_of(ns: Namespace, batch: Batch, grid: Grid) -> Array:
    """The weight in each slot, of values that the `grid` covers."""
    xp, values, size = ns.xp, batch.values, grid.bins + INFINITIES
    keys, infinity = binning_keys(ns, values), grid.form.infinity
    slots = slots_of(ns, grid, bin_numbers(ns, grid, keys))
    slots = xp.where(keys == -infinity, grid.bins, xp.where(keys == infinity, grid.bins + 1, slots))
    counted = _among(batch.present, values == values)
    if not batch.weights:
        return pairs.as_pairs(ns, add_at(ns, slots, xp.astype(counted, ns.index), size))
    return _summed(ns, slots, [xp.where(counted, w, 0.0) for w in batch.weights], size)


def _summed(ns: Namespace, slots: Array, parts: Sequence[Array], size: int) -> Array:
    def largest() -> Array:
        return ns.xp.max(sum(parts), axis=-1, keepdims=True)

    summed = functools.partial(add_at, ns, slots, size=size)
    return pairs.add_up(ns, summed, parts, slots.shape[-1], largest)


def regridded(ns: Namespace, counts: Array, old: Grid, new: Grid) -> Array:
    """The counts on a grid that covers the range of the `old` one."""
    numbers, slots = numbers_in_order(ns, old)
    parts = [ns.gather(counts[..., part], slots) for part in range(2)]
    slots = slots_of(ns, new, bin_numbers(ns, new, edges(ns, old, numbers)[0]))
    return ns.xp.concat([_summed(ns, slots, parts, new.bins), counts[..., new.bins :, :]], axis=-2)


def widened(ns: Namespace, state: State, marks: Marks) -> tuple[State, Grid]:
    """The same counts, on the grid that also covers these `marks`."""
    marks = joined_marks(ns, [state.marks, marks])
    old, new = grid_of(ns, state.marks, state.bins), grid_of(ns, marks, state.bins)
    if ns.eager and ns.never(bins_merge(ns, old, new)):
        return State(state.counts, marks), new
    return State(regridded(ns, state.counts, old, new), marks), new


def bins_merge(ns: Namespace, old: Grid, new: Grid) -> Array:
    """In which channels counts must move. Zero is in the same slot of every grid."""
    has_others = (old.low != 0) | (old.high != 0)
    return has_others & ((old.shift != new.shift) | (old.floor != new.floor))


def with_batch(ns: Namespace, state: State, batch: Batch, marks: Marks) -> State:
    state, grid = widened(ns, state, marks)
    return State(pairs.add(ns, state.counts, counts_of(ns, batch, grid)), state.marks)


def merged(ns: Namespace, first: State, second: State) -> State:
    first, second = widened(ns, first, second.marks)[0], widened(ns, second, first.marks)[0]
    return State(pairs.add(ns, first.counts, second.counts), first.marks)
