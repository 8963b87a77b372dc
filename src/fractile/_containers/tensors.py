"""The tensors of PyTorch that are no plain arrays: masked, jagged, quantized and sparse ones."""

import sys
import warnings
from typing import Any

from .._core.errors import ArgumentTypeError
from .._core.layout import as_axes
from .._core.namespace import Array
from .contents import Contents


def is_special(tensor: Array) -> bool:
    is_strided = tensor.layout is sys.modules["torch"].strided and not tensor.is_nested
    return not is_strided or tensor.is_quantized or hasattr(tensor, "get_mask")


def from_tensor(tensor: Array, name: str) -> Contents:
    """Of one that `is_special`."""
    if hasattr(tensor, "get_mask"):
        return Contents(tensor.get_data().to_dense(), tensor.get_mask().to_dense())
    if tensor.is_quantized:
        return Contents(tensor.dequantize())
    if has_rows(tensor):
        return _padded(tensor)
    remedy = "call `to_dense` on it"
    if tensor.is_nested:
        remedy = "make it with `layout=torch.jagged`, and keep its ragged axis at 1"
    raise ArgumentTypeError(f"`{name}` is a sparse or nested tensor that can't be read; {remedy}.")


def _padded(jagged: Array) -> Contents:
    torch, values = sys.modules["torch"], jagged.values()
    lengths = lengths_of(jagged)
    steps = torch.arange(int(lengths.max()) if len(lengths) else 0, device=values.device)
    present = steps < lengths[:, None]
    padded = values[torch.where(present, jagged.offsets()[:-1, None] + steps, 0)]
    return Contents(
        padded, present.view(*present.shape, *[1] * (values.ndim - 1)).expand_as(padded)
    )


def is_jagged(value: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor) and value.is_nested


def shape_of(value: object) -> Any:
    """Or None, as for a nested tensor of the older layout, which raises an error if asked."""
    return None if is_jagged(value) and not has_rows(value) else getattr(value, "shape", None)


def has_rows(value: Any) -> bool:
    """Whether it is a jagged tensor that can be read."""
    torch = sys.modules.get("torch")
    if torch is None or not is_jagged(value) or value.layout is not torch.jagged:
        return False
    return isinstance(value.shape[1], torch.SymInt)


def lengths_of(jagged: Array) -> Array:
    return jagged.offsets().diff() if jagged.lengths() is None else jagged.lengths()


def offsets_of(lengths: Array) -> Array:
    return sys.modules["torch"].nn.functional.pad(lengths.cumsum(0), (1, 0))


def joined_offsets(jagged: Array) -> Array:
    """Those of its rows once there are no holes between them."""
    return jagged.offsets() if jagged.lengths() is None else offsets_of(jagged.lengths())


def check_jagged_axis(tensor: Array, axis: object, name: str) -> None:
    if is_jagged(tensor) and axis is not None and not {1, 1 - tensor.ndim} & set(as_axes(axis)):
        raise ArgumentTypeError(
            f"`{name}` is a jagged tensor, and `axis` is {axis}. Pass `axis=1`, its ragged axis, "
            "for one result a row; or `axis=None` for one of all."
        )


def like(tensor: Array, result: Array, present: Array | None) -> Array:
    """A `result` that has one entry for each of the tensor's, in the same kind of tensor."""
    torch = sys.modules["torch"]
    if hasattr(tensor, "get_mask"):
        with warnings.catch_warnings():  # that they are a prototype, which their user has seen
            warnings.simplefilter("ignore", UserWarning)
            mask = tensor.get_mask().to_dense().expand(result.shape)  # weights may add axes
            return torch.masked.as_masked_tensor(result, mask)
    if not tensor.is_nested:
        return result
    if present is None:
        return with_rows_of(tensor, result.flatten(0, 1))
    return with_rows_of(tensor, result[present[(..., *[0] * (result.ndim - 2))]])


def with_rows_of(jagged: Array, joined: Array) -> Array:
    """The `joined` rows, cut to the same lengths."""
    torch, offsets = sys.modules["torch"], joined_offsets(jagged)
    unused = len(jagged.values()) - len(joined)
    if jagged.lengths() is None and unused > 0:  # around the rows
        zeros = joined.new_zeros(unused, *joined.shape[1:]).tensor_split([int(offsets[0])])
        joined = torch.cat([zeros[0], joined, zeros[1]])
    longest = int(offsets.diff().max()) if len(offsets) > 1 else 0
    return torch.nested.nested_tensor_from_jagged(joined, offsets, max_seqlen=longest)
