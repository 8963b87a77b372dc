"""What SciPy's limits cut off: bounds, or shares that are rounded in a way of their own.

A call's method holds the two roundings, that of the lower end and that of the upper one.
"""

from .._api.types import Ends
from .._call.arguments.limits import (
    checked_interval,
    checked_share,
    keep_between,
    warn_of_percentiles,
)
from .._containers.operand import Operand
from .._core.namespace import Array, clamp
from .._core.problem import Problem, Recipe
from .._core.ranks.cumulative import Cumulative
from .._core.ranks.methods import Step
from .._core.ranks.position import nearest_even, round_down, whole_position
from .._core.ranks.probabilities import Probabilities
from .._core.ranks.product import product
from ._sample import Sample, picking, unwrap_masked


def shares_of(limits: object, clips: bool = False) -> tuple[float, ...]:
    pair = checked_interval(limits, "limits")
    lower, upper = (0.0 if each is None else checked_share(each) for each in pair)
    warn_of_percentiles(lower, upper, clips)
    return lower, upper


def roundings(inclusive: Ends) -> Step:
    return Step(tuple(round_down if inclusive[end] else nearest_even for end in (0, 1)))


def limited(
    a: object, limits: object, inclusive: Ends, relative: bool, name: str = "a"
) -> tuple[Operand, tuple[float, ...], Step | str]:
    """The data within the bounds, the shares to cut, and the method that `cut` needs."""
    data = unwrap_masked(a, name)
    if relative:
        return data, shares_of(limits), roundings(inclusive)
    bounds, ends = checked_interval(limits, "limits"), (bool(inclusive[0]), bool(inclusive[1]))
    return keep_between(data, *bounds, ends), (0.0, 0.0), "linear"


def cut(sample: Sample) -> Sample:
    """Make the outermost values invalid, unless the limits were bounds."""
    problem = sample.fetched.problem
    if isinstance(problem.method, Step):
        (below, above), ranks = _counts(problem, sample.p, sample.count), sample.ordinal_ranks()
        sample.valid = sample.valid & (ranks >= below) & (ranks < sample.count - above)
    return sample


def last_kept(problem: Problem, cumulative: Cumulative) -> Recipe:
    """The outermost values that stay."""
    ns, count = cumulative.ns, cumulative.total.whole
    below, above = _counts(problem, cumulative.p, count)
    return picking(clamp(ns, ns.xp.concat([below, count - 1 - above], axis=-1), 0, cumulative.last))


def clipped(sample: Sample) -> Array:
    """To the `last_kept` values. If the two ends overlap, the lower bound holds for all."""
    xp, low, high = sample.xp, sample.picked[..., :1], sample.picked[..., 1:]
    values = xp.where(sample.values > high, high, sample.values)
    return xp.where(values < low, low, values)


def _counts(problem: Problem, p: Probabilities, count: Array) -> tuple[Array, Array]:
    """How many values go at each end."""
    assert isinstance(problem.method, Step)
    assert p.tails is not None
    ns, (lower, upper) = problem.rank_ns, problem.method.ranks
    t = product(ns, p.tails, whole_position(ns, count))
    return lower(ns, t)[..., :1], upper(ns, t)[..., 1:]
