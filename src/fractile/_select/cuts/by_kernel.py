"""Groups and windows in main memory, by the compiled kernel."""

import numpy as np

from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST, widened
from ..host.kernel.binding import Kernel
from ..host.kernel.loading import choice, kernel_for
from ..needs import Needs
from .binding import KernelCall, takes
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
        call = KernelCall(self._kernel, cut, data, self._thread_limit)
        call.count(counts := np.empty((*cut.shape(call.shape), 1), np.int64))
        return counts

    def select(
        self, cut: Cut, data: Uncut, ranks: np.ndarray, flags: bool, places: bool
    ) -> Selection:
        found, *others = self.select_as_stored(cut, data, ranks, places)
        return Selection(widened(found), *others)

    def select_as_stored(self, cut: Cut, data: Uncut, ranks: np.ndarray, places: bool) -> Selection:
        """Each rank's values lie together, as they do in the result."""
        assert data.values is not None
        call = KernelCall(self._kernel, cut, data, self._thread_limit)
        shape, wanted = cut.shape(call.shape), ranks.shape[-1]
        found = np.empty((wanted, *shape), data.values.dtype).transpose(*range(1, ranks.ndim), 0)
        located = np.empty((*shape, wanted), np.int64) if places else None
        call.select(ranks, *(selection := Selection(found, np.zeros((*shape, 1), bool), located)))
        return selection

    def order(self, groups: Groups, data: Uncut) -> np.ndarray:
        """In memory, each slice's indices lie together."""
        call = KernelCall(self._kernel, groups, data, self._thread_limit)
        length = (shape := list(call.shape)).pop(groups.axis)
        call.order(places := np.moveaxis(np.empty((*shape, length), np.int64), -1, groups.axis))
        return places
