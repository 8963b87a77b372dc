"""Counting the values below many points, in sorted slices in main memory."""

import numpy as np

from ..._core.namespace import Side
from ..._core.ranks.search import searchsorted
from ..._libraries.numpy import HOST
from . import costs
from .kernel.loading import kernel_for
from .rows import Rows
from .threads import thread_count


def count_below(ordered: np.ndarray, points: np.ndarray, side: Side) -> np.ndarray:
    """As `searchsorted`, for slices without NaN. The count of a point that is NaN means nothing."""
    is_plain = ordered.dtype == points.dtype and ordered.itemsize >= 4 and ordered.size > 0
    kernel = (
        kernel_for(ordered.dtype) if is_plain and points.size >= costs.SEARCHED_POINTS else None
    )
    if kernel is None:
        return np.asarray(searchsorted(HOST, ordered, points, side))
    batch = np.broadcast_shapes(ordered.shape[:-1], points.shape[:-1])
    rows = Rows(np.broadcast_to(np.ascontiguousarray(ordered), (*batch, ordered.shape[-1])))
    return kernel.search(rows, points, side == "right", thread_count(points.size * 4, None))
