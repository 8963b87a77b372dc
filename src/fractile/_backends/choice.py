"""Choosing where ranks are planned and how order statistics are fetched."""

import math

from .._core.layout import Layout
from .._core.slices import Slices
from .._core.space import is_static
from .host import costs
from .host.rows import Rows
from .host.slices import HostSlices
from .intake import Operand
from .numpy import HOST
from .settings import SETTINGS
from .standard import Backend


def choose_plan(
    data: Operand, length: int, p_on_host: bool, weights_on_host: bool | None, omit: bool
) -> Backend:
    """The host, if all that ranks depend on is known there; else the data's device.

    The host has float64 and launches no kernels. The choice ignores `accelerate`,
    so that both paths combine the same numbers.
    """
    space = data.space
    if space is HOST:
        return HOST
    if not space.plans_on_host or not p_on_host or weights_on_host is False:
        return space
    if _host_rows(data) is not None:
        return HOST
    counts_vary = data.present is not None or (omit and data.kind == "float")
    return space if counts_vary or weights_on_host or not is_static(length) else HOST


def make_slices(data: Operand, layout: Layout, plan: Backend) -> Slices:
    space = data.space
    is_tiny = space is HOST and math.prod(layout.shape) < costs.TINY
    rows = _host_rows(data) if SETTINGS.get().accelerate and not is_tiny else None
    if rows is None:
        return space.slices(data.array, data.present, layout, plan)
    present = None if rows.present is None else layout.slices(HOST.xp, rows.present)
    tracked = layout.slices(space.xp, data.array) if space.tracks(data.array) else None
    return HostSlices(space, Rows(layout.slices(HOST.xp, rows.values), present), plan, tracked)


def _host_rows(data: Operand) -> Rows | None:
    space = data.space
    values = space.to_host(data.array) if space.eager else None
    if values is None:
        return None
    return Rows(values, None if data.present is None else space.to_host(data.present))
