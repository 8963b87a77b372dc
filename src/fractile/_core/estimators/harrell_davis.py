"""The Harrell-Davis estimator: each gap counts by a beta tail probability."""

import functools
import math

from ..namespace import Array, Namespace, at_least, is_static
from ..ranks.cumulative import Cumulative, CumulativeWeights
from ..ranks.position import Position, as_float, difference, shifted
from ..ranks.product import product
from .beta import Beta, accuracy, tail
from .runs import GapShares, Run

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


def beta_run(cumulative: Cumulative, tracked: bool) -> Run:
    ns, xp, p = cumulative.ns, cumulative.ns.xp, cumulative.p
    centre = product(ns, p, cumulative.total, precision=None, tracked=tracked)
    fixed = centre.map(ns.detach)
    reach = xp.sqrt(ns.detach(as_float(ns, cumulative.total))) * reach_per_root(ns) + 1
    is_max, is_min = p.floor == 1, p.values == 0
    at_bottom, at_top = _at_ends(ns, cumulative.total.map(ns.detach), fixed)
    anchor = xp.where(at_bottom, 0, cumulative.reaching(fixed))
    anchor = xp.where(is_max | at_top, cumulative.last, anchor)
    start = cumulative.reaching(shifted(ns, fixed, -reach))
    stop = cumulative.passing(shifted(ns, fixed, reach))
    low, high = xp.where(is_max, anchor, 0), xp.where(is_min, anchor, cumulative.last)
    return Run(start, stop, anchor, low, high, centre)


def _at_ends(ns: Namespace, total: Position, centre: Position) -> tuple[Array, Array]:
    """Where the beta has all its weight at the bottom, and where at the top."""
    n = as_float(ns, total)
    negligible = n / (n + 1) * (_NEGLIGIBLE_64 if ns.has_float64 else _NEGLIGIBLE_32)
    return as_float(ns, centre) <= negligible, difference(ns, total, centre) <= negligible


def beta_shares_for(cumulative: Cumulative) -> GapShares:
    """A beta can put much of its weight on a light value at an end, which positions round."""
    if isinstance(cumulative, CumulativeWeights) and cumulative.is_fractional:
        sides = [cumulative.ns.materialize(each) for each in cumulative.log_sides()]
        return functools.partial(_beta_shares, sides)
    return functools.partial(_beta_shares, None)


def _beta_shares(
    log_sides: list[Array] | None, cumulative: Cumulative, run: Run, below_gap: Array
) -> Array:
    """The weight above each gap; for gaps before the anchor, minus that below."""
    ns, xp = cumulative.ns, cumulative.ns.xp
    total = cumulative.total.map(lambda array: array[..., None])
    centre = run.centre.map(lambda array: array[..., None])
    positions = cumulative.at(below_gap)

    below, above = as_float(ns, centre), difference(ns, total, centre)
    spread_out = ~xp.logical_or(*_at_ends(ns, total, centre))
    below, above = xp.where(spread_out, below, 1.0), xp.where(spread_out, above, 1.0)
    below, above = ns.materialize(below), ns.materialize(above)
    n = below + above

    before, after = as_float(ns, positions), difference(ns, total, positions)
    counts = spread_out & (below_gap < cumulative.last[..., None])
    offset = ns.materialize(xp.where(counts, difference(ns, positions, centre), 0.0))
    z = _log_ratio(ns, before, below, offset) - _log_ratio(ns, after, above, -offset)

    beta, is_lower = Beta(below / n, above / n, n + 1), below_gap < run.anchor[..., None]
    if log_sides is None:
        mass = tail(ns, beta, z, is_lower)
    else:
        along = cumulative.along
        log_before, log_after = (
            xp.where(side < 1, along.at(ns, logs, below_gap), xp.log(at_least(ns, side, 1.0)))
            for side, logs in zip((before, after), log_sides, strict=True)
        )
        near_an_end = counts & ((before < 1) | (after < 1))
        z = xp.where(near_an_end, log_before - log_after - xp.log(below / above), z)
        mass = tail(ns, beta, z, z < 0)
        mass = xp.where(is_lower == (z < 0), mass, 1 - mass)  # the anchor is only near the centre
    return xp.where(counts, xp.where(is_lower, -mass, mass), 0.0)


def _log_ratio(ns: Namespace, value: Array, base: Array, excess: Array) -> Array:
    """``log(value / base)``, given also ``excess = value - base``."""
    xp, change = ns.xp, excess / base
    near = change > -0.5
    if ns.always(near):
        return xp.log1p(change)
    far = xp.log(at_least(ns, xp.where(near, 1.0, value / base), 1e-30))
    return xp.where(near, xp.log1p(xp.where(near, change, 0.0)), far)
