"""How much of a batch is taken at a time. This is part of the plan."""

import math

from .._core.estimators.harrell_davis import beta_width
from .._core.layout import Layout
from .._core.problem import Problem
from .._core.ranks.methods import HarrellDavis
from .._libraries.numpy import HOST
from .._select.counts import parts
from .._select.host import costs
from .estimator import Estimator


def blocks_on_device(layout: Layout) -> tuple[int, int] | None:
    """Along the longest axis of the batch. A block that is still too large is split again."""
    size, axes = math.prod(layout.shape), [i for i in layout.kept if layout.shape[i] > 1]
    if size <= parts.BLOCK or not axes:
        return None
    axis = max(axes, key=layout.shape.__getitem__)
    return axis, max(parts.BLOCK * layout.shape[axis] // size, 1)


def group_on_host(estimator: Estimator, problem: Problem) -> int | None:
    """So many slices that what the combine step makes of them stays in the cache."""
    (*batch, length), (*batch_of_p, wanted) = problem.shape, problem.layout.p.after
    if not estimator.near_p or estimator.placement == "each" or math.prod(batch_of_p) != 1:
        return None
    per_p = beta_width(HOST, length) if isinstance(problem.method, HarrellDavis) else 2
    is_mean = estimator.takes == "shares"
    made = length * 4 // 3 if is_mean else wanted * per_p * 3  # values, for each slice
    slices, itemsize = math.prod(batch), HOST.xp.dtype(problem.dtype).itemsize
    size = costs.group_size(slices, length, wanted, max(made, 1), itemsize)
    return size if size < slices and wanted else None
