"""The kernel as a `Fetcher`, for arrays that are really there."""

from typing import cast

from ..._core.namespace import Array, DType
from ..._libraries.adapter import Adapter
from ..cuts.axes import Axes
from ..cuts.cut import Cut, Selection, Uncut
from ..cuts.slices import ByArrays
from ..cuts.windows import Windows
from .arguments import MOST_AXES
from .launches import Kernel
from .trust import trusted_kernel


class ByCuda(ByArrays):
    """It sorts if it may not use the kernel, since a compiled graph can't choose again."""

    def __init__(self, ns: Adapter, dtype: DType) -> None:
        super().__init__(ns)
        self._dtype = dtype

    def count(self, cut: Cut, data: Uncut) -> Array:
        if (kernel := self._kernel(data)) is None:
            return super().count(cut, data)
        return kernel.count(cast(Axes | Windows, cut), data)

    def select(self, cut: Cut, data: Uncut, ranks: Array, flags: bool, places: bool) -> Selection:
        if (kernel := self._kernel(data)) is None:
            return super().select(cut, data, ranks, flags, places)
        found, *others = kernel.select(cast(Axes | Windows, cut), data, ranks, places)
        return Selection(self.ns.widened(found), *others)

    def _kernel(self, data: Uncut) -> Kernel | None:
        """`vmap` adds axes after the offer has counted them."""
        return trusted_kernel(self.ns, self._dtype) if len(data.shape) <= MOST_AXES else None
