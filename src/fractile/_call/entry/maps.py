"""Lining up the three arrays of a quantile map, and giving its result the labels of the first."""

import functools
import math
from collections.abc import Callable
from typing import Any

from ..._containers import dimensions, frames, tensors
from ..._containers.companions import at_home, home_of
from ..._containers.contents import Contents
from ..._containers.dimensions import is_dataset, is_labelled, names_in
from ..._containers.labels import UNLABELLED, reordering
from ..._containers.opening import contents_of_data
from ..._containers.operand import Operand
from ..._containers.units import has_unit
from ..._containers.unwrap import unwrap_with_scale
from ..._core.errors import ArgumentTypeError
from ..._core.layout import Shape
from ..._core.namespace import Array, surely
from ..._libraries.numpy import HOST
from ..._libraries.registry import adapter_of
from ..arguments.keywords import checked_axes
from .datasets import for_each_variable
from .named import check_names
from .terms import Arguments

_ARRAYS = ("x", "source", "target")


def with_three_arrays(run: Callable[..., Any], arguments: Arguments) -> Any:
    """`run` gets operands of one library with equally many axes, and one `axis` for the samples."""
    if is_dataset(arguments["x"]):
        return for_each_variable(functools.partial(with_three_arrays, run), arguments)
    axis = arguments["axis"]
    x, *samples = (contents_of_data(arguments[name], name, axis) for name in _ARRAYS)
    if names := names_in(axis):
        if not is_labelled(x.container):
            raise ArgumentTypeError(f"`axis` is {axis!r}, but for names `x` must be a DataArray.")
        check_names(arguments, x.container.dims, names)
        axis = tuple(map(x.container.dims.index, names))
    by_position = (each for each in samples if not _have_names(x, each))
    added = max(1, x.array.ndim, *(each.array.ndim for each in by_position)) - x.array.ndim
    axes = tuple(sorted(checked_axes((*(1,) * added, *x.array.shape), axis)))
    source, target = samples
    if not x.labels and source.labels and target.labels and source.array.ndim > 1:
        free = {axis - (x.array.ndim + added - source.array.ndim) for axis in axes}
        if target.array.ndim > 1 or _have_names(source, target):
            samples[1] = target.map(reordering(target.labels, source.labels, "target", free))
    samples = [_beside(x, added, axes, *each) for each in zip(samples, _ARRAYS[1:], strict=True)]
    padded = x.map(lambda array: array[(*(None,) * added, ...)]) if added else x
    operands = _in_one_library(*map(unwrap_with_scale, (padded, *samples), _ARRAYS))
    result = run(**arguments | operands | {"axis": axes[0]})
    for left in reversed(range(x.array.ndim, x.array.ndim + added)):
        result = result[0, ...] if left else result[0]
    return _like(x, result, arguments["target"])


def _have_names(x: Contents, sample: Contents) -> bool:
    return is_labelled(x.container) and is_labelled(sample.container)


def _beside(x: Contents, added: int, axes: Shape, sample: Contents, name: str) -> Contents:
    """With each slice along the first of the `axes`, and the other axes and labels of `x`."""
    shape, own = (*(1,) * added, *x.array.shape), tuple(sample.array.shape)
    ndim = len(shape)
    if len(own) == 1 and not _have_names(x, sample):
        along = tuple(slice(None) if i == axes[0] else None for i in range(ndim))
        return sample.map(lambda array: array[along])
    if x.labels and sample.labels:
        sample = sample.map(reordering(sample.labels, (UNLABELLED,) * added + x.labels, name, axes))
    sample = sample.map(lambda array: array[(*(None,) * (ndim - array.ndim), ...)])
    others = ((sample.array.shape[i], shape[i]) for i in range(ndim) if i not in axes)
    if any(surely(theirs != 1) and surely(theirs != ours) for theirs, ours in others):
        raise ValueError(
            f"`{name}` of shape {own} does not broadcast to `x` of shape {shape[added:]} on the "
            "axes other than `axis`. Give it a sample for each slice of `x`, or pass one flat "
            "sample for all."
        )
    return sample.map(functools.partial(_along_first, axes)) if axes[1:] else sample


def _along_first(axes: Shape, array: Array) -> Array:
    """The other `axes` keep the length 1, so that `x` need not be rearranged."""
    xp, shape = (adapter_of(array) or HOST).xp, array.shape
    lengths = [1 if i in axes else n for i, n in enumerate(shape)]
    lengths[axes[0]] = math.prod(shape[i] for i in axes)
    later = (i for i in range(axes[0], len(shape)) if i not in axes)
    return xp.reshape(xp.permute_dims(array, (*range(axes[0]), *axes, *later)), tuple(lengths))


def _in_one_library(x: Operand, *samples: Operand) -> Arguments:
    """`x` may stay NumPy's, as any points may."""
    home, pairs = home_of(x, *samples), zip(samples, _ARRAYS[1:], strict=True)
    return {"x": x} | {name: at_home(each, home, name) for each, name in pairs}


def _like(x: Contents, result: Any, target: Any) -> Any:
    given = x.container
    if is_labelled(given):
        labelled: Any = dimensions.of_each(given, given.dims, result, keeps_attrs=True)
        attrs = target.attrs if is_labelled(target) else {}
        labelled.attrs = {key: value for key, value in given.attrs.items() if key != "units"}
        labelled.attrs |= {key: value for key, value in attrs.items() if key == "units"}
        return labelled
    if frames.is_frame(given):
        if has_unit(result) or not (adapter_of(result) is HOST or frames.has_labels(result)):
            raise ArgumentTypeError(
                f"`x` is from pandas, which can't hold a result of type {type(result).__name__}. "
                "Pass `x.to_numpy()`, or plain NumPy samples."
            )
        values = result.array if frames.has_labels(result) and hasattr(result, "array") else result
        return frames.of_windows(given, [slice(None)] * given.ndim, None, values)
    return tensors.like(given, result, x.present) if hasattr(given, "is_nested") else result
