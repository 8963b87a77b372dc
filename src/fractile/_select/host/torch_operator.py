"""The host path as an operator, so that `torch.compile` on a CPU need not sort."""

from collections.abc import Sequence

import numpy as np
import torch

from ..._core.namespace import Array, indices_below
from ..._core.problem import Problem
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
    """The operators get the data where it lies. All else here is done on what they found."""

    def __init__(self, problem: Problem, values: Array, present: Array | None) -> None:
        super().__init__(problem, values, present)
        self._data, self._has_nan = values, None

    def count(self, omit: bool) -> int | Array:
        if omit and self._is_float:
            return _count(self._data.detach(), self._present)
        return super().count(omit)

    def has_nan(self) -> Array | None:
        return self._has_nan  # which `take` has found out

    def take(self, *ranks: Array) -> Sequence[Array]:
        return take_together(self._ns, self._take, [self._indices(each) for each in ranks])

    def _take(self, ranks: Array) -> Array:
        ns, data, present = self._ns, self._data, self._present
        tracked, may_spoil = ns.tracks(data), self._is_float and not self._omit
        found = _select(data.detach(), ranks, tracked, present, may_spoil)
        if not self._is_float:
            return self._given(ns.sortable(found))
        if may_spoil:
            self._has_nan = found[..., :1] < 0 if tracked else found[..., :1].isnan()
        if tracked:
            places = found.clamp(min=0)
            found = ns.gather(data, places)
            if present is not None:  # a missing value that ties with infinity stands for it
                found = torch.where(ns.gather(present, places), found, torch.inf)
        return torch.where(found == found, found, torch.inf)

    def ordered(self) -> Array:
        return self.take(indices_below(self._ns, self._shape[-1], len(self._shape)))[0]


def _slices(values: torch.Tensor, present: torch.Tensor | None) -> HostSlices:
    rows = Rows(host_view(values), None if present is None else host_view(present))
    return HostSlices(rows, torch.get_num_threads())


def _on_host(
    values: torch.Tensor,
    ranks: torch.Tensor,
    places: bool,
    present: torch.Tensor | None = None,
    marks_nans: bool = False,
) -> torch.Tensor:
    """The order statistics, or the `places` they come from.

    If it `marks_nans`, a slice that has one starts with NaN, or with the place -1.
    """
    slices = _slices(values, present)
    found = run_quietly(slices.fetch, (ranks.numpy(), places), {})
    if marks_nans and (has_nan := slices.has_nan()) is not None:
        np.copyto(found[..., :1], -1 if places else np.nan, where=has_nan)
    return torch.from_numpy(found).to(torch.int64 if places else values.dtype).contiguous()


def _stand_in(values: torch.Tensor, ranks: torch.Tensor, places: bool, *_: object) -> torch.Tensor:
    shape = (*values.shape[:-1], ranks.shape[-1])
    return values.new_empty(shape, dtype=torch.int64 if places else values.dtype)


def _count_on_host(values: torch.Tensor, present: torch.Tensor | None) -> torch.Tensor:
    """Of the floats that are neither masked nor NaN."""
    return torch.from_numpy(_slices(values, present).count_valid())


_select = torch.library.custom_op("fractile::select", _on_host, mutates_args=(), device_types="cpu")
_select.register_fake(_stand_in)
_count = torch.library.custom_op(
    "fractile::count", _count_on_host, mutates_args=(), device_types="cpu"
)
_count.register_fake(lambda values, _: values.new_empty((*values.shape[:-1], 1), dtype=torch.int64))
