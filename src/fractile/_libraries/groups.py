"""Which collective a `group` argument names."""

import sys
from typing import Any

from .collective import Collective


def collective_of(group: Any) -> Collective:
    if isinstance(group, str | tuple):
        from .jax.collective import NamedAxis

        return NamedAxis(group)
    distributed = sys.modules.get("torch.distributed")
    if distributed is None or not (distributed.is_available() and distributed.is_initialized()):
        raise ValueError(
            "There is no process group. Call `torch.distributed.init_process_group` first; in "
            "JAX, pass an axis name as `group`; or in one process, use `fractile.quantile`."
        )
    from .torch.collective import Processes

    return Processes(group)
