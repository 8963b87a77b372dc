"""What was found inside a container, and joining several such findings."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array
from .._libraries.numpy import HOST
from .._libraries.registry import adapter_of
from .scales import Scale

# Makes a masked array from values and where they are missing.
WithMask: TypeAlias = Callable[[Array, Array], Any]


class Contents(NamedTuple):
    array: Any
    present: Array | None = None  # false where it is masked
    with_mask: WithMask | None = None
    unit: Scale | None = None
    zone: Callable[[np.ndarray], Any] | None = None  # puts UTC times into the container's zone
    nulls: np.ndarray | None = None  # the integers that count as NaN


def stacked(parts: Sequence[Contents], axis: int, name: str) -> Contents:
    """Along a new axis. The first unit and the first zone become those of all."""
    with_mask, unit, zone = (
        next(filter(None, (getattr(part, field) for part in parts)), None)
        for field in ("with_mask", "unit", "zone")
    )
    libraries = {each.name: each for part in parts if (each := adapter_of(part.array))}
    library, *others = [each for each in libraries.values() if each is not HOST] or [HOST]
    if others:
        raise ArgumentTypeError(
            f"`{name}` mixes arrays of {library.name} and {others[0].name}; convert some of them."
        )
    if any(tuple(part.array.shape) != tuple(parts[0].array.shape) for part in parts):
        raise ragged(name)
    kinds = {(_time_kind(part.array), part.zone is None) for part in parts}
    if len(kinds) > 1:
        raise mixed_times(name)
    arrays, nulls = [part.array for part in parts], None
    if unit is not None:
        arrays = [_in_unit(unit, part, name) for part in parts]
    if any(part.nulls is not None for part in parts):
        nulls = _masks(HOST, parts, "nulls", False, axis)
    model = next(each for each in arrays if library is HOST or adapter_of(each) is not HOST)
    if library is not HOST and library.kind(model.dtype) == "float":  # as for Python numbers
        arrays = [library.to_device(a, model.dtype) if adapter_of(a) is HOST else a for a in arrays]
    array = library.xp.stack([library.to_device(each) for each in arrays], axis=axis)
    is_masked = any(part.present is not None for part in parts)
    present = _masks(library, parts, "present", True, axis) if is_masked else None
    return Contents(array, present, with_mask, unit, zone, nulls)


def ragged(name: str) -> ValueError:
    return ValueError(
        f"`{name}` is ragged: its rows differ in length. Pad them with NaN and pass "
        '`nan_policy="omit"`, or make one call for each row.'
    )


def mixed_times(name: str) -> TypeError:
    return ArgumentTypeError(
        f"`{name}` mixes numbers, durations, dates with a time zone or dates without one; pass "
        "one kind at a time."
    )


def _in_unit(unit: Scale, part: Contents, name: str) -> Array:
    """A bare number has no dimension, unless it is NaN."""
    is_nan = part.unit is None and part.array.ndim == 0 and part.array != part.array
    return part.array if is_nan else unit.converted(part.array, part.unit or Scale(False), name)


def _time_kind(array: Array) -> str:
    kind = getattr(array.dtype, "kind", "")
    return kind if kind in ("m", "M") else ""


def _masks(library: Any, parts: Sequence[Contents], field: str, default: bool, axis: int) -> Array:
    xp, shape = library.xp, tuple(parts[0].array.shape)
    given = (getattr(part, field) for part in parts)
    masks = (library.to_device(default if each is None else each) for each in given)
    return xp.stack([xp.broadcast_to(each, shape) for each in masks], axis=axis)
