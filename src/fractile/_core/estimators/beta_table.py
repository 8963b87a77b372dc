"""Harrell-Davis for float32 values, when only a device knows the counts or the weights.

Float32 needs fewer digits than `beta.tail` gives. So here the integral over each of a few panels
is a polynomial, and a point costs one lookup in a table.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

from ..namespace import Array, DType, Namespace, along_last, at_most, gather_runs, indices_below
from ..problem import EVERY_RANK, Problem, Recipe
from ..ranks.cumulative import Cumulative, CumulativeCounts
from ..ranks.fixed_point import FixedPointWeights
from ..ranks.search import searchsorted
from .beta import Beta, bulk, density_at
from .harrell_davis import beta_width, reach_per_root
from .interpolation import add_rise, safe_scale
from .quadrature import fit_integrals, gauss_legendre, integral_within
from .runs import columns_at_once

_PANELS, _NODES = 64, 6
_SMALLEST = 1e-25  # stands in for a p or 1 - p of zero


class _Table(NamedTuple):
    """Arrays of shape ``(*batch, k, ...)``."""

    middle: Array  # the log odds in the middle of the panels
    width: Array  # of a panel
    rates: Array  # per panel, of the exponentials below the first panel and above the last
    below: Array  # minus the probability below each panel
    above: Array  # the probability above the start of each panel
    coefficients: Array  # of the probability within each panel, from the first power on


def suits_table(problem: Problem, cumulative: Cumulative) -> bool:
    ns = cumulative.ns
    is_short = not problem.integral and problem.value_ns.precision(problem.dtype) <= 24
    has_odds = isinstance(cumulative, CumulativeCounts | FixedPointWeights)
    is_plain = not problem.tracked and (cumulative.weighted or not problem.is_huge)
    return is_short and has_odds and is_plain and ns.has_float64 and not ns.eager


def table_recipe(problem: Problem, cumulative: Cumulative) -> Recipe:
    return Recipe(EVERY_RANK, functools.partial(_estimate, problem, cumulative))


def _estimate(problem: Problem, cumulative: Cumulative, ordered: Array) -> Array:
    ns, xp, p, last = cumulative.ns, cumulative.ns.xp, cumulative.p.values, cumulative.last
    values = ns.to_device(ordered, problem.dtype)
    smallest, largest = values[..., :1], ns.gather(values, last)
    scale = safe_scale(ns, smallest, largest)
    if isinstance(cumulative, FixedPointWeights):
        anchor, rise = _rise_by_weights(problem, cumulative, at_most(ns, values, largest) * scale)
    else:
        anchor, rise = _rise_by_counts(problem, cast(CumulativeCounts, cumulative), values, scale)
    low, high = xp.where(p == 1, largest, smallest), xp.where(p == 0, smallest, largest)
    return add_rise(ns, ns.gather(values, anchor), rise, scale, low, high)


def _rise_by_counts(
    problem: Problem, counts: CumulativeCounts, values: Array, scale: Array
) -> tuple[Array, Array]:
    """The index of each anchor, and the shares of the gaps in a run around it."""
    ns, xp, width = counts.ns, counts.ns.xp, beta_width(counts.ns, problem.shape[-1])
    n = xp.astype(counts.last + 1, ns.real)
    centre, reach = counts.p.values * n, xp.sqrt(n) * reach_per_root(ns) + 1
    places = xp.stack([centre - reach - 1, centre, centre + reach], axis=-1)
    places = ns.clip(xp.astype(places, ns.index), 0, counts.last[..., None])

    def rise(places: Array, *table: Array) -> Array:
        run = places[..., :1] + indices_below(ns, width, places.ndim)
        run = ns.clip(run, None, places[..., 2:])
        found = gather_runs(ns, values, run) * scale[..., None]
        is_lower, before = run[..., :-1] < places[..., 1:2], xp.astype(run[..., :-1], ns.real) + 1
        del run
        odds = xp.log(before / (n[..., None] - before))
        del before
        shares = _shares(ns, _Table(*table), odds, is_lower)
        return xp.sum((found[..., 1:] - found[..., :-1]) * shares, axis=-1)

    table, _ = _table(ns, counts.p.values, n, problem.dtype)
    return places[..., 1], _in_turn(problem, rise, [places, *table], width)


def _rise_by_weights(
    problem: Problem, weights: FixedPointWeights, values: Array
) -> tuple[Array, Array]:
    """As `_rise_by_counts`. Any number of light values may lie in a run, so it takes all."""
    ns, xp, length = weights.ns, weights.ns.xp, weights.length
    gaps = values[..., 1:] - values[..., :-1]
    del values
    odds, total = weights.log_odds()
    table, odds_of_p = _table(ns, weights.p.values, total, problem.dtype)
    anchor = ns.clip(searchsorted(ns, odds, odds_of_p, "left"), None, weights.last)
    odds, gaps = odds[..., None, :-1], gaps[..., None, :]

    def rise(anchor: Array, *table: Array) -> Array:
        is_lower = indices_below(ns, length - 1, gaps.ndim) < anchor[..., None]
        return xp.sum(gaps * _shares(ns, _Table(*table), odds, is_lower), axis=-1)

    return anchor, _in_turn(problem, rise, [anchor, *table], length)


def _in_turn(
    problem: Problem, rise: Callable[..., Array], arrays: Sequence[Array], width: int
) -> Array:
    ns, axis = problem.value_ns, len(problem.shape) - 1
    step = columns_at_once(ns, problem.shape, arrays[0].shape[axis], width)
    return rise(*arrays) if step is None else ns.map_columns(rise, arrays, axis, step)


def _table(ns: Namespace, p: Array, n: Array, dtype: DType) -> tuple[_Table, Array]:
    """For ``Beta(p * (n + 1), (1 - p) * (n + 1))``; and the log odds of p."""
    xp = ns.xp
    both = ns.clip(xp.stack([p, 1 - p], axis=-1), _SMALLEST, None)
    beta = Beta(both[..., :1], both[..., 1:], n[..., None] + 1)
    left, right = map(ns.materialize, bulk(ns, beta))
    width, parameters = (right - left) / _PANELS, both * beta.size
    z = left + width * along_last(ns, ns.to_device(_grid(), ns.real), left.ndim)
    density = ns.materialize(density_at(ns, beta, z, to_last_digit=False))
    nodes = xp.reshape(density[..., :-2], (*density.shape[:-1], _PANELS, _NODES))
    rates = parameters * width
    coefficients, tails = fit_integrals(ns, nodes), density[..., -2:] / rates
    masses = xp.concat([tails[..., :1], xp.sum(coefficients, axis=-1), tails[..., 1:]], axis=-1)
    # Each tail is summed from its own end, which keeps small ones accurate.
    below = xp.cumulative_sum(masses, axis=-1)
    above = xp.flip(xp.cumulative_sum(xp.flip(masses, axis=-1), axis=-1), axis=-1)
    total, odds = below[..., -1:], xp.log(beta.p / beta.q)
    parts = rates, below / -total, above[..., 1:] / total, coefficients / total[..., None]
    shorter = (ns.materialize(xp.astype(part, dtype)) for part in parts)
    return _Table(odds + (left + right) * 0.5, width, *shorter), odds[..., 0]


def _shares(ns: Namespace, table: _Table, odds: Array, is_lower: Array) -> Array:
    """The probability above each log odds; where `is_lower`, minus that below."""
    xp, dtype = ns.xp, table.rates.dtype
    place = xp.astype((odds - table.middle) / table.width, dtype)  # most exact where it matters
    inside = ns.clip(place, -_PANELS / 2, _PANELS / 2 * (1 - 2.0**-24))
    rate = xp.where(is_lower, table.rates[..., :1], -table.rates[..., 1:])
    damping = xp.exp(ns.clip((place - inside) * rate, None, 0.0))
    del place, rate
    panel, inside = xp.astype(xp.floor(inside) + _PANELS / 2, ns.index), inside % 1
    coefficients = [table.coefficients[..., power] for power in range(_NODES)]
    within_panel = integral_within(ns, coefficients, panel, inside)
    start = xp.where(is_lower, ns.gather(table.below, panel), ns.gather(table.above, panel))
    return (start - within_panel) * damping


@functools.cache
def _grid() -> list[float]:
    """Where the density is needed, in panels."""
    nodes = gauss_legendre(_NODES)[0]
    return [*(panel + node for panel in range(_PANELS) for node in nodes), 0, _PANELS]
