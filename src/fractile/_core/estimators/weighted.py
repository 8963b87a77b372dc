"""From weights to cumulative weights, putting in order only the values that a method looks at."""

from ..namespace import Array, Namespace
from ..problem import Problem
from ..ranks.cumulative import CumulativeWeights
from ..ranks.methods import Continuous, HarrellDavis, Inverse, Method, Step
from ..ranks.probabilities import Probabilities
from ..ranks.weights import Weights, rescale, tie_tolerance
from ..slices import Slices, Take
from .harrell_davis import reach_per_root


def accumulate_weights(
    problem: Problem, slices: Slices, p: Probabilities, weights: Weights
) -> tuple[CumulativeWeights, Take]:
    """With a way to take the values at its indices. The weights of NaNs must be zero."""
    ns, method = problem.rank_ns, problem.method
    scaled = ns.materialize(rescale(ns, weights, scale_free=isinstance(method, Inverse)))

    def wanted() -> tuple[Array, Array]:
        total = ns.xp.sum(scaled, axis=-1, keepdims=True, dtype=ns.real)
        return wanted_spans(ns, method, min(p.precision, weights.precision or 53), p.values, total)

    ordered, take = slices.order(scaled, None if p.values is None else wanted)
    cumulative = CumulativeWeights(ns, p, ordered, scaled, weights.tracked)
    if isinstance(method, Inverse | Step) and cumulative.is_fractional:
        cumulative.tolerance = tie_tolerance(ns, weights, scaled, cumulative.total, p.precision)
    return cumulative, take


def wanted_spans(
    ns: Namespace, method: Method, precision: int, p: Array, total: Array
) -> tuple[Array, Array]:
    """Spans of cumulative weight that hold every value the method looks at.

    `precision` is the lower of that of p and that of the weights.
    """
    xp = ns.xp
    margin = total * max(2.0**-30, 2.0 ** (3 - precision)) + 4
    if isinstance(method, Continuous):
        margin = margin + abs(method.alphap) + abs(method.betap)
    if isinstance(method, HarrellDavis):
        margin = margin + xp.sqrt(total) * reach_per_root(ns)
        p = xp.concat([p, xp.zeros_like(p[..., :1]), xp.ones_like(p[..., :1])], axis=-1)
    return p * total - margin, p * total + margin
