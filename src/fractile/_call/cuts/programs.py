"""Handing a call on groups or windows to JAX, as the routes in `routes/programs.py` do."""

import functools
from collections.abc import Callable
from dataclasses import replace

from ..._core.namespace import Array
from ..._select.host.threads import most_threads
from ..._select.settings import changed_settings
from ..fetch import LaidOut
from ..plan import Plan, plan_for
from ..routes.programs import CallT, run_differentiable, without_containers


def run_cut(
    lay_out: Callable[[Plan, CallT], LaidOut],
    run: Callable[[Plan, CallT, LaidOut], Array],
    plan: Plan,
    call: CallT,
) -> Array:
    """`run` gets a call whose p and weights it must not read."""
    library = plan.needs.library
    if library.compiler != "xla" or plan.needs.on_host or plan.request.nan_policy == "raise":
        return run(plan, call, lay_out(plan, call))

    def as_program(call: CallT) -> Array:
        plan = plan_for(call)
        ready, bare = lay_out(plan, call), without_containers(replace(call, p=None, weights=None))
        return library.run_compiled(_program, (run, plan, most_threads(None)), bare, ready)

    if plan.problem.tracked:
        return run_differentiable(as_program, as_program, call)
    if call.p and plan.p is None:  # without its constant, so that a new p needs no new program
        call = replace(call, p=replace(call.p))
    return as_program(call)


def _program(
    run: Callable[[Plan, CallT, LaidOut], Array],
    plan: Plan,
    threads: int,
    call: CallT,
    ready: LaidOut,
) -> Array:
    data, shape = call.data, plan.layout.result.after
    with changed_settings(threads=threads):
        steps = functools.partial(run, plan)
        return data.library.run_on_any_mesh(steps, data.array, shape, call, ready)
