"""Asking a summary for quantiles, their bounds, shares, its count and its extremes."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ..._call.arguments.bad_values import first_where
from ..._call.arguments.dtypes import HALF_PRECISIONS, quantile_dtype
from ..._call.arguments.points import as_points
from ..._call.arguments.probabilities import (
    check_probabilities,
    constant_probabilities,
    lay_out_probabilities,
)
from ..._call.arguments.weights import warn_of_total
from ..._call.entry.decorators import entry_point
from ..._call.estimator import QUANTILE
from ..._containers.companions import unwrap_beside
from ..._containers.masks import as_masked_array
from ..._containers.operand import Operand
from ..._containers.unwrap import unwrap, with_array
from ..._core.layout import Layout, Names, Shape, layout_for
from ..._core.namespace import Array, DType, is_static, union
from ..._core.problem import Points, Problem
from ..._core.ranks.methods import Inverse, resolve_method
from ..._core.ranks.probabilities import Probabilities
from ..._core.ranks.tabulated import MOST_PROBABILITIES
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import BFLOAT16, HOST, dtype_name
from . import by_kernel
from .bins import pairs
from .bins.bounds import Found, quantiles_of
from .bins.entries import entries_of
from .bins.shares import by_running_sums, shares_of
from .bins.state import State, empty_state
from .places import Place, dtype_of, library_of, place_for
from .update import Arrays

# Slots that are worked on at once. Each takes some 60 bytes meanwhile.
_BLOCK_ON_THE_HOST, _BLOCK_ON_A_DEVICE = 2**16 + 2**10, 2**22 + 2**16


# Before its first batch, a summary has one empty channel.
NO_DATA: Arrays = tuple(each.copy() for each in empty_state(HOST, (), HOST.real, 64).arrays)


@entry_point(None)
def quantiles(
    p: Any, held: Arrays, axis: tuple[int, ...] | None, method: Any, wants_bounds: bool
) -> Arrays:
    """The lower and the upper bounds, or else the estimates."""
    state, method = State.of(held), resolve_method(method)
    given = _beside(state, p, "p")
    constant = given.form.constant or given.find_constant()
    if not (constant and constant.are_probabilities):
        check_probabilities(QUANTILE, given)
    place, result_dtype = _place(state, given), _result_dtype(state, given)
    ns, xp = place.ns, place.ns.xp
    dtype = xp.float64 if library_of(state.counts).precision(result_dtype) > 24 else xp.float32
    layout = _layout(state.channels, axis, tuple(given.array.shape), "p")
    problem = Problem(layout, ns, ns, method, dtype, dtype)
    with place.library.scope():
        state, bad = place.opened(state), None
        if recurs := ns is HOST and constant is not None:
            laid_out = constant_probabilities(QUANTILE, given.form, layout.p)
            recurs = laid_out.values.size <= MOST_PROBABILITIES
        else:
            laid_out, bad = lay_out_probabilities(QUANTILE, problem, given)
        found = _quantiles(place, problem, state, laid_out, recurs)
        unknown = union(state.marks.spoiled | (found.totals == 0), bad)
        results = (found.lows, found.highs) if wants_bounds else (found.estimates,)
        if not ns.never(unknown):
            results = tuple(xp.where(unknown, math.nan, each) for each in results)
        return tuple(_as_result(place, layout.result(xp, each), result_dtype) for each in results)


def _quantiles(
    place: Place, problem: Problem, state: State, p: Probabilities, recurs: bool
) -> Found:
    ns, precision = place.ns, _precision(place, state)
    suits_kernel = ns is HOST and by_kernel.suits_ranks(problem, state.marks)
    if suits_kernel and (counts := by_kernel.whole_counts(state, place.library.threads())):
        return by_kernel.quantiles_by_ranks(problem, counts, state.marks, precision, p, recurs)

    def of_block(block: State) -> Found:
        entries = entries_of(ns, block, precision, problem.dtype)
        layout = problem.layout.laid_out(entries.weights.shape)
        return quantiles_of(problem._replace(layout=layout), entries, p)

    found = Found(*_in_blocks(ns, of_block, state))
    if ns.eager and not isinstance(problem.method, Inverse):
        _warn_if_normalised(ns, state, found.totals)
    return found


@entry_point(None)
def shares(y: Any, held: Arrays, axis: tuple[int, ...] | None) -> Any:
    """Of each channel's weight, at or below the points."""
    state = State.of(held)
    given = _beside(state, y, "y", are_points=True)
    place, result_dtype = _place(state, given), _result_dtype(state, given)
    ns, xp, layout = place.ns, place.ns.xp, _layout(state.channels, axis, given.array.shape, "y")
    with place.library.scope():
        points = _points(place, state, given).map(lambda each: layout.p(xp, each))
        state = place.opened(state)
        precision = _precision(place, state)

        def of_block(block: State) -> Sequence[Array]:
            return [shares_of(ns, block, precision, points, by_running_sums(ns, block))]

        if ns is HOST and (counts := by_kernel.whole_counts(state, place.library.threads())):
            found = shares_of(ns, state, precision, points, counts.counts_before)
        else:
            (found,) = _in_blocks(ns, of_block, state)
        found = layout.result(xp, xp.where(state.marks.spoiled, math.nan, found))
        is_half = dtype_name(result_dtype) in HALF_PRECISIONS  # which would round a tail away
        return _as_result(place, found, place.library.xp.float32 if is_half else result_dtype)


def _points(place: Place, kept: State, given: Operand) -> Points:
    """As `estimated_cdf` reads them beside the summary's data."""
    model = kept.marks.low
    if place.dtype in HALF_PRECISIONS and model.dtype is not BFLOAT16 and not given.promotes:
        rounded = library_of(model).to_device(given.array, model.dtype)
        given = with_array(given, place.brought(rounded), "y")
    given = given.as_numpy() if place.ns is HOST else given
    return as_points(unwrap(place.brought(model), "batch"), given)


def _beside(state: State, value: Any, name: str, are_points: bool = False) -> Operand:
    """Without a gradient."""
    model = Operand(state.counts, library_of(state.counts), "float", None)
    given = unwrap_beside(model, value, name, False, are_points)
    if given.library is HOST:
        return given
    array = given.library.with_whole_slices(given.library.detach(given.array))
    return replace(given, array=array, tracked=False)


def _place(state: State, given: Operand) -> Place:
    return place_for(dtype_of(state), *([given.array] if given.host is None else []), state.counts)


def _precision(place: Place, opened: State) -> int | None:
    """The significant bits of the data, or None if it was integers."""
    ns, dtype = place.ns, opened.marks.low.dtype
    return HALF_PRECISIONS.get(place.dtype, ns.precision(dtype)) if "float" in place.dtype else None


def _in_blocks(
    ns: Adapter, function: Callable[[State], Sequence[Array]], state: State
) -> Sequence[Array]:
    """For some channels at a time, which bounds the memory."""
    channels, most = state.channels, _BLOCK_ON_THE_HOST if ns.eager else _BLOCK_ON_A_DEVICE
    may_cut = ns.eager or (ns.works_in_blocks and not ns.records)
    if not (may_cut and is_static(*channels)) or math.prod(channels) <= max(most // state.bins, 1):
        return function(state)
    axis = channels.index(max(channels))
    step = max(most // (math.prod(channels) // channels[axis] * state.bins), 1)
    starts, before = range(0, channels[axis], step), (slice(None),) * axis
    spans = ((*before, slice(i, min(i + step, channels[axis])), ...) for i in starts)
    parts = [_in_blocks(ns, function, State.of([a[span] for a in state.arrays])) for span in spans]
    return [ns.xp.concat(each, axis=axis) for each in zip(*parts, strict=True)]


def _result_dtype(state: State, p: Operand) -> DType:
    library, dtype = library_of(state.counts), state.marks.low.dtype
    return quantile_dtype(library, HOST.xp.float32 if dtype is BFLOAT16 else dtype, p.form.traits)


def _layout(channels: Shape, axis: tuple[int, ...] | None, listed: Shape, name: str) -> Layout:
    """That of batches like the summary's."""
    axis = axis or ((-1,) if channels else None)  # which `vmap` may have stacked
    shape, ndim = list(channels), len(channels) + len(axis or (0,))
    axis = axis and tuple(sorted({each % ndim for each in axis}))
    for each in axis or (0,):
        shape.insert(each, 1)
    return layout_for(tuple(shape), tuple(listed), None, axis, None, Names(p=name), "dropped")


def _as_result(place: Place, array: Array, dtype: DType | None = None) -> Any:
    array = place.library.to_device(place.given_back(array), dtype)
    return array[()] if place.library is HOST else array


@entry_point(None)
def count(held: Arrays) -> Any:
    """In float64. If the device has none, that is NumPy's, unless it can't be read."""
    state = State.of(held)
    place = place_for(dtype_of(state), state.counts)
    if not place.library.has_float64:
        with contextlib.suppress(TypeError):  # it is being traced
            state = state._replace(counts=place.library.read(state.counts))
            place = Place(HOST, HOST, place.dtype)
    ns = place.ns

    def of_block(block: State) -> Sequence[Array]:
        return [ns.xp.sum(pairs.as_real(ns, block.counts), axis=-1, keepdims=True)]

    with place.library.scope():
        state = place.opened(state)
        counts = by_kernel.whole_counts(state, place.library.threads()) if ns is HOST else None
        totals = counts.totals().copy() if counts else _in_blocks(ns, of_block, state)[0]
        return _as_result(place, totals[..., 0])


@entry_point(None)
def extreme(held: Arrays, sign: int) -> Any:
    """The smallest value of each channel for a negative `sign`, or else the largest."""
    state = State.of(held)
    place, dtype = place_for(dtype_of(state), state.counts), state.marks.low.dtype
    ns, xp = place.ns, place.ns.xp
    with place.library.scope():
        counts, (low, high, _, spoiled) = place.opened(state)
        found = low if sign < 0 else high
        if ns.kind(found.dtype) == "float":
            is_infinite = counts[..., -2:, 0] > 0
            is_empty = (low > high) & ~xp.any(is_infinite, axis=-1, keepdims=True)
            is_outermost = is_infinite[..., :1] if sign < 0 else is_infinite[..., 1:]
            found = xp.where(is_outermost, sign * math.inf, found)
            found = xp.where(is_empty | spoiled, math.nan, found)
        elif place.library is HOST and spoiled.any():  # by a null, and an integer can't be NaN
            return as_masked_array(found[..., 0].copy(), spoiled[..., 0].copy())[()]
        found = xp.asarray(found[..., 0], copy=True)
        return _as_result(place, found, None if dtype is BFLOAT16 else dtype)


def _warn_if_normalised(ns: Adapter, state: State, totals: Array) -> None:
    """Its counts are rounded, so a total of 2 may have come out just below."""
    is_light = (state.marks.lightest < math.inf) & (totals > 0) & (totals < 2 - 2.0**-20)
    if not ns.never(is_light):
        warn_of_total(
            first_where(ns, totals, is_light),
            "Multiply normalised weights by the number of observations, or pass "
            '`method="inverted_cdf"`, which depends only on their ratios.',
        )
