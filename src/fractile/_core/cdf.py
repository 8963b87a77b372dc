"""The inverse of the quantile function: the last probability whose quantile is at most y."""

from typing import NamedTuple

from .estimate import Estimate, weighted_ladder
from .ladder import EvenLadder, Ladder
from .methods import Continuous, Inverse, Step
from .position import Position, as_float, difference
from .search import count_preceding
from .slices import Problem
from .space import Array, Space, along_last, at_least, at_most, clamp, is_static
from .window import widest


def estimate_cdf(problem: Problem, method: Continuous | Inverse | Step) -> Estimate:
    """`problem.p` holds the points. Ranks and values share one space."""
    space, xp, slices = problem.data, problem.data.xp, problem.slices
    y = xp.broadcast_to(problem.p.values, (*slices.shape[:-1], problem.p.values.shape[-1]))
    ladder: Ladder
    if problem.weights is None:
        count = slices.count(problem.omit)
        ladder, take = EvenLadder(space, problem.p, count, None), slices.take
        has_nan, whole_weights = None if problem.omit else slices.has_nan(), True
    else:
        ladder, take, has_nan = weighted_ladder(problem, method, everything=True)
        whole_weights = ladder.weights.dtype == space.index
    ranks = along_last(space, space.arange(slices.shape[-1]), y.ndim)
    values = space.adopt(take(ranks), space.real)
    values = xp.where(ranks > ladder.last, xp.inf, values)  # weightless values are in no order
    reached = count_preceding(space, [values], [y], lambda row, y: row[0] <= y[0])
    reached = at_most(space, reached, ladder.last + 1)
    height = ladder.heights(at_least(space, reached - 1, 0)[..., None]).map(lambda a: a[..., 0])
    total = as_float(space, ladder.total)
    if isinstance(method, Continuous):
        near = _surroundings(ladder, values, y, height, whole_weights)
        share = _continuous(ladder, method, height, near, whole_weights)
    else:
        offset = 0.0 if isinstance(method, Inverse) else 0.5
        share = (as_float(space, height) + offset) / xp.where(total > 0, total, 1.0)
    share = xp.where(y > space.gather(values, ladder.last), 1.0, clamp(space, share, 0.0, 1.0))
    share = xp.where(xp.isnan(y), y, xp.where(reached == 0, 0.0, share))
    return Estimate(share, total == 0, has_nan)


class _Surroundings(NamedTuple):
    """The values within one unit of cumulative weight of y's place, along a last axis."""

    excess: Array  # half of each value minus y; 0 for infinities
    places: Array  # the height of each gap between them, minus y's
    earliest: Array  # bounds on the root, which infinite values set
    latest: Array


def _surroundings(
    ladder: Ladder, values: Array, y: Array, height: Position, whole_weights: bool
) -> _Surroundings:
    space, xp = ladder.space, ladder.space.xp
    start = ladder.passing(height.plus(-1))
    stop = at_least(space, ladder.reaching(height.plus(1)), start)
    width = 2 if whole_weights else widest(ladder, start, stop, values.shape[-1]) + 1
    steps = along_last(space, space.arange(width), y.ndim + 1)
    run = at_most(space, start[..., None] + steps, stop[..., None])
    flat = xp.reshape(run, (*run.shape[:-2], run.shape[-2] * width))
    near = xp.reshape(space.gather(values, flat), run.shape)
    places = difference(space, ladder.heights(run[..., :-1]), height.map(lambda a: a[..., None]))
    finite = xp.isfinite(near) & xp.isfinite(y[..., None])
    excess = xp.where(finite, near, 0.0) * 0.5 - xp.where(finite, y[..., None], 0.0) * 0.5
    is_gap, fixed = run[..., :-1] < stop[..., None], space.detach(places)
    earliest = xp.where(is_gap & (near[..., :-1] == -xp.inf), fixed + 1, 0.0)
    latest = xp.where(is_gap & (near[..., 1:] == xp.inf), fixed, 1.0)
    earliest = at_most(space, xp.max(earliest, axis=-1), 1.0)
    return _Surroundings(
        excess, places, earliest, at_least(space, xp.min(latest, axis=-1), earliest)
    )


def _continuous(
    ladder: Ladder, method: Continuous, height: Position, near: _Surroundings, whole_weights: bool
) -> Array:
    space, xp = ladder.space, ladder.space.xp
    beyond = space.settle(_root(space, _Surroundings(*map(space.settle, near)), whole_weights))
    room = difference(space, ladder.total, height)
    at_top = room <= 0
    rank = as_float(space, height) + xp.where(at_top, 0.0, beyond)
    span = as_float(space, ladder.total) + (1 - method.alphap - method.betap)
    share = (rank - method.alphap) / xp.where(span > 0, span, 1.0)
    # Ranks are held in [1, n], so the quantiles may all lie on one side of y.
    all_below = xp.where(at_top, xp.min(near.excess, axis=-1) < 0, beyond > room)
    return xp.where(all_below | (span <= 0), 1.0, xp.where((rank < 1) & ~at_top, 0.0, share))


def _root(space: Space, near: _Surroundings, whole_weights: bool) -> Array:
    """How far past y's place the unit window ends when its mean is y.

    That mean is piecewise linear, so a Newton step from within the right piece finds
    the root and its gradient. With whole weights there is only one piece.
    """
    xp = space.xp
    if whole_weights:
        guess, excess = 0.0, near.excess[..., 0]
        slope = near.excess[..., 1] - excess
    else:
        guess = _within_piece(space, _Surroundings(*map(space.detach, near)))
        excess, slope = _mean_excess(space, near, guess)
    root = guess - excess / xp.where(slope > 0, slope, 1.0)
    return clamp(space, root, near.earliest, near.latest)


def _within_piece(space: Space, near: _Surroundings) -> Array:
    """Bisect the places where a gap enters the window, and those where one leaves."""
    xp, gaps = space.xp, near.places.shape[-1]
    both = _Surroundings(*(array[None, ...] for array in near))
    bends = xp.stack([near.places, near.places + 1])
    bends = space.settle(clamp(space, bends, both.earliest[..., None], both.latest[..., None]))

    def bend(index: Array) -> Array:
        return space.gather(bends, clamp(space, index, 0, gaps - 1)[..., None])[..., 0]

    under = xp.zeros_like(bends[..., 0], dtype=space.index)
    for bit in reversed(range(gaps.bit_length() if is_static(gaps) else 30)):
        trial = at_most(space, under + 2**bit, gaps)
        is_under = _mean_excess(space, both, bend(trial - 1))[0] <= 0
        under = space.settle(xp.where(is_under, trial, under))
    low = xp.max(xp.where(under > 0, bend(under - 1), both.earliest), axis=0)
    high = xp.min(xp.where(under < gaps, bend(under), both.latest), axis=0)
    return space.settle((low + high) * 0.5)


def _mean_excess(space: Space, near: _Surroundings, end: Array) -> tuple[Array, Array]:
    """The mean over the window ``(end - 1, end)``, and its slope."""
    xp = space.xp
    gaps = near.excess[..., 1:] - near.excess[..., :-1]
    above = end[..., None] - near.places
    mean = near.excess[..., 0] + xp.sum(gaps * clamp(space, above, 0.0, 1.0), axis=-1)
    return mean, xp.sum(xp.where((above > 0) & (above < 1), gaps, 0.0), axis=-1)
