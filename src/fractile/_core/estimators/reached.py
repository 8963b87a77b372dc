"""Weighted quantiles of whole slices that tell where a cumulative weight is reached.

That takes arrays of a fixed shape, as a compiler needs them, and yet no sort.
"""

from collections.abc import Sequence

from ..namespace import Array, Namespace, indices_below
from ..problem import Problem, Recipe
from ..ranks.cumulative import Totals
from ..ranks.limbs import as_fraction, as_position, as_targets, carried, limb_bits, to_limbs
from ..ranks.methods import Continuous, Inverse
from ..ranks.position import Position
from ..ranks.probabilities import Probabilities
from ..ranks.weights import Weights, in_fixed_point, rescale
from ..slices import ReachableSlices
from .interpolation import half_difference
from .ordering import rounding_of_steps
from .searched import Found, searched_recipe

_RISES_AT_ONCE = 4  # a compiler may store an array of the data's size for each


def reached_recipe(
    problem: Problem, slices: ReachableSlices, p: Probabilities, weights: Weights
) -> tuple[Recipe, Sequence[Array], Array]:
    """With the values that it combines, and which slices are empty. NaNs must have no weight."""
    ns, xp, method = problem.rank_ns, problem.rank_ns.xp, problem.method
    scaled = ns.materialize(ns.detach(rescale(ns, weights, isinstance(method, Inverse))))
    whole, numerators = map(ns.materialize, in_fixed_point(ns, scaled))
    width, is_fractional = limb_bits(ns, problem.shape[-1]), scaled.dtype != ns.index
    limbs = to_limbs(ns, whole, numerators, width)
    sums = [xp.sum(each, axis=-1, keepdims=True, dtype=ns.index) for each in limbs]
    totals = Totals(ns, p, as_position(ns, *carried(ns, sums, width)).map(ns.materialize))
    if is_fractional and not isinstance(method, Continuous):
        tolerance, unrounded = rounding_of_steps(ns, method, p, weights, scaled, totals.total)
        totals = totals._replace(tolerance=tolerance, unrounded_total=unrounded)

    def search(positions: Sequence[Position], with_rise: bool) -> Found:
        wanted = positions[0].whole.shape[-1]
        targets = xp.concat(as_targets(ns, positions, problem.shape[:-1]), axis=-1)
        places, before = slices.reach(whole, numerators, targets)
        joined, starts = slices.at(places), range(0, places.shape[-1], wanted)
        values = [joined[..., start : start + wanted] for start in starts]
        last_whole = before[..., starts[-1] : starts[-1] + wanted]
        rise = None
        if with_rise and is_fractional:
            rise = _half_rise(ns, slices, numerators, places, ns.sortable(values[0]))
        return Found(values, as_position(ns, last_whole, before[..., -wanted:]), rise)

    empty = (totals.total.whole == 0) & (totals.total.fraction == 0)
    return *searched_recipe(problem, totals, search), empty


def _half_rise(
    ns: Namespace, slices: ReachableSlices, numerators: Array, places: Array, low: Array
) -> Array:
    """See `Found`. The values between two places weigh less than a unit together."""
    xp, wanted, (values, keys) = ns.xp, low.shape[-1], slices.values_and_keys()
    ends = [part[..., i : i + wanted] for i in (0, wanted) for part in (ns.gather(keys, places), places)]
    values, keys, weights = (a[..., None, :] for a in (values, keys, as_fraction(ns, numerators)))
    indices = indices_below(ns, values.shape[-1], values.ndim)

    def of_some(*columns: Array) -> Array:
        low, first_key, first, last_key, last = (each[..., None] for each in columns)
        is_after = (keys > first_key) | ((keys == first_key) & (indices > first))
        is_before = (keys < last_key) | ((keys == last_key) & (indices < last))
        gaps = half_difference(ns, values, low)
        counts = is_after & is_before & xp.isfinite(gaps)  # an infinite end decides alone
        return xp.sum(xp.where(counts, gaps, 0.0) * weights, axis=-1)

    if wanted <= _RISES_AT_ONCE:
        return of_some(low, *ends)
    return ns.map_columns(of_some, [low, *ends], low.ndim - 1, _RISES_AT_ONCE)
