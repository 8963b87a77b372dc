"""Groups and windows in main memory, by the compiled kernel."""

import math

import numpy as np

from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST, widened
from ..host.kernel.binding import Kernel
from ..host.kernel.loading import choice, kernel_for
from ..host.threads import thread_count
from ..needs import Needs
from .binding import DEARER, KernelCall, takes
from .cut import Cut, Selection, Uncut
from .groups import Groups


def offer(needs: Needs, cut: Cut) -> "ByKernel | None":
    kernel = choice().kernel
    if not (kernel and needs.on_host and takes(cut)):
        return None
    is_read = needs.library is not HOST or kernel_for(needs.dtype) is not None
    return ByKernel(kernel, needs.library.threads()) if is_read else None


class ByKernel:
    """See `Fetcher`."""

    ns: Adapter = HOST
    differentiates = False

    def __init__(self, kernel: Kernel, thread_limit: int | None) -> None:
        self._kernel, self._thread_limit = kernel, thread_limit

    def count(self, cut: Cut, data: Uncut) -> np.ndarray:
        counts = np.empty((*cut.shape(data.shape), 1), np.int64)
        self._call(cut, data).count(counts)
        return counts

    def select(
        self, cut: Cut, data: Uncut, ranks: np.ndarray, flags: bool, places: bool
    ) -> Selection:
        found = self.select_as_stored(cut, data, ranks, places)
        return found._replace(found=widened(found.found))

    def select_as_stored(self, cut: Cut, data: Uncut, ranks: np.ndarray, places: bool) -> Selection:
        """Each rank's values lie together, as they do in the result."""
        assert data.values is not None
        shape, wanted = cut.shape(data.shape), ranks.shape[-1]
        found = np.empty((wanted, *shape), data.values.dtype).transpose(*range(1, ranks.ndim), 0)
        located = np.empty((*shape, wanted), np.int64) if places else None
        selection = Selection(found, np.zeros((*shape, 1), bool), located)
        self._call(cut, data).select(ranks, *selection)
        return selection

    def order(self, groups: Groups, data: Uncut) -> np.ndarray:
        shape = list(data.shape)
        length = shape.pop(groups.axis)
        places = np.moveaxis(np.empty((*shape, length), np.int64), -1, groups.axis)
        self._call(groups, data).order(places)
        return places

    def _call(self, cut: Cut, data: Uncut) -> KernelCall:
        threads = thread_count(math.prod(data.shape) * DEARER, self._thread_limit)
        return KernelCall(self._kernel, cut, data, threads)
