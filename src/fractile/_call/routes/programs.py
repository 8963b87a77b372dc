"""Three routes that hand the last three steps to JAX, as a function to compile or differentiate."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ..._containers.operand import Operand
from ..._core.namespace import Array
from ..._core.problem import Result
from ..._core.ranks.methods import HarrellDavis
from ..._select.counts.pieces import searches_shards
from ..._select.host.threads import most_threads
from ..._select.needs import Select
from ..._select.reaching import can_reach
from ..check import Call
from ..fetch import LaidOut, lay_out, run_on_slices
from ..plan import Plan, Route, plan_for
from ..rewrap import rewrap
from .direct import run_directly

CallT = TypeVar("CallT", bound=Call)


def offer_compiled(plan: Plan) -> Route | None:
    """Where each operation by itself would be compiled."""
    reads_nothing = plan.request.nan_policy != "raise"
    return _as_one_program if plan.needs.library.compiles_calls and reads_nothing else None


def _as_one_program(plan: Plan, call: Call) -> Array:
    """What the host knows is laid out first and passed in, so new values need no new program."""
    if call.p and call.p.form.constant and not isinstance(plan.problem.method, HarrellDavis):
        # Without its constant. Only Harrell-Davis gains from the host's float64.
        call = replace(call, p=replace(call.p))
        plan = plan_for(call)
    known = [each if each and each.host is not None else None for each in (call.p, call.weights)]
    ready = lay_out(plan, call.data, known[0], known[1])
    rest = without_containers(call)
    rest.p, rest.weights = None if known[0] else rest.p, None if known[1] else rest.weights
    return call.data.library.run_compiled(run_directly, (plan,), rest, ready)


def offer_both_ways(plan: Plan) -> Route | None:
    """Where the kernel needs other steps than XLA does, so that the program must have both."""
    needs = plan.needs
    if needs.library.compiler != "xla" or needs.on_host or not can_reach(needs):
        return None
    from ..._select.xla.handlers import may_serve

    return _with_both_ways if may_serve(needs) and plan.request.nan_policy != "raise" else None


def _with_both_ways(plan: Plan, call: Call) -> Array:
    """As one program, which is kept for the calls that `jax.grad` and `vmap` make outside `jit`."""
    ready, data = lay_out(plan, call.data, call.p, call.weights), call.data
    bare = replace(data, host=None, container=None, scale=None)
    fixed = plan, most_threads(None)
    values, missing = data.library.run_compiled(_both_ways, fixed, bare, ready, call.options)
    return rewrap(plan, data, values, missing)


def _both_ways(
    plan: Plan, threads: int, data: Operand, ready: LaidOut, options: tuple[object, ...]
) -> Result:
    from ..._select.xla.reaching import reached_slices, with_kernel_or_without

    def by(select: Select) -> Result:
        return run_on_slices(plan, select(data.array, data.present), ready, options, data)

    reached = functools.partial(reached_slices, plan.problem, threads)
    return with_kernel_or_without(lambda: by(reached), lambda: by(plan.select))


def offer_differentiable(plan: Plan) -> Route | None:
    """Where the steps are cheaper as long as no derivative is asked for."""
    needs = plan.needs
    if needs.library.compiler != "xla":
        return None
    is_dearer = plan.problem.tracked or (needs.tracked and searches_shards(needs))
    return _with_derivatives_on_demand if is_dearer else None


def _with_derivatives_on_demand(plan: Plan, call: Call) -> Array:
    def run(plan: Plan, call: Call) -> Array:
        return (offer_both_ways(plan) or run_directly)(plan, call)

    return run_differentiable(lambda c: run(plan_for(c), c), functools.partial(run, plan), call)


def run_differentiable(
    plain: Callable[[CallT], Array], smooth: Callable[[CallT], Array], call: CallT
) -> Array:
    """As the adapter's. `plain` gets operands of which none is tracked."""
    library = call.data.library
    return library.run_differentiable(lambda c: plain(_changed(c, _untracked)), smooth, call)


def without_containers(call: CallT) -> CallT:
    """So that it can be the argument of a program."""
    return _changed(call, lambda each: replace(each, host=None, container=None, scale=None))


def _untracked(operand: Operand) -> Operand:
    library = operand.library.without_gradients()
    if library is operand.library:  # it is NumPy's
        return operand
    return replace(operand, library=library, tracked=False)


def _changed(call: CallT, change: Callable[[Operand], Operand]) -> CallT:
    p, weights = (each and change(each) for each in (call.p, call.weights))
    return replace(call, data=change(call.data), p=p, weights=weights)
