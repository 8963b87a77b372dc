"""What the tasks do with their blocks. The batch axes come first, unless an `order` is given.

Between the passes, a block is a NumPy array with one Python object for each slice.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...._core.ranks.weights import Summands, fraction_bits, to_fixed_point
from ...._libraries.numpy import HOST, as_dtype, widened
from ...host.rows import Rows
from .. import tallies
from ..narrowing import Digit
from .condensing import Question, condensed, steps_of, wanted_ranges
from .middle import Middle, is_between, joined_middle, middle_of

_LIGHT = 2.0**-20


class Job(NamedTuple):
    """The in-memory steps, for NumPy slices along the last axis."""

    solve: Callable[[Any, np.ndarray, np.ndarray | None], Any]  # values, p, weights
    solve_condensed: Callable[[Any, np.ndarray, np.ndarray, Summands | None], Any]
    checked: Callable[[Any], np.ndarray]  # weights
    question: Question
    dtype: np.dtype  # of the results
    results: int  # for each slice


class _Counted(NamedTuple):
    """What a pass found in some pieces of one slice."""

    tally: tallies.Tally
    ranges: tallies.Ranges | None
    middle: Middle | None


def _rows(block: Any, kept: int) -> Any:
    if block is None:
        return None
    return block.reshape((*block.shape[:kept], math.prod(block.shape[kept:])))


def is_masked(block: Any) -> bool:
    return isinstance(block, np.ma.MaskedArray)


def joinable(found: Any) -> Any:
    """NumPy's default fill value overflows float16, and Dask warns of that as it joins chunks."""
    if np.ma.isMaskedArray(found) and found.dtype == np.float16:
        found.fill_value = np.inf
    return found


def solve(job: Job, kept: int, x: Any, present: Any, weights: Any, p: np.ndarray) -> Any:
    """Of whole slices."""
    values = _rows(x, kept)
    if present is not None:
        absent = ~np.ma.filled(_rows(present, kept), False)
        values = np.ma.MaskedArray(values, np.ma.getmaskarray(values) | absent)
    found = job.solve(values, _rows(p, kept), _rows(weights, kept))
    if not (is_masked(x) or is_masked(p)):
        found = np.ma.getdata(found)
    return joinable(found.reshape((*x.shape[:kept], *p.shape[kept:-1], found.shape[-1])))


def count(
    job: Job, order: tuple[int, ...], kept: int, digit: Digit, x: Any, *blocks: Any
) -> np.ndarray:
    """The `blocks` are the mask, the weights and the ranges. Each may be None."""
    present, weights = (a if a is None else a.transpose(order) for a in blocks[:2])
    x, ranges = _rows(x.transpose(order), kept), blocks[2]
    mask = ~np.ma.getmaskarray(x) if np.ma.is_masked(x) else None
    if present is not None:
        present = np.ma.filled(_rows(present, kept), False)
        mask = present if mask is None else mask & present
    rows = Rows(HOST.to_host(np.asarray(x)), mask)
    weights = None if weights is None else job.checked(_rows(weights, kept))
    if weights is not None and weights.dtype.kind == "f" and job.question.keeps_scale:
        weights = _as_counted(weights.astype(np.float64))
    counted = np.empty((*x.shape[:kept], *(1,) * (len(order) - kept)), object)
    for place in np.ndindex(counted.shape):
        row, weight = rows.part(place[:kept]), None if weights is None else weights[place[:kept]]
        known, middle = None if ranges is None else ranges[place], None
        if job.question.needs_middle and known is not None and digit.shift == 0:
            middle = middle_of(row, weight, known)
        weight = None if weight is None else weight[None]
        counted[place] = _Counted(
            tallies.tally(row.part(None), weight, known, digit.shift), known, middle
        )
    return counted


def _as_counted(weights: np.ndarray) -> np.ndarray:
    """Rounded as in memory, so that sums agree. Light ones would lose too many digits by it."""
    whole, numerators = to_fixed_point(HOST, weights)
    return np.where(weights < _LIGHT, weights, whole + numerators * 2.0 ** -fraction_bits(HOST))


def merge(kept: int, parts: np.ndarray) -> np.ndarray:
    merged = np.empty((*parts.shape[:kept], *(1,) * (parts.ndim - kept)), object)
    for place in np.ndindex(merged.shape):
        each, ranges, middles = zip(*parts[place[:kept]].ravel(), strict=True)
        merged[place] = _Counted(
            tallies.merge(each), ranges[0], middles[0] and joined_middle(middles)
        )
    return merged


def choose(job: Job, dtype: np.dtype, digit: Digit, counted: Any, p: np.ndarray) -> np.ndarray:
    p = np.broadcast_to(p, (*counted.shape[:-1], p.shape[-1]))
    ranges = np.empty(counted.shape, object)
    for place in np.ndindex(counted.shape):
        steps = steps_of(counted[place].tally, job.question)
        ranges[place] = wanted_ranges(steps, p[place[:-1]], dtype, digit, job.question)
    return ranges


def conclude(job: Job, dtype: np.dtype, masked: bool, counted: np.ndarray, p: np.ndarray) -> Any:
    p = np.broadcast_to(p, (*counted.shape[:-1], p.shape[-1]))
    found = np.empty((*p.shape[:-1], job.results), job.dtype)
    found = np.ma.asarray(found) if masked else found
    for place in np.ndindex(counted.shape):
        tally, ranges, middle = counted[place]
        steps = steps_of(tally, job.question)
        values, summands = tallies.values_of(steps.keys, dtype), steps.summands
        if middle is not None:
            values = np.where(is_between(steps.keys, ranges), middle.mean, values.astype(float))
        values, weights = condensed(steps, values)
        if tally.has_nan.any() and not job.question.omit:
            values, weights, summands = np.full(1, np.nan, dtype), np.ones(1, np.int64), None
        values = np.ma.asarray(values) if masked else values
        found[place[:-1]] = job.solve_condensed(values, p[place[:-1]], weights, summands)
    return joinable(found)


def clip(order: tuple[int, ...], x: Any, bounds: Any) -> Any:
    """`x` has its axes as given, and the `bounds` theirs in this `order`."""
    values, bounds = (widened(HOST.to_host(np.ma.getdata(each))) for each in (x, bounds))
    low, high = (bounds[..., end, None].transpose(np.argsort(order)) for end in range(2))
    clipped = as_dtype(HOST.clip(values, low, high), x.dtype.newbyteorder("="))
    if not np.ma.isMaskedArray(x):
        return clipped
    return np.ma.MaskedArray(clipped, x.mask.copy(), fill_value=x.fill_value)
