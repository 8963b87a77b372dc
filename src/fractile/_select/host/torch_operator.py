"""The host path as an operator, so that `torch.compile` on a CPU need not sort."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from ..._core import stored
from ..._core.layout import Layout
from ..._core.namespace import Array, indices_below
from ..._core.problem import Problem
from ..._core.slices import take_together
from ..._libraries.numpy import run_quietly
from ..._libraries.torch import host_view
from ..needs import Needs, Select, on_laid_out
from ..reaching import ReachedSlices, can_reach
from ..sort import SortedSlices
from .kernel.loading import choice
from .rows import Rows, SplitRows
from .slices import HostSlices
from .threads import thread_count

WORTH_AN_OPERATOR = 2048  # values; fewer are sorted before Python is reached


def offer(needs: Needs) -> Select | None:
    if can_reach(needs):
        return on_laid_out(functools.partial(ReachedSlices, _reach, torch.detach), needs.problem)
    is_worth = needs.size >= WORTH_AN_OPERATOR
    return functools.partial(OperatorSlices, needs.problem) if is_worth else None


class OperatorSlices(SortedSlices):
    """The operators get the data where it lies. All else here is done on what they found."""

    def __init__(self, problem: Problem, array: Array, present: Array | None) -> None:
        super().__init__(problem, *problem.slices(array, present))  # an unused copy is dropped
        self._layout, self._arrays, self._has_nan = problem.layout, (array, present), None
        self._is_split = stored.is_split(problem.layout) and array.is_contiguous()
        arrange = stored.split_slices if self._is_split else Layout.slices
        self._data = arrange(problem.layout, self._ns.xp, array.detach())
        self._mask = None if present is None else arrange(problem.layout, self._ns.xp, present)

    def count(self, omit: bool) -> int | Array:
        counted = self._data if omit and self._is_float else self._mask
        return self._shape[-1] if counted is None else _count(counted, self._mask, self._is_split)

    def has_nan(self) -> Array | None:
        return self._has_nan  # which `take` has found out

    def take(self, *ranks: Array) -> Sequence[Array]:
        return take_together(self._ns, self._take, [self._indices(each) for each in ranks])

    def _take(self, ranks: Array) -> Array:
        ns, (array, present) = self._ns, self._arrays
        tracked, may_spoil = ns.tracks(array), self._is_float and not self._omit
        found = _select(self._data, ranks, tracked, self._mask, may_spoil, self._is_split)
        if not self._is_float:
            return self._given(ns.sortable(found))
        if may_spoil:
            self._has_nan = found[..., :1] < 0 if tracked else found[..., :1].isnan()
        if tracked:
            places = found.clamp(min=0)
            found = self._gather(array, places)
            if present is not None:  # a missing value that ties with infinity stands for it
                found = torch.where(self._gather(present, places), found, torch.inf)
        return found if tracked and may_spoil else torch.where(found == found, found, torch.inf)

    def _gather(self, array: Array, places: Array) -> Array:
        ns, layout = self._ns, self._layout
        if self._is_split:
            return stored.gather_in_place(ns, layout, array, places)
        return ns.gather(layout.slices(ns.xp, array), places)

    def ordered(self) -> Array:
        return self.take(self._every_rank())[0]

    def _argsort(self, values: Array) -> Array:
        return _select(values, self._every_rank(), True)

    def _every_rank(self) -> Array:
        return indices_below(self._ns, self._shape[-1], len(self._shape))


def _slices(values: torch.Tensor, present: torch.Tensor | None, is_split: bool) -> HostSlices:
    views = host_view(values), None if present is None else host_view(present)
    return HostSlices(SplitRows(*views) if is_split else Rows(*views), torch.get_num_threads())


def _on_host(
    values: torch.Tensor,
    ranks: torch.Tensor,
    places: bool,
    present: torch.Tensor | None = None,
    marks_nans: bool = False,
    is_split: bool = False,
) -> torch.Tensor:
    """The order statistics, or the `places` they come from.

    If it `marks_nans`, a slice that has one starts with NaN, or with the place -1.
    """
    slices = _slices(values, present, is_split)
    found = run_quietly(slices.fetch, (ranks.numpy(), places), {})
    if marks_nans and (has_nan := slices.has_nan()) is not None:
        np.copyto(found[..., :1], -1 if places else np.nan, where=has_nan)
    return torch.from_numpy(found).to(torch.int64 if places else values.dtype).contiguous()


def _stand_in(
    values: torch.Tensor,
    ranks: torch.Tensor,
    places: bool,
    present: torch.Tensor | None = None,
    marks_nans: bool = False,
    is_split: bool = False,
) -> torch.Tensor:
    return _empty(values, is_split, ranks.shape[-1], torch.int64 if places else values.dtype)


def _empty(
    values: torch.Tensor, is_split: bool, columns: int, dtype: torch.dtype = torch.int64
) -> torch.Tensor:
    return values.new_empty((*values.shape[: -1 - is_split], columns), dtype=dtype)


def _count_on_host(
    values: torch.Tensor, present: torch.Tensor | None, is_split: bool = False
) -> torch.Tensor:
    """Of the values that are neither masked nor NaN."""
    return torch.from_numpy(_slices(values, present, is_split).count_valid())


def _reach_on_host(
    values: torch.Tensor, whole: torch.Tensor, numerators: torch.Tensor, targets: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    rows, kernel = Rows(host_view(values)), choice().kernel
    assert kernel is not None
    threads = thread_count(values.numel(), torch.get_num_threads())
    places, before = kernel.reach(rows, whole.numpy(), numerators.numpy(), targets.numpy(), threads)
    return torch.from_numpy(places), torch.from_numpy(before)


def new_operator(name: str, function: Callable[..., Any], stand_in: Callable[..., Any]) -> Any:
    operator = torch.library.custom_op(
        f"fractile::{name}", function, mutates_args=(), device_types="cpu"
    )
    operator.register_fake(stand_in)
    return operator


_select = new_operator("select", _on_host, _stand_in)
_count = new_operator(
    "count", _count_on_host, lambda values, _, is_split=False: _empty(values, is_split, 1)
)
_reach = new_operator(
    "reach",
    _reach_on_host,
    lambda values, *rest: tuple(_empty(values, False, rest[-1].shape[-1] // n) for n in (2, 1)),
)
