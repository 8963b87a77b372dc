"""The definitions, on one slice, in rational arithmetic. It shares nothing with the core."""

import bisect
import itertools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

from ._beta import beta_cdf

Number: TypeAlias = Fraction | float  # a float is an infinity or NaN
Method: TypeAlias = str | Sequence[float]  # a name, or a pair of plotting positions

PLOTTING_POSITIONS = {
    "interpolated_inverted_cdf": (Fraction(0), Fraction(1)),
    "hazen": (Fraction(1, 2), Fraction(1, 2)),
    "weibull": (Fraction(0), Fraction(0)),
    "linear": (Fraction(1), Fraction(1)),
    "median_unbiased": (Fraction(1, 3), Fraction(1, 3)),
    "normal_unbiased": (Fraction(3, 8), Fraction(3, 8)),
}
INVERSES = ("inverted_cdf", "averaged_inverted_cdf")
HYNDMAN_FAN = (*INVERSES, "closest_observation", *PLOTTING_POSITIONS)
STEPS = ("round_nearest", "round_outward", "round_inward", "lower", "higher", "nearest", "midpoint")
METHODS = (*HYNDMAN_FAN, "harrell-davis", *STEPS)
_HALF = Fraction(1, 2)


class Sample:
    """Sorted values, each with the cumulative weight up to and including itself."""

    def __init__(self, values: Sequence[float], heights: Sequence[Any], leeway: Fraction) -> None:
        self.values, self.heights, self.leeway = values, heights, leeway
        self.n = Fraction(heights[-1])

    def value(self, index: int) -> Number:
        value = self.values[min(index, len(self.values) - 1)]
        return Fraction(value) if math.isfinite(value) else float(value)

    def reaching(self, height: Fraction | int) -> Number:
        return self.value(bisect.bisect_left(self.heights, height * (1 - self.leeway)))

    def passing(self, height: Fraction) -> Number:
        return self.value(bisect.bisect_right(self.heights, height * (1 + self.leeway)))

    def rank(self, rank: int) -> Number:
        return self.reaching(max(rank, 1))

    def mean_between(self, start: Fraction, stop: Fraction) -> Number:
        """Of the step quantile function, over these cumulative weights."""
        first = bisect.bisect_right(self.heights, start)
        last = min(bisect.bisect_left(self.heights, stop), len(self.values) - 1)
        edges = [start, *self.heights[first:last], stop]
        shares = ((b - a) / (stop - start) for a, b in itertools.pairwise(edges))
        return _mix(zip(map(self.value, itertools.count(first)), shares, strict=False))


def make_sample(
    values: Sequence[float],
    weights: Sequence[float] | None,
    *,
    omit: bool,
    relative: bool,
    scale_free: bool,
    weight_bits: int,
) -> Sample | None:
    """None if the slice's results are NaN."""
    given = itertools.repeat(Fraction(1)) if weights is None else map(Fraction, weights)
    pairs = [(v, w) for v, w in zip(values, given, strict=False) if w > 0]
    numbers = sorted((pair for pair in pairs if pair[0] == pair[0]), key=lambda pair: pair[0])
    if not numbers or (len(numbers) < len(pairs) and not omit):
        return None
    ordered, masses = zip(*numbers, strict=True)
    if scale_free and len(set(masses)) == 1:
        masses = (1,) * len(masses)
    elif relative and not scale_free:
        factor = Fraction(sum(masses)) / sum(w * w for w in masses)
        masses = tuple(w * factor for w in masses)
    # Fractional weights such as .1 are rounded, and are meant to tie as decimals would.
    fractional = any(w % 1 for w in masses)
    leeway = Fraction(4, 2**weight_bits) if fractional else Fraction(0)
    return Sample(ordered, list(itertools.accumulate(masses)), leeway)


def rounded(value: Fraction, bits: int) -> Fraction:
    """To `bits` significant bits, unless that is a move of 1/4 or more."""
    if value <= 0:
        return value
    exponent = value.numerator.bit_length() - value.denominator.bit_length()
    if Fraction(2) ** exponent <= value:
        exponent += 1
    unit = Fraction(2) ** (exponent - bits)
    result = round(value / unit) * unit
    return result if abs(result - value) < Fraction(1, 4) else value


def quantile(
    sample: Sample, p: Fraction, method: Method, bits: int, end: str | None = None
) -> Number:
    """With `end`, the bound that leaves the share `p` beyond it at that end."""
    from_top = end == "upper"
    share, p = p, 1 - p if from_top else p
    if method == "harrell-davis":
        return _harrell_davis(sample, p)
    if not isinstance(method, str) or method in PLOTTING_POSITIONS:
        return _continuous(sample, p, *plotting_positions(method))
    n = sample.n - 1 if method in ("lower", "higher", "nearest", "midpoint") else sample.n
    t = n - rounded(share * n, bits) if from_top else rounded(share * n, bits)
    if method in INVERSES:
        if p == 1:
            return sample.value(len(sample.values))
        averaged = method == "averaged_inverted_cdf"
        return _mean(sample.reaching(t), sample.passing(t)) if averaged else sample.reaching(t)
    floor, ceil, low_half = math.floor(t), math.ceil(t), p < _HALF if end is None else not from_top
    if method == "midpoint":
        return _mean(sample.rank(1 + floor), sample.rank(1 + ceil))
    ranks = {
        "closest_observation": round(t),
        "round_nearest": 1 + round(t if low_half else t - 1),
        "round_outward": 1 + (floor if low_half else ceil - 1),
        "round_inward": 1 + (ceil if low_half else floor - 1),
        "lower": 1 + floor,
        "higher": 1 + ceil,
        "nearest": 1 + round(t),
    }
    return sample.rank(ranks[method])


def plotting_positions(method: Method) -> tuple[Fraction, Fraction]:
    if isinstance(method, str):
        return PLOTTING_POSITIONS[method]
    return Fraction(method[0]), Fraction(method[1])


def _continuous(sample: Sample, p: Fraction, alphap: Fraction, betap: Fraction) -> Number:
    h = sample.n * p + alphap + p * (1 - alphap - betap)
    if abs(h - round(h)) <= h / 2**53:  # .1 of the way through 11 values is a whole rank
        h = Fraction(round(h))
    h = max(min(h, sample.n), Fraction(1))
    return sample.mean_between(h - 1, h)


def _harrell_davis(sample: Sample, p: Fraction) -> Number:
    smallest, largest = sample.value(0), sample.value(len(sample.values))
    if p in (0, 1):
        return largest if p else smallest
    if isinstance(smallest, float) or isinstance(largest, float):
        return _mean(smallest, largest)
    n = sample.n
    cdf = beta_cdf(p * (n + 1), (1 - p) * (n + 1))
    edges = [Fraction(0), *(cdf(height / n) for height in sample.heights)]
    shares = (b - a for a, b in itertools.pairwise(edges))
    return _mix(zip(map(sample.value, itertools.count()), shares, strict=False))


def cdf(sample: Sample, y: Number, method: Method) -> Number:
    """The last probability whose quantile is at most `y`, at the last of tied values."""
    reached = bisect.bisect_right(sample.values, y)
    if y != y or reached == 0 or y > sample.values[-1]:
        return y if y != y else Fraction(reached > 0)
    height, n = Fraction(sample.heights[reached - 1]), sample.n
    if isinstance(method, str) and method not in PLOTTING_POSITIONS:
        return min((height + (0 if method in INVERSES else _HALF)) / n, Fraction(1))
    alphap, betap = plotting_positions(method)
    span = n + 1 - alphap - betap

    def not_above(h: Fraction) -> bool:
        return not sample.mean_between(h - 1, h) > y

    if span <= 0 or (n >= 1 and sample.mean_between(n - 1, n) < y):
        return Fraction(1)
    if not not_above(Fraction(1)):
        return Fraction(0)
    start, stop = max(height, Fraction(1)), min(height + 1, n)
    bends = {each + shift for each in sample.heights for shift in (0, 1)}  # it is linear between
    knots = sorted({min(start, stop), stop, *(each for each in bends if start < each < stop)})
    last = max(bisect.bisect_left(knots, True, key=lambda h: not not_above(h)) - 1, 0)
    low, high = knots[last], knots[min(last + 1, len(knots) - 1)]
    first, second = (sample.mean_between(h - 1, h) for h in (low, high))
    if isinstance(first, float) or isinstance(second, float):
        low = high if not_above((low + high) / 2) else low
    elif first <= y < second:
        low += (high - low) * (Fraction(y) - first) / (second - first)
    return min(max((low - alphap) / span, Fraction(0)), Fraction(1))


def trim_mean(sample: Sample, lower: Fraction, upper: Fraction) -> Number:
    start, cut = (math.floor(rounded(share * sample.n, 53)) for share in (lower, upper))
    stop = sample.n - cut
    return sample.mean_between(Fraction(start), stop) if start < stop else math.nan


def bounds(
    sample: Sample, lower: float | None, upper: float | None, method: Method
) -> tuple[Number, Number]:
    """What `winsorize` clips to."""
    low = -math.inf if lower is None else quantile(sample, Fraction(lower), method, 53, "lower")
    high = math.inf if upper is None else quantile(sample, Fraction(upper), method, 53, "upper")
    return (_mean(low, high),) * 2 if low > high else (low, high)


def _mean(first: Number, second: Number) -> Number:
    return _mix([(first, _HALF), (second, _HALF)])


def _mix(terms: Iterable[tuple[Number, Fraction]]) -> Number:
    counted = [(value, share) for value, share in terms if share > 0]
    infinite = [value for value, _ in counted if isinstance(value, float)]
    return sum(infinite) if infinite else sum((v * s for v, s in counted), Fraction(0))
