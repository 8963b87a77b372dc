"""Quantiles of dates and durations are whole ticks, which no float could hold."""

import functools
from dataclasses import replace

from .._containers.operand import Operand
from .._containers.ticks import tick_recipe
from .._core.estimators.quantile import combine_quantiles, quantile_recipe
from .._core.ranks.methods import HarrellDavis, picks_a_value, resolve_method
from .._libraries.numpy import HOST
from .check import Keywords, Request
from .estimator import Estimator


def in_whole_ticks(
    estimator: Estimator, data: Operand, weights: Operand | None, keywords: Keywords
) -> tuple[Estimator, Request]:
    request = Request(*keywords)
    if estimator.combine is combine_quantiles:
        request = request._replace(dtype=HOST.index)
    method = resolve_method(request.method)
    is_between_two = not (picks_a_value(method) or isinstance(method, HarrellDavis))
    are_counted = data.library is HOST and data.array.size and weights is None
    gives_ticks = estimator.recipe is quantile_recipe and request.dtype == HOST.index
    if gives_ticks and is_between_two and are_counted:
        estimator = _rounding_exactly(estimator)
    return estimator, request


@functools.cache
def _rounding_exactly(estimator: Estimator) -> Estimator:
    return replace(estimator, recipe=tick_recipe)
