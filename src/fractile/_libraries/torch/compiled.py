"""Two operations for `torch.compile`, whose own derivatives ask whether a length is 0 or 1.

Where a length depends on the data, that can't be answered, so they get derivatives that don't ask.
"""

import torch
from array_api_compat import torch as xp

from ..._core.namespace import Array, DType
from .internals import has_length_from_data


def stored(array: Array) -> Array:
    """Inductor inlines shared expressions, in exponential time; strides stop it."""
    return _Stored.apply(array) if _is_in_doubt(array) else _with_strides(array)


def cumulative_sum(
    array: Array, *, axis: int = -1, dtype: DType = None, include_initial: bool = False
) -> Array:
    if not _is_in_doubt(array):
        return xp.cumulative_sum(array, axis=axis, dtype=dtype, include_initial=include_initial)
    sums = _CumulativeSum.apply(array.to(dtype=dtype).movedim(axis, -1))
    return (torch.nn.functional.pad(sums, (1, 0)) if include_initial else sums).movedim(-1, axis)


def _is_in_doubt(array: Array) -> bool:
    return bool(array.requires_grad) and has_length_from_data(array)


def _with_strides(array: Array) -> Array:
    array = array.contiguous()
    return array.as_strided(array.shape, array.stride())


class _Stored(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(_: object, array: Array) -> Array:
        return _with_strides(array.clone())

    @staticmethod
    def backward(_: object, gradient: Array) -> Array:
        return gradient


class _CumulativeSum(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(_: object, array: Array) -> Array:
        return array.cumsum(-1)

    @staticmethod
    def backward(_: object, gradient: Array) -> Array:
        return gradient.flip(-1).cumsum(-1).flip(-1)
