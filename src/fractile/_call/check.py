"""The first two steps: the arguments lose their containers, and each is checked by itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

from .._containers.companions import unwrap_beside, with_points
from .._containers.operand import Form, Operand
from .._containers.ticks import tick_recipe
from .._containers.unwrap import unwrap
from .._core.estimators.quantile import combine_quantiles, quantile_recipe
from .._core.namespace import Array
from .._core.ranks.methods import HarrellDavis, picks_a_value, resolve_method
from .._libraries.numpy import HOST
from .arguments.keywords import Request, checked_request
from .arguments.probabilities import check_probabilities
from .arguments.weights import check_weights, checked_weights
from .estimator import Estimator

Compute: TypeAlias = Callable[..., Array]  # `run.compute`, for the routes that lead back to it


@dataclass(slots=True)
class Call:
    estimator: Estimator
    request: Request
    data: Operand  # boolean weights are part of its mask
    p: Operand | None  # or whatever else the estimator takes: shares or points
    weights: Operand | None
    options: tuple[object, ...]  # for the estimator's `combine`

    def forms(self) -> tuple[Form, Form | None, Form | None]:
        """Those of the data, p and weights that a plan is made for."""
        p, weights = self.p, self.weights
        return self.data.form, p.form if p else None, weights.form if weights else None


def checked_call(
    estimator: Estimator,
    x: object,
    p: object,
    weights: object,
    request: Request,
    options: tuple[object, ...],
) -> Call:
    """The values of weights and of a large p are left to `check_values`."""
    data, takes, second, given = unwrap(x, estimator.names.x), estimator.takes, None, None
    if data.with_mask and estimator.placement == "each" and data.present is not None:
        data = replace(data, hidden=~data.present)  # to which boolean weights add nothing
    if estimator.is_pointwise:
        data, second = with_points(data, p, estimator.names.p)
    elif takes is not None:
        second = unwrap_beside(data, p, estimator.names.p)
        constant = second.form.constant or second.find_constant()
        if constant and not constant.are_probabilities:
            check_probabilities(estimator, second)
    request = checked_request(request)
    if weights is not None:
        data, given = checked_weights(data, weights, request, estimator.names)
    if data.scale is not None and data.scale.in_ticks:
        estimator, request = in_whole_ticks(estimator, request, data.form, given is not None)
    return Call(estimator, request, data, second, given, options)


def check_values(call: Call) -> None:
    """Of arrays that may be large. It reads them, so the plan checks their shapes first."""
    p = call.p
    if p is not None and p.form.constant is None and not call.estimator.is_pointwise:
        check_probabilities(call.estimator, p)
    if call.weights is not None:
        check_weights(call.weights)


def in_whole_ticks(
    estimator: Estimator, request: Request, data: Form, is_weighted: bool
) -> tuple[Estimator, Request]:
    """Quantiles of dates and durations are whole ticks, which no float could hold."""
    if estimator.combine is combine_quantiles:
        request = request._replace(dtype=HOST.index)
    method = resolve_method(request.method)
    is_between_two = not (picks_a_value(method) or isinstance(method, HarrellDavis))
    are_counted = data.traits.library is HOST and 0 not in data.shape and not is_weighted
    gives_ticks = estimator.recipe is quantile_recipe and request.dtype == HOST.index
    if gives_ticks and is_between_two and are_counted:
        estimator = estimator._replace(recipe=tick_recipe)
    return estimator, request
