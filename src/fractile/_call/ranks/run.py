"""The ranks add up counts, or else gather the data."""

import functools
from dataclasses import replace
from typing import Any

from ..._containers.operand import Operand
from ..._containers.scales import Scale, nans_at
from ..._containers.unwrap import unwrap
from ..._core.layout import Layout
from ..._core.namespace import Array
from ..._libraries.collective import Collective
from ..._select.counts.pieces import PiecesOfSlices
from ..check import Keywords
from ..fetch import fetch
from ..plan import plan_for, with_strategy
from ..searched import can_count, can_search
from ..staged import run_differentiable
from ..wrapping import rewrap
from .start import Pieces, SharedCall, in_one_program, in_processes


def across_ranks(call: SharedCall, x: Any, p: Any, weights: Any, request: Keywords) -> Any:
    start = in_one_program if call.collective.is_one_program else in_processes
    pieces, data, p, weights = start(call, x, p, weights, request)
    run = functools.partial(_run, call, pieces)
    with data.library.scope():
        result = run_differentiable(run, run, data, p, weights)
    if pieces.nulls is None:
        return result
    spoiled = across_ranks(call, nans_at(pieces.nulls), p, weights, pieces.request)
    return Scale().restored(result, spoiled != spoiled, "values", False)


def _run(call: SharedCall, pieces: Pieces, data: Operand, p: Operand, weights: Any) -> Any:
    estimator, length = call.estimator, sum(pieces.lengths)
    plan = plan_for(estimator, data, p, weights, pieces.request)
    whole = replace(plan.problem, joined_length=length)
    searches = weights is not None
    if searches:  # which gives no gradient
        is_tracked = data.tracked or p.tracked or weights.tracked
        counts = not is_tracked and can_search(estimator, whole, data.library)
    else:
        counts = can_count(estimator, whole)
    if not (counts and pieces.accelerate and length):
        data, weights = _gathered(call.collective, pieces, plan.layout, data, weights)
        return call.compute(estimator, data, p, weights, pieces.request, *call.options)
    if plan.is_empty:
        data = _one_zero(plan.layout, data).keep_only(False)
        weights = _one_zero(plan.layout, weights) if searches else None
    data = data.keep_only(True)  # so that every rank plans for counts that vary
    plan = plan_for(estimator, data, p, weights, pieces.request)
    own = plan.strategy if data.tracked else None
    problem = replace(plan.problem, joined_length=length)
    strategy: Any = functools.partial(PiecesOfSlices, call.collective, own, problem)
    plan = with_strategy(plan, strategy, length, searches)
    return rewrap(plan, data, *estimator.combine(fetch(plan, data, p, weights), *call.options))


def _one_zero(layout: Layout, empty: Operand) -> Operand:
    """In each slice, so that there is something to gather. It depends on the empty array."""
    library, xp, array = empty.library, empty.library.xp, empty.array
    zeros = xp.zeros(layout.one_a_slice, dtype=array.dtype, device=library.device)
    zeros = zeros + xp.sum(xp.reshape(array, (-1,))[:0]) if empty.tracked else zeros
    return replace(empty, array=zeros, host=library.to_host(zeros), present=None)


def _gathered(
    collective: Collective, pieces: Pieces, layout: Layout, data: Operand, weights: Any
) -> tuple[Operand, Any]:
    """The data and weights of all ranks, along the first of the reduced axes."""
    library, xp = data.library, data.library.xp
    sizes = list(layout.one_a_slice)
    del sizes[layout.reduced[0]]

    def joined(array: Array) -> Array:
        own = layout.slices(xp, library.to_device(array))
        whole = collective.joined(library, own, pieces.lengths)
        return xp.moveaxis(xp.reshape(whole, (*sizes, whole.shape[-1])), -1, layout.reduced[0])

    present = joined(data.keep_only(True).present) != 0 if pieces.are_masked else None
    whole = replace(unwrap(joined(data.array), "x"), present=present, with_mask=data.with_mask)
    return whole, weights and unwrap(joined(weights.array), "weights")
