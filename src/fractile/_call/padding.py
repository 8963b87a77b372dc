"""Slices whose length depends on the data, as that of ``x[x > 0]`` does, may turn out empty.

A compiled program can't branch on that. So each slice gets one masked value more, and there is
always something to gather.
"""

from dataclasses import replace
from typing import Any

from .._containers.operand import Operand
from .._core.layout import Layout
from .._core.namespace import Array
from .._libraries.adapter import Adapter


def padded(layout: Layout, data: Operand, weights: Operand | None) -> tuple[Operand, Any]:
    """The data and its weights, for `Layout.padded`."""
    ns = data.library
    present = _with_zero(ns, layout, True if data.present is None else data.present)
    data = replace(data, array=_with_zero(ns, layout, data.array), present=present)
    if weights is None:
        return data, None
    return data, replace(
        weights, array=_with_zero(ns, layout, weights.array), library=ns, host=None
    )


def _with_zero(ns: Adapter, layout: Layout, given: Any) -> Array:
    """Laid out, with a zero at the end of each slice."""
    slices = layout.slices(ns.xp, ns.to_device(given))
    zeros = ns.xp.zeros((*slices.shape[:-1], 1), dtype=slices.dtype, device=ns.device)
    return ns.xp.concat([slices, zeros], axis=-1)
