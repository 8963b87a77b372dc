"""The way of `rolling_quantile`."""

from dataclasses import dataclass
from typing import cast

from ..._containers.operand import Form, Operand
from ..._containers.unwrap import unwrap
from ..._core.namespace import Array
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST
from ..._select.cuts.cut import Uncut
from ..._select.cuts.fetchers import choose_fetcher
from ..._select.cuts.slices import ByArrays, WindowSlices, seen_by
from ..._select.cuts.windows import Windows
from ..arguments.keywords import Request, checked_axes
from ..arguments.windows import Rolling, checked_windows
from ..check import Call, check_values
from ..fetch import LaidOut, lay_out, planned_data, run_on_slices
from ..plan import Plan, plan_for, plan_of_block
from ..rewrap import rewrap
from .blocks import in_blocks, on_host_in_blocks
from .common import checked_cut_call, has_no_entries, with_ndim, without_values
from .programs import run_cut
from .task_graph import lazy_windows


@dataclass(slots=True)
class RollingCall(Call):
    windows: Windows
    least: int  # values that a window must have

    def forms(self) -> tuple[Form, Form | None, Form | None]:
        # Unless windows may lack values, all have one count, whatever the data's mask says.
        data, p, _ = Call.forms(self)
        traits = data.traits._replace(masked=self.request.nan_policy == "omit")
        shape = (*self.windows.shape(data.shape), self.windows.size)
        return Form(traits, shape), p, None


def compute_windows(x: object, p: object, rolling: Rolling, request: Request) -> Array:
    data = with_ndim(unwrap(x, "x"))
    shape = data.library.planning_shape(data.array.shape, ())
    windows, least = checked_windows(rolling, shape, checked_axes(shape, request.axis))
    return compute_on_windows(data, p, windows, least, request)


def compute_on_windows(
    data: Operand, p: object, windows: Windows, least: int, request: Request
) -> Array:
    policy = "propagate" if least == windows.size else "omit"
    request = request._replace(axis=(-1,), nan_policy=policy)
    given = checked_cut_call(data, p, None, request)
    call = RollingCall(given.estimator, given.request, data, given.p, None, (), windows, least)
    plan = plan_for(call)
    check_values(call)
    if data.library.chunked:
        return lazy_windows(compute_on_windows, plan, call, windows, least)
    if has_no_entries(*plan.layout.result.after):
        return without_values(plan, call)
    return run_cut(_lay_out, _run, plan, call)


def _lay_out(plan: Plan, call: RollingCall) -> LaidOut:
    return lay_out(plan, call.data, call.p, None)


def _run(plan: Plan, call: RollingCall, given: LaidOut) -> Array:
    ns, data = cast(Adapter, plan.problem.value_ns), planned_data(plan, call.data)
    uncut, fetcher = Uncut(data.array, data.present), choose_fetcher(plan.needs, call.windows)

    def of_block(windows: Windows, uncut: Uncut) -> Array:
        shape = (*windows.shape(uncut.shape), windows.size)
        its_plan = plan if windows is call.windows else plan_of_block(plan, shape)
        slices = WindowSlices(its_plan.problem, fetcher, windows, uncut, call.least)
        return run_on_slices(its_plan, slices, given)[0]

    drive = on_host_in_blocks if ns is HOST else in_blocks
    values, missing = drive(plan, of_block, call.windows, uncut, type(fetcher) is ByArrays), None
    if data.with_mask is not None:
        counts = fetcher.count(call.windows, seen_by(fetcher, ns, uncut))
        missing = ns.to_device(counts < call.least)
    return rewrap(plan, call.data, values, missing)
