"""The rows of a jagged tensor: joined, numbered, or some at a time."""

import sys
from collections.abc import Sequence
from typing import TypeAlias

from .._core.namespace import Array
from .tensors import joined_offsets, lengths_of, offsets_of, with_rows_of

Class: TypeAlias = tuple[Array, int]  # the numbers of some rows, and the longest one's length


def have_same_rows(jagged: Array, other: Array) -> bool:
    if other.ndim != jagged.ndim or other.shape[0] != jagged.shape[0]:
        return False
    return bool(other.shape[1] == jagged.shape[1]) or lengths_of(other).equal(lengths_of(jagged))


def joined_rows(jagged: Array) -> Array:
    """A view, unless there are holes between them."""
    if jagged.lengths() is None:
        return jagged.values()
    return jagged.values()[_places(jagged.offsets()[:-1], jagged.lengths())]


def _places(starts: Array, lengths: Array) -> Array:
    shifts = (starts - (lengths.cumsum(0) - lengths)).repeat_interleave(lengths)
    return shifts + sys.modules["torch"].arange(len(shifts), device=shifts.device)


def row_numbers(jagged: Array, size: int) -> Array:
    """For each of the `size` entries of the `joined_rows`; -1 for one that is in no row."""
    torch, offsets = sys.modules["torch"], joined_offsets(jagged)
    indices = torch.arange(size, dtype=offsets.dtype, device=offsets.device)
    numbers = torch.searchsorted(offsets, indices, right=True, out_int32=True) - 1
    return torch.where(numbers < jagged.shape[0], numbers, -1)


def as_one_row(jagged: Array) -> Array:
    torch, joined, offsets = sys.modules["torch"], joined_rows(jagged), joined_offsets(jagged)
    return torch.nested.nested_tensor_from_jagged(joined, torch.stack([offsets[0], offsets[-1]]))


def some_rows(jagged: Array, rows: Array) -> Array:
    torch, lengths = sys.modules["torch"], lengths_of(jagged)[rows]
    values = jagged.values()[_places(jagged.offsets()[rows], lengths)]
    return torch.nested.nested_tensor_from_jagged(values, offsets_of(lengths))


def rows_of_like_length(jagged: Array) -> list[Class]:
    """No row of a class is twice as long as another. That reads the lengths."""
    lengths = lengths_of(jagged)
    if not len(lengths) or lengths.max() * len(lengths) <= 2 * lengths.sum():
        return [(lengths.new_ones(len(lengths)).cumsum(0) - 1, 0)]
    sizes = lengths.clamp(min=1).float().log2().floor()
    classes = ((sizes == each).nonzero()[:, 0] for each in sizes.unique())
    return [(rows, int(lengths[rows].max())) for rows in classes]


def in_their_rows(model: Array, classes: Sequence[Class], results: Sequence[Array]) -> Array:
    """The `results` of all classes as one. If they are jagged, it has the rows of the `model`."""
    torch = sys.modules["torch"]
    back = torch.cat([rows for rows, _ in classes]).argsort()
    if not results[0].is_nested:
        return torch.cat(results)[back]
    lengths = torch.cat([lengths_of(each) for each in results])
    places = _places((lengths.cumsum(0) - lengths)[back], lengths[back])
    return with_rows_of(model, torch.cat([each.values() for each in results])[places])
