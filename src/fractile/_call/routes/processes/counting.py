"""The processes add up counts, or else gather the data."""

import functools
from dataclasses import replace
from typing import cast

from ...._containers.operand import Operand
from ...._containers.scales import Scale
from ...._containers.unwrap import unwrap
from ...._core.layout import Layout
from ...._core.namespace import Array, surely
from ...._core.slices import Slices
from ...._libraries.collective import Collective
from ...._select.counts.pieces import Piece, PiecesOfSlices, can_count, can_search, spread_of
from ...._select.needs import Selected
from ...arguments.keywords import Request
from ...check import Call
from ...fetch import lay_out, planned_data, run_on_slices
from ...plan import plan_for
from ...rewrap import rewrap
from ..programs import run_differentiable
from .start import Pieces, SharedCall, in_one_program, in_processes


def across_processes(
    shared: SharedCall, x: object, p: object, weights: object, request: Request
) -> Array:
    start = in_one_program if shared.collective.is_one_program else in_processes
    pieces, call = start(shared, x, p, weights, request)
    run = functools.partial(_run, shared, pieces)
    with call.data.library.scope():
        result = run_differentiable(run, run, call)
    if pieces.with_nans is None:
        return result
    spoiled = across_processes(shared, *pieces.with_nans, request)
    return Scale().restored(result, spoiled != spoiled, "values", False)


def _run(shared: SharedCall, pieces: Pieces, call: Call) -> Array:
    data, weights, length = call.data, call.weights, sum(pieces.lengths)
    plan = plan_for(call).joined(length)
    if weights is None:
        counts = can_count(plan.needs)
    else:
        is_tracked = any(each and each.tracked for each in (data, call.p, weights))
        counts = not is_tracked and can_search(plan.needs)
    if not (counts and pieces.accelerate and length):
        data, weights = _gathered(shared.collective, pieces, plan.layout, data, weights)
        return shared.compute(call.estimator, data, call.p, weights, call.request, *call.options)
    if surely(plan.layout.data.after[-1] == 0):
        data = _one_zero(plan.layout, data).keep_only(False)
        weights = weights and _one_zero(plan.layout, weights)
    data = data.keep_only(True)  # so that every process plans for counts that vary
    return _by_counting(shared.collective, replace(call, data=data, weights=weights), length)


def _by_counting(collective: Collective, call: Call, length: int) -> Array:
    of_piece = plan_for(call)
    plan, data = of_piece.joined(length), planned_data(of_piece, call.data)
    spread, present = spread_of(collective, plan.problem, data.array, data.present)
    slices: Selected = spread
    if call.weights is None:
        own = of_piece.select(data.array, data.present) if call.data.tracked else None
        slices = PiecesOfSlices(plan.problem, Piece(spread, present), cast(Slices | None, own))
    given = lay_out(plan, data, call.p, call.weights)
    return rewrap(plan, call.data, *run_on_slices(plan, slices, given, call.options, data))


def _one_zero(layout: Layout, empty: Operand) -> Operand:
    """In each slice, so that there is something to gather. It depends on the empty array."""
    library, xp, array = empty.library, empty.library.xp, empty.array
    zeros = xp.zeros(layout.one_a_slice, dtype=array.dtype, device=library.device)
    zeros = zeros + xp.sum(xp.reshape(array, (-1,))[:0]) if empty.tracked else zeros
    return replace(empty, array=zeros, host=library.to_host(zeros), present=None)


def _gathered(
    collective: Collective, pieces: Pieces, layout: Layout, data: Operand, weights: Operand | None
) -> tuple[Operand, Operand | None]:
    """The data and weights of all processes, along the first of the reduced axes."""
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
