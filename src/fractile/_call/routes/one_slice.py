"""The quantiles of one short slice of floats, where each step's call would cost more than its work.

The plan's recipe is applied to a sorted copy. Only missing values need more, and go the direct way.
"""

import functools
import math
from collections.abc import Callable, Sequence

from ..._core.estimators.quantile import combine_quantiles
from ..._core.namespace import Array
from ..._core.ranks.methods import HarrellDavis
from ..._libraries.numpy import HOST
from ..._select.host.tiny import is_tiny
from ..check import Call
from ..plan import Plan, Route
from ..rewrap import rewrap
from .direct import run_directly

_FLOATS = HOST.real, HOST.xp.dtype("float32")
_SCALARS_KEEP_DTYPES = (HOST.xp.float32(1) * 0.5).itemsize == 4  # from NumPy 2 on


def offer(plan: Plan) -> Route | None:
    needs, problem, shape = plan.needs, plan.problem, plan.problem.shape
    if problem.value_ns is not HOST or len(shape) > 1 or needs.weighted or plan.p is None:
        return None
    if plan.estimator.combine is not combine_quantiles or problem.result_dtype not in _FLOATS:
        return None
    if not (needs.accelerate and needs.library.kind(needs.dtype) == "float" and is_tiny(needs)):
        return None
    ranks, combine = plan.recipe(shape[0], plan.p)
    if not ranks:
        return None
    # NumPy computes with a scalar in a tenth of the time that an array takes.
    is_scalar = plan.layout.result.after == () and not isinstance(problem.method, HarrellDavis)
    if is_scalar and _SCALARS_KEEP_DTYPES:
        return functools.partial(_run, combine, [each.item() for each in ranks])
    return functools.partial(_run, combine, ranks)


def _run(combine: Callable[..., Array], ranks: Sequence[Array], plan: Plan, call: Call) -> Array:
    data, values = call.data, call.data.host
    if values is None or data.present is not None or values.dtype is not plan.problem.result_dtype:
        return run_directly(plan, call)
    ordered = values.flatten()
    ordered.sort()
    if not math.isfinite(ordered[-1]):  # NaN sorts last
        return run_directly(plan, call)
    found = combine(*map(ordered.__getitem__, ranks))
    if type(ranks[0]) is not int or data.with_mask is not None:
        return rewrap(plan, data, found, None)
    return found if data.library is HOST else data.library.from_host(HOST.to_device(found))
