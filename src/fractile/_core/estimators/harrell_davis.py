"""The Harrell-Davis estimator: each gap counts by a beta tail probability."""

import math

from ..namespace import Array, Namespace, at_least, is_static
from ..ranks.cumulative import Cumulative
from ..ranks.position import as_float, difference, shifted
from ..ranks.product import product
from .beta import Beta, accuracy, tail
from .window import Window

# A beta with a parameter below this has all its weight at one end.
_NEGLIGIBLE_64, _NEGLIGIBLE_32 = 1e-20, 1e-8


def reach_per_root(ns: Namespace) -> float:
    """Beyond this many times ``sqrt(n)`` from ``p * n``, the weights are negligible.

    The beta distribution is sub-Gaussian with variance proxy ``1 / (4 * (n + 2))``.
    """
    return math.sqrt(accuracy(ns).decay / 2)


def beta_width(ns: Namespace, length: int) -> int:
    """The longest run that unweighted slices of `length` values need."""
    if not is_static(length):
        return length
    return min(length, 2 * math.ceil(reach_per_root(ns) * math.sqrt(length)) + 6)


def beta_window(cumulative: Cumulative, tracked: bool) -> Window:
    ns, xp, p = cumulative.ns, cumulative.ns.xp, cumulative.p
    centre = product(ns, p, cumulative.total, precision=None, tracked=tracked)
    fixed = centre.map(ns.detach)
    reach = xp.sqrt(ns.detach(as_float(ns, cumulative.total))) * reach_per_root(ns) + 1
    is_max, is_min = p.floor == 1, p.values == 0
    anchor = xp.where(is_max, cumulative.last, cumulative.reaching(fixed))
    start = cumulative.reaching(shifted(ns, fixed, -reach))
    stop = cumulative.passing(shifted(ns, fixed, reach))
    low, high = xp.where(is_max, anchor, 0), xp.where(is_min, anchor, cumulative.last)
    return Window(start, stop, anchor, low, high, centre)


def beta_shares(cumulative: Cumulative, window: Window, below_gap: Array) -> Array:
    """The weight above each gap; for gaps before the anchor, minus that below."""
    ns, xp = cumulative.ns, cumulative.ns.xp
    total = cumulative.total.map(lambda array: array[..., None])
    centre = window.centre.map(lambda array: array[..., None])
    positions = cumulative.at(below_gap)

    below, above = as_float(ns, centre), difference(ns, total, centre)
    negligible = _NEGLIGIBLE_64 if ns.has_float64 else _NEGLIGIBLE_32
    spread_out = (below > negligible) & (above > negligible)
    below, above = xp.where(spread_out, below, 1.0), xp.where(spread_out, above, 1.0)
    below, above = ns.materialize(below), ns.materialize(above)
    n = below + above

    before, after = as_float(ns, positions), difference(ns, total, positions)
    counts = spread_out & (after > 0)
    offset = ns.materialize(xp.where(counts, difference(ns, positions, centre), 0.0))
    z = _log_ratio(ns, before, below, offset) - _log_ratio(ns, after, above, -offset)

    is_lower = below_gap < window.anchor[..., None]
    mass = tail(ns, Beta(below / n, above / n, n + 1), z, is_lower)
    return xp.where(counts, xp.where(is_lower, -mass, mass), 0.0)


def _log_ratio(ns: Namespace, value: Array, base: Array, excess: Array) -> Array:
    """``log(value / base)``, given also ``excess = value - base``."""
    xp, change = ns.xp, excess / base
    near = change > -0.5
    if ns.always(near):
        return xp.log1p(change)
    far = xp.log(at_least(ns, xp.where(near, 1.0, value / base), 1e-30))
    return xp.where(near, xp.log1p(xp.where(near, change, 0.0)), far)
