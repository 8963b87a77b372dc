"""The tick that lies nearest to a quantile of dates or durations."""

from fractions import Fraction
from typing import Any

import numpy as np

from .._core.estimators.interpolation import integer_difference, interpolate_integers
from .._core.namespace import Array
from .._core.problem import Problem, Recipe
from .._core.ranks.cumulative import Cumulative
from .._core.ranks.methods import Continuous
from .._core.ranks.neighbours import neighbours
from .._core.ranks.product import FLOAT64_BITS
from .._libraries.numpy import HOST

_WIDE_GAP = 2**20  # in ticks. Of a narrower one, a float64 rank gives the share to a tick


def tick_recipe(problem: Problem, counts: Cumulative) -> Recipe:
    """For a method without weights that gives a value between two: the tick nearest to it."""
    method: Any = problem.method
    ranks, fraction = neighbours(counts, method, FLOAT64_BITS)

    def between(start: Array, end: Array) -> Array:
        share = 0.5 if fraction is None else fraction
        found = interpolate_integers(HOST, start, end, share)
        wide = (integer_difference(HOST, end, start) > _WIDE_GAP) & (np.asarray(share) > 0)
        if wide.any():
            low, high = (_exactly(array, wide) for array in (start, end))
            above, below = (1, 2) if fraction is None else _exact(method, counts, ranks[0], wide)
            ticks, rest = (
                (low * below + (high - low) * above) // below,
                (high - low) * above % below,
            )
            ticks += (rest * 2 + ticks % 2 > below).astype(object)  # a half goes to the even side
            found[wide] = np.clip(ticks, low, high)
        return found

    return Recipe(ranks, between if len(ranks) == 2 else lambda values: values)


def _exactly(array: Array, chosen: np.ndarray) -> Array:
    return np.broadcast_to(array, chosen.shape)[chosen].astype(object)


def _exact(
    method: Continuous, counts: Cumulative, rank: Array, chosen: Array
) -> tuple[Array, Array]:
    """The numerator and denominator of the fraction past `rank`, as Python integers."""
    alphap, betap = map(_as_meant, method)
    unit = alphap.denominator * betap.denominator
    as_ratio: Any = np.frompyfunc(float.as_integer_ratio, 1, 2)
    p_above, p_below = as_ratio(_exactly(counts.p.values, chosen))
    span = (_exactly(counts.total.whole, chosen) + 1) * unit - int((alphap + betap) * unit)
    offset = int(alphap * unit) - (_exactly(rank, chosen) + 1) * unit
    return p_above * span + offset * p_below, p_below * unit


def _as_meant(position: float) -> Fraction:
    """A plotting position such as 1/3, which its float only comes close to."""
    simple = Fraction(position).limit_denominator(3)
    return simple if float(simple) == position else Fraction(position)
