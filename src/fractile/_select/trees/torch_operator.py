"""The kernel as two operators, for a tree of CPU tensors under `torch.compile`."""

import functools
from collections.abc import Callable

import torch

from ..._core.namespace import Array
from ..._core.slices import Slices
from ..._libraries.torch import host_view
from ..host.kernel.loading import choice
from ..host.torch_operator import new_operator
from ..needs import Needs
from .by_kernel import Reader
from .leaves import Leaves
from .slices import TreeSlices


def offer(needs: Needs) -> Callable[[Leaves], Slices] | None:
    return functools.partial(_OperatorSlices, needs.problem) if choice().kernel else None


class _OperatorSlices(TreeSlices):
    def _operands(self) -> tuple[list[Array], list[Array | None], torch.dtype]:
        arrays, masks, dtype = self._leaves
        return [each.detach() for each in arrays], list(masks), dtype

    def _count_valid(self) -> Array:
        return _count(*self._operands())

    def _select(self, ranks: Array) -> tuple[Array, Array]:
        ns, tracked = self._ns, self._leaves.has_gradient(self._ns)
        found, has_missing = _select(*self._operands(), ns.to_device(ranks, ns.index), tracked)
        return self._at(found) if tracked else found, has_missing


def _reader(
    arrays: list[torch.Tensor], masks: list[torch.Tensor | None], dtype: torch.dtype, locates: bool
) -> Reader:
    seen = tuple(None if each is None else host_view(each) for each in masks)
    leaves = Leaves(
        tuple(map(host_view, arrays)), seen, host_view(torch.empty(0, dtype=dtype)).dtype
    )
    return Reader(leaves, locates, torch.get_num_threads())


def _count_on_host(
    arrays: list[torch.Tensor], masks: list[torch.Tensor | None], dtype: torch.dtype
) -> torch.Tensor:
    return torch.from_numpy(_reader(arrays, masks, dtype, False).count())


def _select_on_host(
    arrays: list[torch.Tensor],
    masks: list[torch.Tensor | None],
    dtype: torch.dtype,
    ranks: torch.Tensor,
    locates: bool,
) -> tuple[torch.Tensor, torch.Tensor]:
    """The values, or their places; and whether any float is missing."""
    found, has_missing, places = _reader(arrays, masks, dtype, locates).select(ranks.numpy())
    found = torch.from_numpy(places) if locates else torch.from_numpy(found).to(dtype)
    return found, torch.from_numpy(has_missing)


def _stand_ins(
    arrays: object, masks: object, dtype: torch.dtype, ranks: torch.Tensor, locates: bool
) -> tuple[torch.Tensor, torch.Tensor]:
    found = ranks.new_empty(ranks.shape, dtype=torch.int64 if locates else dtype)
    return found, ranks.new_empty(1, dtype=torch.bool)


_select = new_operator("select_leaves", _select_on_host, _stand_ins)
_count = new_operator(
    "count_leaves", _count_on_host, lambda arrays, *_: arrays[0].new_empty(1, dtype=torch.int64)
)
