"""The kernel as operators, for groups and windows under `torch.compile` on a CPU."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..._core.namespace import Array
from ..._libraries.adapter import Adapter
from ..._libraries.torch import host_view
from ..host.kernel.loading import choice
from ..host.torch_operator import new_operator
from ..needs import Needs
from .binding import takes
from .by_kernel import ByKernel
from .cut import Cut, Selection, Uncut
from .groups import Groups
from .numbers import as_numbers, cut_of


def offer(needs: Needs, cut: Cut) -> "ByOperators | None":
    return ByOperators(needs.library) if choice().kernel and takes(cut) else None


class ByOperators:
    """See `Fetcher`."""

    differentiates = False

    def __init__(self, ns: Adapter) -> None:
        self.ns = ns

    def count(self, cut: Cut, data: Uncut) -> Array:
        return _count(*data, as_numbers(cut))

    def select(self, cut: Cut, data: Uncut, ranks: Array, flags: bool, places: bool) -> Selection:
        found, spoiled, located = _select(*data, as_numbers(cut), ranks, places)
        found = self.ns.widened(found.movedim(0, -1))
        return Selection(found, spoiled, located if places else None)

    def order(self, groups: Groups, data: Uncut) -> Array:
        return _order(*data, as_numbers(groups)).movedim(-1, groups.axis)


def _on_host(*tensors: Tensor | None) -> tuple[ByKernel, Uncut]:
    kernel = choice().kernel
    assert kernel is not None
    data = Uncut(*(each if each is None else host_view(each) for each in tensors))
    return ByKernel(kernel, torch.get_num_threads()), data


def _count_on_host(
    values: Tensor | None, present: Tensor | None, ids: Tensor | None, cut: Sequence[int]
) -> Tensor:
    fetcher, data = _on_host(values, present, ids)
    return torch.from_numpy(fetcher.count(cut_of(cut), data))


def _select_on_host(
    values: Tensor,
    present: Tensor | None,
    ids: Tensor | None,
    cut: Sequence[int],
    ranks: Tensor,
    places: bool,
) -> tuple[Tensor, Tensor, Tensor]:
    """The values have their columns first."""
    fetcher, data = _on_host(values, present, ids)
    found, spoiled, located = fetcher.select_as_stored(cut_of(cut), data, ranks.numpy(), places)
    bits = torch.from_numpy(np.moveaxis(found, -1, 0).view(f"i{found.itemsize}"))
    located = np.empty(0, np.int64) if located is None else located
    return bits.view(values.dtype), torch.from_numpy(spoiled), torch.from_numpy(located)


def _order_on_host(
    values: Tensor, present: Tensor | None, ids: Tensor | None, cut: Sequence[int]
) -> Tensor:
    """As rows."""
    (fetcher, data), groups = _on_host(values, present, ids), cut_of(cut)
    return torch.from_numpy(np.moveaxis(fetcher.order(groups, data), groups.axis, -1))


def _empty(*shape: int, dtype: torch.dtype = torch.int64) -> Tensor:
    return torch.empty(shape, dtype=dtype, device="cpu")


def _count_stand_in(*given: Any) -> Tensor:
    return _empty(*cut_of(given[3]).shape(Uncut(*given[:3]).shape), 1)


def _select_stand_in(*given: Any) -> tuple[Tensor, Tensor, Tensor]:
    data, (cut, ranks, places) = Uncut(*given[:3]), given[3:]
    shape, wanted = cut_of(cut).shape(data.shape), ranks.shape[-1]
    found, spoiled = (
        _empty(wanted, *shape, dtype=given[0].dtype),
        _empty(*shape, 1, dtype=torch.bool),
    )
    return found, spoiled, _empty(*shape, wanted) if places else _empty(0)


def _order_stand_in(*given: Any) -> Tensor:
    shape = list(Uncut(*given[:3]).shape)
    length = shape.pop(cut_of(given[3]).axis)
    return _empty(*shape, length)


_count = new_operator("count_cut", _count_on_host, _count_stand_in)
_select = new_operator("select_cut", _select_on_host, _select_stand_in)
_order = new_operator("order_groups", _order_on_host, _order_stand_in)
