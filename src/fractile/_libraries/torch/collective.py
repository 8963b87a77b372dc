"""The processes of `torch.distributed`."""

from collections.abc import Sequence

import numpy as np
import torch
import torch.distributed as dist

from ..._core.namespace import Array, Namespace
from ..collective import Collective


class Processes(Collective):
    """Of one group; or of the groups along several axes of a device mesh."""

    is_one_program = False

    def __init__(self, *groups: object) -> None:
        self._groups, self._index = groups, 0
        self._home: torch.device | None = None
        for group in groups:
            if group is not None and not isinstance(group, dist.ProcessGroup):
                raise TypeError(
                    f"`group` is {group!r}; pass a process group that this rank belongs to, None "
                    "for the default one, or the name of a JAX axis."
                )
            size = dist.get_world_size(group)
            self.size, self._index = self.size * size, self._index * size + dist.get_rank(group)

    @property
    def rank(self) -> int:
        return self._index

    def send_from(self, array: object) -> None:
        if isinstance(array, torch.Tensor) and not array.is_cpu:
            self._home = array.device

    def sum(self, array: Array) -> Array:
        """It takes NumPy arrays too. The sum has no gradient."""
        is_numpy = isinstance(array, np.ndarray)
        given = torch.from_numpy(_in_native_order(array)) if is_numpy else array.detach()
        total = given
        for group in self._groups:
            device = self._device(group, given.device)
            total = total.to(device=device, memory_format=torch.contiguous_format, copy=True)
            dist.all_reduce(total, group=group)
        return total.cpu().numpy() if is_numpy else total.to(given.device)

    def shared_gradient(self, zeros: Array) -> Array:
        """Each process differentiates its own copy of the result, so backward sends nothing."""
        return zeros

    def joined(self, ns: Namespace, array: Array, lengths: Sequence[int]) -> Array:
        """The bytes are added up, which every backend can do, and which rounds nothing."""
        array = _in_native_order(array) if isinstance(array, np.ndarray) else array
        xp, batch, start = ns.xp, array.shape[:-1], sum(lengths[: self.rank])
        stop = start + array.shape[-1]
        whole = xp.zeros((*batch, sum(lengths)), dtype=array.dtype, device=ns.device)
        if 0 not in whole.shape:
            whole[..., start:stop] = ns.detach(array)
            whole = self.sum(whole.view(xp.uint8)).view(array.dtype)
        return xp.concat([whole[..., :start], array, whole[..., stop:]], axis=-1)

    def sample(self, device: str) -> Array:
        return torch.empty(0, device=self._of_kind(device, self._groups[0]))

    def _device(self, group: object, own: torch.device) -> torch.device:
        """A tensor's `own`, if the group's backend serves it. NCCL does not serve the CPU."""
        kinds = [each.partition(":")[0] for each in dist.get_backend_config(group).split(",")]
        return own if own.type in kinds else self._of_kind(kinds[0], group)

    def _of_kind(self, kind: str, group: object) -> torch.device:
        """The data's device, or else the group's. The current one may be another process's."""
        bound = getattr(group or dist.group.WORLD, "bound_device_id", None)
        return next((d for d in (self._home, bound) if d and d.type == kind), torch.device(kind))


def _in_native_order(array: np.ndarray) -> np.ndarray:
    return np.array(array, array.dtype.newbyteorder("="), order="C")
