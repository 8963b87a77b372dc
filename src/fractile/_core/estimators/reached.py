"""Weighted quantiles of whole slices that tell where a cumulative weight is reached.

That takes arrays of a fixed shape, as a compiler needs them, and yet no sort.
"""

from collections.abc import Callable, Sequence

from ..namespace import Array, Namespace, indices_below, with_gradient
from ..problem import Problem, Recipe
from ..ranks.cumulative import Totals
from ..ranks.limbs import as_fraction, as_position, as_targets, carried, limb_bits, to_limbs
from ..ranks.methods import Continuous, Inverse
from ..ranks.neighbours import continuous_start, is_at_top
from ..ranks.position import Position, just_above
from ..ranks.probabilities import Probabilities
from ..ranks.weights import Weights, in_fixed_point, rescale
from ..slices import ReachableSlices
from .interpolation import half_difference
from .ordering import rounding_of_steps
from .searched import Found, searched_recipe


def reached_recipe(
    problem: Problem, slices: ReachableSlices, p: Probabilities, weights: Weights
) -> tuple[Recipe, Sequence[Array], Array]:
    """With the values that it combines, and which slices are empty. NaNs must have no weight."""
    search = _Search(problem, slices, p, weights)
    recipe, values = searched_recipe(problem, search.totals, search)
    if (slopes := search.slopes) is not None:
        mean = recipe.combine
        recipe = Recipe((), lambda *ends: mean(*ends) + slopes)
    total = search.totals.total
    return recipe, values, (total.whole == 0) & (total.fraction == 0)


class _Search:
    """A `Search`, which scales and rounds the weights as `ordered_weights` does."""

    def __init__(
        self, problem: Problem, slices: ReachableSlices, p: Probabilities, weights: Weights
    ) -> None:
        ns = problem.rank_ns
        self._problem, self._slices, self._ns = problem, slices, ns
        method, width = problem.method, limb_bits(ns, problem.shape[-1])
        scaled = ns.materialize(rescale(ns, weights, isinstance(method, Inverse)))
        self._scaled, self._tracked = scaled, scaled if weights.tracked else None
        self._is_fractional = scaled.dtype != ns.index
        self._whole, self._numerators = map(ns.materialize, in_fixed_point(ns, scaled))
        sums = ns.sums(to_limbs(ns, self._whole, self._numerators, width))
        total = as_position(ns, *carried(ns, sums, width)).map(ns.materialize)
        self.totals = Totals(ns, p, total)
        self.slopes: Array | None = None  # zero, but for its gradient in p and the weights
        if self._is_fractional and not isinstance(method, Continuous):
            tolerance, unrounded = rounding_of_steps(ns, method, p, weights, scaled, total)
            self.totals = self.totals._replace(tolerance=tolerance, unrounded_total=unrounded)

    def __call__(self, positions: Sequence[Position], with_rise: bool) -> Found:
        ns, problem, last = self._ns, self._problem, len(positions) - 1
        begin = self._tracked_begin() if with_rise and problem.tracked else None
        if begin is not None:  # a gap at the very edge has no share, but it sets the slope
            positions = [*positions, begin, just_above(ns, begin.plus(1))]
        positions = [each.map(ns.detach) for each in positions]
        targets = ns.xp.concat(as_targets(ns, positions, problem.shape[:-1]), axis=-1)
        places, before = self._slices.reach(self._whole, self._numerators, targets)
        values = _sets(self._slices.at(places), len(positions))
        whole, numerators = (_sets(each, len(positions))[last] for each in _sets(before, 2))
        rise = None
        if with_rise and self._is_fractional:
            rise = self._half_rise(ns.sortable(values[0]), *_sets(places, len(positions))[:2])
        if begin is not None and not problem.integral:
            self.slopes = self._slopes(begin, *map(ns.sortable, values))
        return Found(values[: last + 1], as_position(ns, whole, numerators), rise)

    def _half_rise(self, low: Array, first: Array, last: Array) -> Array:
        """See `Found`. The values between two places weigh less than a unit together."""
        ns, xp, (values, keys) = self._ns, self._ns.xp, self._slices.values_and_keys()
        indices = indices_below(ns, values.shape[-1], values.ndim)
        # Long integers are slow to convert, and their ticks too small to matter here.
        weights = ns.detach(self._scaled) if ns.has_int64 else as_fraction(ns, self._numerators)

        def terms(
            low: Array, first: Array, first_key: Array, last: Array, last_key: Array
        ) -> Array:
            is_after = (keys > first_key) | ((keys == first_key) & (indices > first))
            is_before = (keys < last_key) | ((keys == last_key) & (indices < last))
            return xp.where(is_after & is_before, _finite_half_gap(ns, values, low), 0.0) * weights

        return self._sum_for_each_p(
            terms, low, first, ns.gather(keys, first), last, ns.gather(keys, last)
        )

    def _tracked_begin(self) -> Position:
        ns, problem, totals = self._ns, self._problem, self.totals
        assert isinstance(problem.method, Continuous)
        if self._tracked is not None:
            total = ns.xp.sum(self._tracked, axis=-1, keepdims=True)
            whole, fraction = totals.total
            totals = totals._replace(total=Position(whole, with_gradient(ns, fraction, total)))
        return continuous_start(totals, problem.method, True, ns.precision(problem.dtype))

    def _slopes(self, begin: Position, low: Array, high: Array, start: Array, stop: Array) -> Array:
        """Moving a span trades its lowest value for its highest; so does weight that lies below."""
        ns, xp, values = self._ns, self._ns.xp, self._slices.values_and_keys()[0]
        start = xp.where(is_at_top(self.totals, begin) & xp.isfinite(start), start, low)
        stop = xp.where(xp.isfinite(stop), stop, high)
        half = _finite_half_gap(ns, stop, start) * (begin.fraction - ns.detach(begin.fraction))
        if (weights := self._tracked) is not None:
            moved = xp.where(weights > 0, weights - ns.detach(weights), 0.0)

            def terms(start: Array, stop: Array) -> Array:
                held = xp.where(values > start, xp.where(values < stop, values, stop), start)
                return _finite_half_gap(ns, stop, held) * moved

            half = half - self._sum_for_each_p(terms, start, stop)
        return ns.to_device(half * 2, self._problem.dtype)

    def _sum_for_each_p(self, terms: Callable[..., Array], *arrays: Array) -> Array:
        """One p after another, since a compiler may store the terms."""
        ns, axis = self._ns, arrays[0].ndim - 1

        def of_one(*columns: Array) -> Array:
            return ns.xp.sum(terms(*columns), axis=-1, keepdims=True)

        return (
            of_one(*arrays) if arrays[0].shape[-1] == 1 else ns.map_columns(of_one, arrays, axis, 1)
        )


def _finite_half_gap(ns: Namespace, end: Array, start: Array) -> Array:
    """Zero if either is not finite, for an infinite end of a span decides alone."""
    gap = half_difference(ns, end, start)
    return ns.xp.where(ns.xp.isfinite(gap), gap, 0.0)


def _sets(array: Array, count: int) -> list[Array]:
    """That lie side by side."""
    size = array.shape[-1] // count
    return [array[..., number * size : (number + 1) * size] for number in range(count)]
