"""The host path as an operator, so that `torch.compile` on a CPU need not sort."""

import numpy as np
import torch

from ..._core.space import Array
from ..host.rows import Rows
from ..host.slices import HostSlices
from ..numpy import HOST
from ..sorted_slices import SortedSlices
from . import TorchBackend, host_view


class OperatorSlices(SortedSlices):
    def take(self, ranks: Array) -> Array:
        space, values = self._space, self._topped(self._absent)
        tracked = space.tracks(values)
        found = _select(values.detach(), self._indices(ranks), tracked)
        return self._given(space.gather(values, found) if tracked else found)

    def take_pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        both = self.take(torch.cat([self._indices(first), self._indices(second)], -1))
        return both[..., : first.shape[-1]], both[..., first.shape[-1] :]


def _on_host(values: torch.Tensor, ranks: torch.Tensor, places: bool) -> torch.Tensor:
    """The order statistics of values without NaN, or the `places` they come from."""
    space = TorchBackend(values.device, traced=False)
    rows = Rows(host_view(values))
    with np.errstate(all="ignore"):
        found = HostSlices(space, rows, HOST, None).fetch(ranks.numpy(), places)
    return torch.from_numpy(found).to(torch.int64 if places else values.dtype).contiguous()


def _stand_in(values: torch.Tensor, ranks: torch.Tensor, places: bool) -> torch.Tensor:
    shape = (*values.shape[:-1], ranks.shape[-1])
    return values.new_empty(shape, dtype=torch.int64 if places else values.dtype)


_select = torch.library.custom_op("fractile::select", _on_host, mutates_args=(), device_types="cpu")
_select.register_fake(_stand_in)
