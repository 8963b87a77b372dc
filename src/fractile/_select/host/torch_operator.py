"""The host path as an operator, so that `torch.compile` on a CPU need not sort."""

from collections.abc import Sequence

import torch

from ..._core.namespace import Array, indices_below
from ..._core.slices import take_together
from ..._libraries.numpy import run_quietly
from ..._libraries.torch import host_view
from ..needs import Needs, Select, on_laid_out
from ..sort import SortedSlices
from .rows import Rows
from .slices import HostSlices

WORTH_AN_OPERATOR = 2048  # values; fewer are sorted before Python is reached


def offer(needs: Needs) -> Select | None:
    return on_laid_out(OperatorSlices, needs.problem) if needs.size >= WORTH_AN_OPERATOR else None


class OperatorSlices(SortedSlices):
    def take(self, *ranks: Array) -> Sequence[Array]:
        return take_together(self._ns, self._take, [self._indices(each) for each in ranks])

    def _take(self, ranks: Array) -> Array:
        ns, values = self._ns, self.ranked()
        if self._is_float and not self._omit:
            values = torch.where(values == values, values, torch.inf)
        tracked = ns.tracks(values)
        found = _select(values.detach(), ranks, tracked)
        return self._given(ns.gather(values, found) if tracked else found)

    def ordered(self) -> Array:
        return self.take(indices_below(self._ns, self._shape[-1], len(self._shape)))[0]


def _on_host(values: torch.Tensor, ranks: torch.Tensor, places: bool) -> torch.Tensor:
    """The order statistics of values without NaN, or the `places` they come from."""
    slices = HostSlices(Rows(host_view(values)), torch.get_num_threads())
    found = run_quietly(slices.fetch, (ranks.numpy(), places), {})
    return torch.from_numpy(found).to(torch.int64 if places else values.dtype).contiguous()


def _stand_in(values: torch.Tensor, ranks: torch.Tensor, places: bool) -> torch.Tensor:
    shape = (*values.shape[:-1], ranks.shape[-1])
    return values.new_empty(shape, dtype=torch.int64 if places else values.dtype)


_select = torch.library.custom_op("fractile::select", _on_host, mutates_args=(), device_types="cpu")
_select.register_fake(_stand_in)
