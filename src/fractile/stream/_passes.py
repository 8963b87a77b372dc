"""The way through a call whose data is a series of batches, which is read once for each digit."""

import contextlib
import itertools
from dataclasses import replace
from typing import Any

from .._call.arguments.bad_values import refuse_nans
from .._call.arguments.dtypes import quantile_dtype
from .._call.arguments.keywords import NAN_POLICIES, Request, check_choice, checked_axis
from .._call.arguments.probabilities import check_probabilities, lay_out_probabilities
from .._call.check import in_whole_ticks
from .._call.estimator import QUANTILE
from .._call.fetch import LaidOut, run_on_slices
from .._call.plan import Plan, plan_for_forms
from .._call.rewrap import arranged
from .._containers.companions import unwrap_beside
from .._containers.operand import Form, Operand
from .._containers.scales import Scale
from .._core.layout import as_axes
from .._core.namespace import Array, DType
from .._core.ranks.methods import resolve_method
from .._libraries.numpy import HOST
from .._select.counts.batches import BatchedSlices
from ._reader import Reader, WiderBatch, refuse_traced


def quantiles_of_batches(
    batches: Any, p: Any, method: Any, axis: Any, nan_policy: Any, progress: bool
) -> Any:
    """NumPy does all the work, as it does for any array in main memory."""
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    request = Request(resolve_method(method), as_axes(checked_axis(axis)), nan_policy)
    refuse_traced(p)
    reader = Reader(batches, request.axis, progress)
    slices = _first_pass(reader, p, request)
    plan, given, dtype = _planned(reader, p, request)
    if nan_policy == "raise":
        refuse_nans(HOST, HOST.xp.any(slices.has_nan()) | HOST.xp.any(reader.has_null), "batches")
    laid_out = LaidOut(lay_out_probabilities(plan.estimator, plan.problem, given)[0])
    values, missing = run_on_slices(plan.joined(max(reader.length, 1)), slices, laid_out)
    return _rewrapped(plan, reader, values, missing, dtype)


def _first_pass(reader: Reader, p: Any, request: Request) -> BatchedSlices:
    """It starts anew if a batch is wider than what was counted so far."""
    while True:
        with contextlib.suppress(WiderBatch):
            pieces = reader.read()
            pieces = itertools.chain([next(pieces)], pieces)
            channels = _planned(reader, p, request)[0].problem.shape[:-1]  # a bad p fails early
            return BatchedSlices(channels, reader.working, pieces, reader.read)


def _planned(reader: Reader, p: Any, request: Request) -> tuple[Plan, Operand, DType]:
    """With the unwrapped `p`, and the result's dtype in the batches' library."""
    library = reader.traits.library
    given = unwrap_beside(Operand(HOST.xp.empty(0), library, "float", None), p, "p")
    dtype = quantile_dtype(library, reader.traits.dtype, given.form.traits)
    given = replace(given, host=given.library.read(given.array), tracked=False)
    traits = reader.traits._replace(library=HOST, dtype=reader.working, tracked=False, masked=True)
    form = Form(traits._replace(readable=True), reader.shape)
    request = request._replace(dtype=HOST.xp.dtype("f8" if library.precision(dtype) > 24 else "f4"))
    estimator = QUANTILE
    if reader.scale is not None and reader.scale.in_ticks:
        (estimator, request), dtype = in_whole_ticks(estimator, request, form, False), HOST.index
    plan = plan_for_forms(estimator, request, form, given.form, None)
    check_probabilities(estimator, given)
    return plan, given, dtype


def _rewrapped(
    plan: Plan, reader: Reader, values: Array, missing: Array | None, dtype: DType
) -> Any:
    library, request, scale = reader.traits.library, plan.request, reader.scale
    result = arranged(plan, HOST.to_device(values, request.dtype), HOST)
    result = library.to_device(library.from_host(HOST.xp.asarray(result)), dtype)
    if reader.with_mask is not None:
        missing = HOST.xp.broadcast_to(False if missing is None else missing, values.shape)
        result = reader.with_mask(
            result, library.from_host(plan.layout.result(HOST.xp, missing).copy())
        )
    result = result[()] if library is HOST else result
    spoiled = None
    if request.nan_policy != "omit" and HOST.xp.any(reader.has_null):
        spoiled = HOST.xp.broadcast_to(HOST.xp.asarray(reader.has_null)[..., None], values.shape)
        spoiled = plan.layout.result(HOST.xp, spoiled)
    return (scale or Scale()).restored(result, spoiled, "values", reader.with_mask is not None)
