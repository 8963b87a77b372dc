"""Weighted quantiles of slices whose values can be searched for, but not put in order."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from ..namespace import Array
from ..problem import Problem, Recipe
from ..ranks.cumulative import Totals
from ..ranks.methods import Continuous, HarrellDavis
from ..ranks.neighbours import continuous_start, step_positions, strictly_inside
from ..ranks.position import Position, difference, just_above
from .quantile import between
from .unit_span import span_mean


class Found(NamedTuple):
    values: Sequence[Array]  # the first whose cumulative weight reaches each position, or the last
    before: Position  # the weight below the last of those sets of values
    # Of the values between two sets: half the sum of each one's weight times its distance from
    # the first. None if it was not asked for, or if no value can lie between.
    half_rise: Array | None


Search: TypeAlias = Callable[[Sequence[Position], bool], Found]  # and whether the rise is needed


def searched_recipe(
    problem: Problem, totals: Totals, search: Search
) -> tuple[Recipe, Sequence[Array]]:
    """With the values that it combines. All positions are searched for together."""
    ns, method, dtype = problem.value_ns, problem.method, problem.dtype
    assert not isinstance(method, HarrellDavis)
    if not isinstance(method, Continuous):
        values = search(step_positions(totals, method), False).values
        return Recipe((), between(problem, 0.5, False) if values[1:] else lambda one: one), values
    begin = continuous_start(totals, method, False, ns.precision(dtype))
    found = search([just_above(totals.ns, begin), begin.plus(1)], True)
    share = difference(totals.ns, begin.plus(1), found.before)
    share = ns.to_device(strictly_inside(totals.ns, share, ns.precision(dtype)), dtype)
    rise = None if found.half_rise is None else ns.to_device(found.half_rise)

    def combine(*ends: Array) -> Array:
        low, high = (ns.sortable(a) if problem.integral else ns.to_device(a, dtype) for a in ends)
        mean = span_mean(problem, low, high, share, rise)
        return ns.from_sortable(mean, ends[0].dtype) if problem.integral else mean

    return Recipe((), combine), found.values
