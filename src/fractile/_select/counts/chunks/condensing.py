"""What the tally of one whole slice says: where to look next, and at last the answer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._core.ranks.underflow import kept_positive
from ...._core.ranks.weights import Summands
from ...._libraries.numpy import HOST
from ..narrowing import Digit, reaching
from ..tallies import Ranges, Tally, flattened, values_of


class Question(NamedTuple):
    """What the function needs of a slice."""

    # From the probabilities and the total weight, the spans of cumulative weight.
    spans: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    relative: bool
    scale_free: bool
    omit: bool
    weight_precision: int | None  # see `Weights.precision`
    has_points: bool  # in place of probabilities
    needs_middle: bool  # the mean of the values between its two spans

    @property
    def keeps_scale(self) -> bool:
        """Whether weights are counted at the scale that they were given in."""
        return not (self.relative or self.scale_free)


class Steps(NamedTuple):
    """The bins that have weight, in order."""

    keys: np.ndarray
    weights: np.ndarray  # as frequencies
    summands: Summands | None  # None: values that count once each


def steps_of(tally: Tally, question: Question) -> Steps:
    (_, keys, weights), moments, summands = flattened(tally), tally.moments, None
    if moments is not None and moments.largest > 0:
        summands = Summands(
            question.weight_precision, moments.smallest, moments.grain, tally.given_weight
        )
        if moments.largest == moments.smallest and not question.keeps_scale:
            # The parts of a sum are counts only once they are added up.
            counts = np.round((weights / moments.largest).cumsum()).astype(np.int64)
            weights, summands = np.diff(counts, prepend=0), None
        elif question.relative and not question.scale_free:
            effective = moments.total / moments.squares
            weights = kept_positive(HOST, weights / moments.largest * effective, weights)
            smallest = moments.smallest / moments.largest * effective
            summands = summands._replace(smallest=smallest, grain=0.0)
    return Steps(keys[weights > 0], weights[weights > 0], summands)


def wanted_ranges(
    steps: Steps, p: np.ndarray, dtype: np.dtype, digit: Digit, question: Question
) -> Ranges:
    """Those that hold everything the function looks at. The steps are bins of the `digit`."""
    keys = steps.keys if len(steps.keys) else np.zeros(1, np.int64)
    cumulative = steps.weights.cumsum(dtype=np.float64) if len(steps.keys) else np.ones(1)
    if question.scale_free:  # so that margins of a few units are small
        cumulative = cumulative / cumulative[-1] * 2.0**40
    total, ends = cumulative[-1:], (p, p)
    if question.has_points:
        ends = _around(p, values_of(keys, dtype), cumulative / total)
    spans = question.spans(ends[0], total)[0], question.spans(ends[1], total)[1]
    lows, highs = (keys[reaching(HOST, (cumulative,), (each,))] for each in spans)
    return _joined(lows, highs | (2**digit.shift - 1))


def _around(
    points: np.ndarray, starts: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities at both ends of each point's bin; and 1, for the largest value."""
    starts, points, shares = starts.astype(float), points.astype(float), np.append(0, shares)
    below = shares[np.maximum(starts.searchsorted(points, "left") - 1, 0)]
    return np.append(below, 1), np.append(shares[starts.searchsorted(points, "right")], 1)


def _joined(lows: np.ndarray, highs: np.ndarray) -> Ranges:
    ascending = lows.argsort()
    lows, highs = lows[ascending], np.maximum.accumulate(highs[ascending])
    apart = highs[:-1] < lows[1:]
    return Ranges(lows[None, np.append(True, apart)], highs[None, np.append(apart, True)])


def condensed(steps: Steps, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the last steps and their `values`, a short weighted slice with the same answer."""
    weights = steps.weights
    if not len(weights):
        return np.zeros(1, values.dtype), np.zeros(1, np.int64)
    if len(weights) > 1 and weights[0] > 1 and (weights == weights[0]).all():
        # Equal weights would count as one value each, which these are not.
        values = np.append(values[0], values)
        weights = np.concatenate([[1, weights[0] - 1], weights[1:]])
    return values, weights
