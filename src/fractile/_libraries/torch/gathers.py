"""Gathers from the flat memory of a CPU tensor, for the sake of their backward pass.

That of `torch.gather` transposes the gradient of slices that are not rows, and makes all of one in
half precision a second time, as float32.
"""

import torch

from ..._core.namespace import Array, is_static


def gather_as_stored(array: Array, indices: Array) -> Array:
    """As `torch.gather` along the last axis."""
    strides = array.stride()
    is_fine = is_static(*strides) and strides[-1] <= 1 and array.dtype.itemsize > 2
    if is_fine or not array.is_cpu or not is_static(*strides, *array.shape, *indices.shape):
        return torch.gather(array, -1, indices)
    stored = array.permute(sorted(range(array.ndim), key=lambda axis: -strides[axis]))
    if not stored.is_contiguous():
        return torch.gather(array, -1, indices)
    starts = torch.zeros((), dtype=torch.int64, device="cpu")
    for length, stride in zip(array.shape[:-1], strides, strict=False):
        starts = starts[..., None] + torch.arange(length, device="cpu") * stride
    return take_flat(stored.view(-1), torch.add(starts[..., None], indices, alpha=strides[-1]))


def take_flat(values: Array, indices: Array) -> Array:
    """See `Namespace.take_flat`. Gradients that meet in one value are added in float32 at least."""
    wanted, dtype = indices.shape[-1], values.dtype
    must_widen = values.requires_grad and dtype.itemsize == 2 and wanted > 1
    if must_widen and indices.numel() * wanted > values.numel():
        return take_flat(values.float(), indices).to(dtype)
    found = values.index_select(0, indices.reshape(-1)).view(indices.shape)
    if not must_widen:
        return found
    first = (indices[..., None] == indices[..., None, :]).byte().argmax(-1)  # of equal indices
    return found.float().gather(-1, first).to(dtype)
