"""The kernel as operators, for `torch.compile`, `torch.func` and whatever else watches PyTorch."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from ..._core.namespace import Array, DType
from ..._libraries.adapter import Adapter
from ..._libraries.torch import TorchAdapter
from ..cuts.cut import Cut, Selection, Uncut
from ..cuts.numbers import as_numbers, cut_of
from ..cuts.slices import ByArrays
from .fetcher import ByCuda


class ByOperators(ByArrays):
    """See `Fetcher`."""

    def __init__(self, ns: Adapter, dtype: DType) -> None:
        super().__init__(ns)
        self._dtype = dtype

    def count(self, cut: Cut, data: Uncut) -> Array:
        return _count(data.values, data.present, as_numbers(cut), self._dtype)[0]

    def select(self, cut: Cut, data: Uncut, ranks: Array, flags: bool, places: bool) -> Selection:
        return Selection(*_select(data.values, data.present, ranks, as_numbers(cut), places))


def _count_now(
    values: Tensor | None, present: Tensor | None, cut: Sequence[int], dtype: torch.dtype
) -> list[Tensor]:
    fetcher = ByCuda(TorchAdapter.of(present if values is None else values), dtype)
    return [fetcher.count(cut_of(cut), Uncut(values, present)).contiguous()]


def _select_now(
    values: Tensor, present: Tensor | None, ranks: Tensor, cut: Sequence[int], places: bool
) -> list[Tensor]:
    fetcher = ByCuda(TorchAdapter.of(values), values.dtype)
    found = fetcher.select(cut_of(cut), Uncut(values, present), ranks, True, places)
    return [each.contiguous() for each in found[: 2 + places] if each is not None]


def _count_stand_in(values: Any, present: Any, cut: Sequence[int], _: DType) -> list[Tensor]:
    shape = (*cut_of(cut).shape(Uncut(values, present).shape), 1)
    return [(present if values is None else values).new_empty(shape, dtype=torch.int64)]


def _select_stand_in(
    values: Tensor, present: Any, ranks: Tensor, cut: Sequence[int], places: bool
) -> list[Tensor]:
    shape = cut_of(cut).shape(Uncut(values, present).shape)
    found = TorchAdapter.of(values).widened(values.new_empty((*shape, ranks.shape[-1])))
    spoiled = values.new_empty((*shape, 1), dtype=torch.bool)
    return [found, spoiled, torch.empty_like(found, dtype=torch.int64)][: 2 + places]


def _mapped(operator: Any, info: Any, axes: Sequence[Any], *given: Any) -> tuple[Any, list[int]]:
    """Under `vmap`. To a cut, one more leading axis is only a larger batch."""

    def batched(value: Any, axis: Any) -> Any:
        if not isinstance(value, Tensor):
            return value
        return (
            value.expand(info.batch_size, *value.shape) if axis is None else value.movedim(axis, 0)
        )

    found = operator(*map(batched, given, axes))
    return found, [0] * len(found)


def _operator(name: str, function: Callable[..., Any], stand_in: Callable[..., Any]) -> Any:
    operator = torch.library.custom_op(f"fractile::{name}", function, mutates_args=())
    operator.register_fake(stand_in)
    operator.register_vmap(functools.partial(_mapped, operator))
    return operator


_count = _operator("cuda_count", _count_now, _count_stand_in)
_select = _operator("cuda_select", _select_now, _select_stand_in)
