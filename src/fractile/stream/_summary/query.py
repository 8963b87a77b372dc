"""Asking a summary for quantiles, their bounds, its count and its extremes."""

import contextlib
import math
from dataclasses import replace
from typing import Any

from ..._call.arguments.bad_values import first_where
from ..._call.arguments.dtypes import HALF_PRECISIONS, quantile_dtype
from ..._call.arguments.probabilities import check_probabilities, lay_out_probabilities
from ..._call.arguments.weights import warn_of_total
from ..._call.entry.decorators import entry_point
from ..._call.estimator import QUANTILE
from ..._containers.companions import unwrap_beside
from ..._containers.masks import as_masked_array
from ..._containers.operand import Operand
from ..._core.layout import Layout, Names, plan_layout
from ..._core.namespace import Array, DType, Namespace, union
from ..._core.problem import Problem
from ..._core.ranks.methods import Inverse, Method, resolve_method
from ..._libraries.numpy import BFLOAT16, HOST
from .bins import pairs
from .bins.bounds import bounds_of, estimate
from .bins.entries import Entries, entries_of
from .bins.state import State, empty_state
from .places import Place, dtype_of, library_of, place_for
from .update import Arrays


def _state(held: Arrays) -> State:
    """Before its first batch, a summary has one empty channel."""
    return State.of(held) if held else empty_state(HOST, (), HOST.real, 64)


@entry_point(None)
def quantiles(p: Any, held: Arrays, axis: tuple[int, ...] | None, method: Any) -> Arrays:
    """The lower bounds, the estimates and the upper bounds."""
    state, method = _state(held), resolve_method(method)
    library = library_of(state.counts)
    given = unwrap_beside(Operand(state.counts, library, "float", None), p, "p")
    check_probabilities(QUANTILE, given)
    given = replace(given, array=given.library.detach(given.array), tracked=False)
    place = place_for(dtype_of(state), *([given.array] if given.host is None else []), state.counts)
    ns, xp, result_dtype = place.ns, place.ns.xp, _result_dtype(state, given)
    dtype = xp.float64 if library.precision(result_dtype) > 24 else xp.float32
    with place.library.scope():
        state = place.opened(state)
        precision = HALF_PRECISIONS.get(place.dtype)
        if precision is None and ns.kind(state.marks.low.dtype) == "float":
            precision = ns.precision(state.marks.low.dtype)
        entries = entries_of(ns, state, precision, dtype)
        layout = _layout(state, axis, given).laid_out(entries.weights.shape)
        problem = Problem(layout, ns, ns, method, dtype, dtype)
        laid_out, bad = lay_out_probabilities(QUANTILE, problem, given)
        _warn_if_normalised(ns, entries, method)
        bounds = bounds_of(problem, entries, laid_out)
        found = bounds.low, estimate(problem, entries, laid_out, bounds), bounds.high
        unknown = union(state.marks.spoiled | (entries.weights[..., :1] == 0), bad)
        results = (layout.result(xp, xp.where(unknown, math.nan, each)) for each in found)
        return tuple(_as_result(place, each, result_dtype) for each in results)


def _result_dtype(state: State, p: Operand) -> DType:
    library, dtype = library_of(state.counts), state.marks.low.dtype
    return quantile_dtype(library, HOST.xp.float32 if dtype is BFLOAT16 else dtype, p.form.traits)


def _layout(state: State, axis: tuple[int, ...] | None, p: Operand) -> Layout:
    """That of batches like the summary's."""
    shape, ndim = list(state.channels), len(state.channels) + len(axis or (0,))
    axis = axis and tuple(sorted({each % ndim for each in axis}))
    for each in axis or (0,):
        shape.insert(each, 1)
    return plan_layout(tuple(shape), tuple(p.array.shape), None, axis, None, Names(), "dropped")


def _as_result(place: Place, array: Array, dtype: DType | None = None) -> Any:
    array = place.library.to_device(place.given_back(array), dtype)
    return array[()] if place.library is HOST else array


@entry_point(None)
def count(held: Arrays) -> Any:
    """In float64. If the device has none, that is NumPy's, unless it can't be read."""
    counts = _state(held).counts
    ns = library_of(counts)
    if not ns.has_float64:
        with contextlib.suppress(TypeError):  # it is being traced
            ns, counts = HOST, ns.read(counts)
    with ns.scope():
        return ns.xp.sum(pairs.as_real(ns, counts), axis=-1)


@entry_point(None)
def extreme(held: Arrays, sign: int) -> Any:
    """The smallest value of each channel for a negative `sign`, or else the largest."""
    state = _state(held)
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


def _warn_if_normalised(ns: Namespace, entries: Entries, method: Method) -> None:
    """Its counts are rounded, so a total of 2 may have come out just below."""
    if ns.eager and not isinstance(method, Inverse):
        total = ns.xp.sum(entries.weights, axis=-1, keepdims=True)
        is_light = entries.is_rounded & (total > 0) & (total < 2 - 2.0**-20)
        if not ns.never(is_light):
            warn_of_total(
                first_where(ns, total, is_light),
                "Multiply normalised weights by the number of observations, or pass "
                '`method="inverted_cdf"`, which depends only on their ratios.',
            )
