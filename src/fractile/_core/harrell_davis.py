"""The Harrell-Davis estimator: each gap counts by a beta tail probability."""

import math

from .beta import Beta, accuracy, tail
from .ladder import Ladder
from .position import as_float, difference, shifted
from .product import product
from .space import Array, Space, at_least, is_static
from .window import Window

# A beta with a parameter below this has all its weight at one end.
_NEGLIGIBLE_64, _NEGLIGIBLE_32 = 1e-20, 1e-8


def reach_per_root(space: Space) -> float:
    """Beyond this many times ``sqrt(n)`` from ``p * n``, the weights are negligible.

    The beta distribution is sub-Gaussian with variance proxy ``1 / (4 * (n + 2))``.
    """
    return math.sqrt(accuracy(space).decay / 2)


def beta_width(space: Space, length: int) -> int:
    """The longest run that unweighted slices of `length` values need."""
    if not is_static(length):
        return length
    return min(length, 2 * math.ceil(reach_per_root(space) * math.sqrt(length)) + 6)


def beta_window(ladder: Ladder, tracked: bool) -> Window:
    space, xp, p = ladder.space, ladder.space.xp, ladder.p
    centre = product(space, p, ladder.total, precision=None, tracked=tracked)
    fixed = centre.map(space.detach)
    reach = xp.sqrt(space.detach(as_float(space, ladder.total))) * reach_per_root(space) + 1
    is_max, is_min = p.floor == 1, p.values == 0
    anchor = xp.where(is_max, ladder.last, ladder.reaching(fixed))
    return Window(
        start=ladder.reaching(shifted(space, fixed, -reach)),
        stop=ladder.passing(shifted(space, fixed, reach)),
        anchor=anchor,
        low=xp.where(is_max, anchor, 0),
        high=xp.where(is_min, anchor, ladder.last),
        centre=centre,
    )


def beta_shares(ladder: Ladder, window: Window, below_gap: Array) -> Array:
    """The weight above each gap; for gaps before the anchor, minus that below."""
    space, xp = ladder.space, ladder.space.xp
    total = ladder.total.map(lambda array: array[..., None])
    centre = window.centre.map(lambda array: array[..., None])
    heights = ladder.heights(below_gap)

    below, above = as_float(space, centre), difference(space, total, centre)
    negligible = _NEGLIGIBLE_64 if space.has_float64 else _NEGLIGIBLE_32
    spread_out = (below > negligible) & (above > negligible)
    below, above = xp.where(spread_out, below, 1.0), xp.where(spread_out, above, 1.0)
    below, above = space.settle(below), space.settle(above)
    n = below + above

    before, after = as_float(space, heights), difference(space, total, heights)
    counts = spread_out & (after > 0)
    offset = space.settle(xp.where(counts, difference(space, heights, centre), 0.0))
    z = _log_ratio(space, before, below, offset) - _log_ratio(space, after, above, -offset)

    is_lower = below_gap < window.anchor[..., None]
    mass = tail(space, Beta(below / n, above / n, n + 1), z, is_lower)
    return xp.where(counts, xp.where(is_lower, -mass, mass), 0.0)


def _log_ratio(space: Space, value: Array, base: Array, excess: Array) -> Array:
    """``log(value / base)``, given also ``excess = value - base``."""
    xp, change = space.xp, excess / base
    near = change > -0.5
    far = xp.log(at_least(space, xp.where(near, 1.0, value / base), 1e-30))
    return xp.where(near, xp.log1p(xp.where(near, change, 0.0)), far)
