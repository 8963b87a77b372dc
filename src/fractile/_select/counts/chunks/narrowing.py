"""What the summary of a whole slice says: where to look next, and at last the answer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._core.ranks.weights import Summands
from .digits import from_keys
from .summary import Ranges, Summary, flattened


class Question(NamedTuple):
    """What the method needs of a slice."""

    # From the probabilities and the total weight, the spans of cumulative weight.
    spans: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    relative: bool
    scale_free: bool
    omit: bool
    weight_precision: int | None  # see `Weights.precision`

    @property
    def keeps_scale(self) -> bool:
        """Whether weights are counted at the scale that they were given in."""
        return not (self.relative or self.scale_free)


class _Steps(NamedTuple):
    keys: np.ndarray
    weights: np.ndarray  # as frequencies
    summands: Summands | None  # None: values that count once each


def _steps(summary: Summary, dtype: np.dtype, question: Question) -> _Steps:
    """The keys in order. The weight between two ranges joins the key before it."""
    keys, weights = flattened(summary.keys, summary.weights)
    if summary.ranges is not None and len(keys):
        places = np.append(0, from_keys(keys, dtype).searchsorted(summary.ranges.highs, "right"))
        places, between = flattened(places, summary.between)
        keys = np.insert(keys, places, keys[np.maximum(places - 1, 0)])
        weights = np.insert(weights.astype(np.result_type(weights, between)), places, between)
    moments, summands = summary.moments, None
    if moments is not None and moments.largest > 0:
        summands = Summands(
            question.weight_precision, moments.smallest, moments.grain, summary.given_weight
        )
        if moments.largest == moments.smallest and not question.keeps_scale:
            # The parts of a sum are counts only once they are added up.
            counts = np.round((weights / moments.largest).cumsum()).astype(np.int64)
            weights, summands = np.diff(counts, prepend=0), None
        elif question.relative and not question.scale_free:
            effective = moments.total / moments.squares
            weights = weights / moments.largest * effective
            smallest = moments.smallest / moments.largest * effective
            summands = summands._replace(smallest=smallest, grain=0.0)
    return _Steps(keys[weights > 0], weights[weights > 0], summands)


def _wanted(steps: _Steps, p: np.ndarray, question: Question) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last step of each span."""
    cumulative = steps.weights.cumsum(dtype=np.float64)
    if question.scale_free:  # so that margins of a few units are small
        cumulative = cumulative / cumulative[-1] * 2.0**40
    lows, highs = question.spans(p, cumulative[-1:])
    last = len(cumulative) - 1
    first, final = (np.minimum(cumulative.searchsorted(ends), last) for ends in (lows, highs))
    return first, final


def narrow(
    summary: Summary, p: np.ndarray, dtype: np.dtype, shift: int, question: Question
) -> Ranges:
    """The ranges of values that hold everything the method looks at."""
    steps = _steps(summary, dtype, question)
    if not len(steps.keys):
        return Ranges(np.empty(0, dtype), np.empty(0, dtype))
    first, last = _wanted(steps, p, question)
    lows, highs = steps.keys[first], steps.keys[last] | steps.keys.dtype.type(2**shift - 1)
    return _joined(from_keys(lows, dtype), from_keys(highs, dtype))


def _joined(lows: np.ndarray, highs: np.ndarray) -> Ranges:
    ascending = lows.argsort()
    lows, highs = lows[ascending], np.maximum.accumulate(highs[ascending])
    apart = highs[:-1] < lows[1:]
    return Ranges(lows[np.append(True, apart)], highs[np.append(apart, True)])


def condensed(
    summary: Summary, dtype: np.dtype, question: Question
) -> tuple[np.ndarray, np.ndarray, Summands | None]:
    """A few values and frequencies that have the slice's quantiles."""
    keys, weights, summands = _steps(summary, dtype, question)
    values = from_keys(keys, dtype)
    if summary.has_nan and not question.omit:
        return np.full(1, np.nan, dtype), np.ones(1, np.int64), None
    if len(weights) > 1 and weights[0] > 1 and (weights == weights[0]).all():
        # Equal weights would count as one value each, which these are not.
        values = np.append(values[0], values)
        weights = np.concatenate([[1, weights[0] - 1], weights[1:]])
    return values, weights, summands
