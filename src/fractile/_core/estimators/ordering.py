"""Putting weights in the order of their values, and summing them in the way that suits them."""

from ..namespace import Array, Namespace
from ..ranks.cumulative import CumulativeWeights
from ..ranks.fixed_point import FixedPointWeights
from ..ranks.methods import HarrellDavis, Inverse, Method, Step
from ..ranks.position import Position
from ..ranks.probabilities import NO_PROBABILITIES, Probabilities
from ..ranks.underflow import smallest_normal
from ..ranks.weights import Weights, fraction_bits, rescale, tie_tolerance, unrounded_total
from ..slices import Orderable, Take
from .quantile import wanted_spans


def ordered_weights(
    ns: Namespace, method: Method, slices: Orderable, p: Probabilities, weights: Weights
) -> tuple[CumulativeWeights, Take]:
    """With a way to take values from that order. NaNs must have no weight."""
    if not weights.are_short:
        return _in_two_parts(ns, method, slices, p, weights)
    if weights.relative and not isinstance(method, Inverse):
        weights = weights._replace(values=rescale(ns, weights, scale_free=False))
    ordered, take = slices.order(weights.values, None)
    return FixedPointWeights(ns, p, ordered, weights, method), take


def _in_two_parts(
    ns: Namespace, method: Method, slices: Orderable, p: Probabilities, weights: Weights
) -> tuple[CumulativeWeights, Take]:
    scale_free = isinstance(method, Inverse)
    scaled = ns.materialize(rescale(ns, weights, scale_free))
    if isinstance(method, HarrellDavis) and weights.relative and _has_subnormals(ns, scaled):
        return _scaled_after_ordering(ns, slices, p, weights)

    def wanted() -> tuple[Array, Array]:
        total = ns.xp.sum(scaled, axis=-1, keepdims=True, dtype=ns.real)
        return wanted_spans(ns, method, min(p.precision, weights.precision or 53), p.values, total)

    ordered, take = slices.order(scaled, None if p is NO_PROBABILITIES else wanted)
    cumulative = CumulativeWeights(ns, p, ordered, scaled, weights.tracked, weights.along)
    if isinstance(method, Inverse | Step) and cumulative.is_fractional:
        rounding = rounding_of_steps(ns, method, p, weights, scaled, cumulative.total)
        cumulative.tolerance, cumulative.unrounded_total = rounding
    if scale_free and p.may_be_tiny:
        cumulative.resolve_lower_end()
    return cumulative, take


def rounding_of_steps(
    ns: Namespace, method: Method, p: Probabilities, given: Weights, scaled: Array, total: Position
) -> tuple[Array, Position | None]:
    """For fractional weights: their `tie_tolerance`, and their `unrounded_total` if it matters."""
    scale_free = isinstance(method, Inverse)
    tolerance = tie_tolerance(ns, given, scaled, total, p.precision, scale_free)
    if scale_free and ns.has_int64:  # a tick is too small a share
        return tolerance, None
    return tolerance, unrounded_total(ns, total, scaled, 2.0 ** -fraction_bits(ns), given.along)


def _has_subnormals(ns: Namespace, weights: Array) -> bool:
    return ns.eager and not ns.never((weights > 0) & (weights < smallest_normal(ns)))


def _scaled_after_ordering(
    ns: Namespace, slices: Orderable, p: Probabilities, weights: Weights
) -> tuple[CumulativeWeights, Take]:
    """For relative weights, of which the lightest lose digits as they are scaled."""
    given, take = slices.order(rescale(ns, weights._replace(relative=False), False), None)
    scaled = rescale(ns, weights._replace(values=given), scale_free=False)
    cumulative = CumulativeWeights(ns, p, scaled, None, weights.tracked, weights.along)
    cumulative.recall_unscaled(given)
    return cumulative, take
