"""The steps after unwrapping, for a tree whose leaves stay where they lie."""

import math
from dataclasses import replace
from operator import attrgetter

from ..._containers.contents import WithMask
from ..._containers.operand import Form, Operand
from ..._containers.unwrap import unwrap
from ..._core.namespace import Array
from ..._core.problem import Result
from ..._libraries.adapter import Adapter
from ..._select.trees.fetchers import choose_fetcher, is_small
from ..._select.trees.leaves import Leaves
from ..arguments.keywords import Request
from ..check import Call, check_values, checked_call
from ..estimator import QUANTILE
from ..fetch import LaidOut, lay_out, run_on_slices
from ..plan import Plan, plan_for_forms
from ..rewrap import rewrap


def worth_joining(library: Adapter, arrays: list[Array]) -> bool:
    if library.eager and hasattr(arrays[0], "nbytes"):  # which is the quickest to ask
        return is_small(len(arrays), sum(map(attrgetter("nbytes"), arrays)))
    size = sum(math.prod(each.shape) * each.dtype.itemsize for each in arrays)
    return type(size) is not int or is_small(len(arrays), size)


def planned(
    library: Adapter, leaves: Leaves, p: object, request: Request, with_mask: WithMask | None = None
) -> tuple[Plan, Call]:
    """For the vector that the leaves would make. The call's data is only a model of it."""
    first = unwrap(leaves.arrays[0], "x")
    model = Operand(first.array, library, first.kind, None, with_mask=with_mask)
    call = checked_call(QUANTILE, model, p, None, request, ())
    assert call.p is not None
    if library.compiles_calls:  # so that a new p needs no new program
        call.p = replace(call.p)
    masks = (each for each in leaves.masks if each is not None)
    is_readable = first.host is not None and library.eager
    traits = model.form.traits._replace(
        dtype=leaves.dtype,
        readable=is_readable and all(library.to_host(each) is not None for each in masks),
        tracked=any(map(library.tracks, leaves.arrays)),
        masked=leaves.is_masked,
    )
    form = Form(traits, (sum(leaves.sizes),))
    plan = plan_for_forms(QUANTILE, call.request, form, call.p.form, None)
    check_values(call)
    return plan, call


def run_in_place(plan: Plan, call: Call, leaves: Leaves) -> Array | None:
    """Or None, if no fetcher offers to."""
    if choose_fetcher(plan.needs) is None:
        return None
    library, arguments = plan.needs.library, (leaves, lay_out(plan, call.data, call.p, None))
    if library.compiles_calls and plan.request.nan_policy != "raise":
        return rewrap(plan, call.data, *library.run_compiled(_run, (plan,), *arguments))
    return rewrap(plan, call.data, *_run(plan, *arguments))


def _run(plan: Plan, leaves: Leaves, given: LaidOut) -> Result:
    fetch = choose_fetcher(plan.needs)
    assert fetch is not None
    return run_on_slices(plan, fetch(leaves), given)
