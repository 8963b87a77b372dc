"""Fetch, combine and rewrap, where they are not simply called once."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._containers.operand import Operand
from .._core.ranks.methods import HarrellDavis
from .blocks import in_blocks
from .fetch import Ready, fetch
from .groups import in_groups
from .padding import padded
from .plan import Plan, plan_for
from .points import lay_out_points
from .probabilities import lay_out_probabilities
from .weights import lay_out_weights
from .wrapping import rewrap


def run_staged(plan: Plan, data: Operand, p: Any, weights: Any, options: tuple[Any, ...]) -> Any:
    """`p` and `weights` are operands or None."""
    if plan.may_be_empty:
        return _with_padding(plan, data, p, weights, options)
    if plan.blocks is not None:
        return rewrap(plan, data, *in_blocks(plan, data, p, weights, *options))
    if plan.group_size is not None:
        return rewrap(plan, data, *in_groups(plan, plan.group_size, data, *options))
    if data.library.compiles_calls:
        return _as_one_program(plan, data, p, weights, options)

    def plain(data: Operand, p: Any, weights: Any) -> Any:
        its_plan = plan_for(plan.estimator, data, p, weights, plan.request)
        return _run(its_plan, options, data, p, weights)

    return run_differentiable(plain, functools.partial(_run, plan, options), data, p, weights)


def run_differentiable(
    plain: Callable[..., Any], smooth: Callable[..., Any], data: Operand, *others: Any
) -> Any:
    """As the adapter's. `plain` gets operands of which none is tracked."""

    def untracked(*operands: Any) -> Any:
        return plain(*(each and _untracked(each) for each in operands))

    return data.library.run_differentiable(untracked, smooth, data, *others)


def _untracked(operand: Operand) -> Operand:
    library = operand.library.without_gradients()
    if library is operand.library:  # it is NumPy's
        return operand
    return replace(operand, library=library, tracked=False)


def _run(plan: Plan, options: tuple[Any, ...], data: Operand, *others: Any) -> Any:
    return rewrap(plan, data, *plan.estimator.combine(fetch(plan, data, *others), *options))


def _with_padding(plan: Plan, data: Operand, p: Any, weights: Any, options: tuple[Any, ...]) -> Any:
    longer, weights = padded(plan.layout, data, weights)
    results = plan.estimator.combine(fetch(plan, longer, p, weights), *options)
    if plan.estimator.placement == "each":
        return rewrap(plan, data, *(each if each is None else each[..., :-1] for each in results))
    return rewrap(plan, data, *results)


def _as_one_program(
    plan: Plan, data: Operand, p: Any, weights: Any, options: tuple[Any, ...]
) -> Any:
    """What the host knows is laid out first and passed in, so new values need no new program."""
    estimator, ready = plan.estimator, Ready()
    if p and p.constant and not isinstance(plan.problem.method, HarrellDavis):
        p = replace(p)  # without its constant. Only Harrell-Davis gains from the host's float64
        plan = plan_for(estimator, data, p, weights, plan.request)
    if p and p.host is not None and estimator.takes == "points":
        p, ready = None, Ready(points=lay_out_points(plan.problem, data, p))
    elif p and p.host is not None:
        laid_out_p = None if plan.p else lay_out_probabilities(estimator, plan.problem, p)[0]
        p, ready = None, Ready(laid_out_p)
    if weights and weights.host is not None:
        laid_out, _ = lay_out_weights(plan.problem, plan.request.weight_kind, data, weights)
        weights, ready = None, ready._replace(weights=laid_out)
    given = [each and replace(each, container=None, scale=None) for each in (data, p, weights)]
    return data.library.run_compiled(_run, (plan, options), *given, ready)
