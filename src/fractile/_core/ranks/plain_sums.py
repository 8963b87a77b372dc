"""Inverting a weighted CDF by a running sum of floats, wherever its roundings can't matter.

That takes a tenth of the operations that exact sums do, which is what few values cost.
"""

from ..namespace import Array, Namespace
from .probabilities import Probabilities
from .product import FLOAT64_BITS, PLAIN_BITS
from .search import searchsorted


def inverse_ranks(
    ns: Namespace, p: Probabilities, weights: Array, precision: int | None, averaged: bool
) -> tuple[Array, ...] | None:
    """What exact sums give for `weights` in the order of their values; or None if in doubt."""
    sums = ns.running_sum(weights)
    total = sums[..., -1:]
    if not ns.always((total > 2.0**-500) & (total < 2.0**PLAIN_BITS)):
        return None
    # Wider than the leeway of a tie, and than all roundings of the sum together.
    bits = min(precision or FLOAT64_BITS, p.precision)
    margin = 2.0 ** (4 - bits) + weights.shape[-1] * 2.0**-PLAIN_BITS
    low = searchsorted(ns, sums, (p.values - margin) * total, "left")
    if ns.always(low == searchsorted(ns, sums, (p.values + margin) * total, "right")):
        return (low,)
    are_whole = precision is None or ns.always(ns.xp.floor(weights) == weights)
    if not are_whole or p.precision < FLOAT64_BITS:
        return None
    return _of_whole_weights(ns, p, sums, weights, averaged)


def _of_whole_weights(
    ns: Namespace, p: Probabilities, sums: Array, weights: Array, averaged: bool
) -> tuple[Array, ...]:
    """Their sums are exact, and a tie is decided on the rounded product."""
    first = weights[..., :1]
    are_equal = ns.count((weights != first) & (weights > 0)) == 0
    if not ns.never(are_equal):  # they decide exactly as no weights do
        sums = ns.xp.where(are_equal, sums / first, sums)
    total = sums[..., -1:]
    targets = p.values * total
    reached = searchsorted(ns, sums, targets, "left")
    if not averaged:
        return (reached,)
    passed = searchsorted(ns, sums, ns.clip(targets, None, total - 1), "right")
    return (reached,) if ns.never(reached != passed) else (reached, passed)
