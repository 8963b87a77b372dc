"""The operands of what accompanies the data: p, weights, points and limits."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.layout import Names, with_weights
from .._core.namespace import aligned, is_one
from .._libraries.adapter import Adapter
from .._libraries.numpy import HOST
from .masks import masked_chunks
from .nulls import has_no_values
from .opening import contents_of
from .operand import Operand
from .partitions import from_partitions, is_partitioned
from .scales import Scale
from .times import Clock
from .units import Unit
from .unwrap import unwrap, unwrap_with_scale, with_array
from .wrappers import is_wrapper

_MOST_REMEMBERED = 128  # Python numbers in one argument
_PYTHON_NUMBERS = frozenset({float, int})


def unwrap_beside(
    data: Operand, value: Any, name: str, allow_bool: bool = False, are_points: bool = False
) -> Operand:
    """For an argument that accompanies the data."""
    cls: type = type(value)
    if cls is float or cls is int:
        return _python_numbers(value, cls)
    if (cls is list or cls is tuple) and len(value) <= _MOST_REMEMBERED:
        types = tuple(map(type, value))
        if _PYTHON_NUMBERS.issuperset(types):
            return _python_numbers(tuple(value), types)
    value = unwrap_points(value, name, None) if are_points else value
    other = unwrap_numbers(value, name, allow_bool)
    if other.library.name != data.library.name and is_wrapper(other.container):
        other = unwrap(other.library.read(other.array), name, allow_bool)
    if other.library is HOST:
        return other if data.library.holds_numpy else replace(other, promotes=False)
    if other.library.name != data.library.name:
        raise TypeError(
            f"`{name}` is a {other.library.name} array, but the data is from "
            f"{data.library.name}; convert one of them, or pass `{name}` as a list."
        )
    ours, theirs = data.library, other.library
    if (theirs.sharded and not ours.sharded) or (theirs.on_mesh and not ours.on_mesh):
        raise TypeError(
            f"`{name}` is spread over several devices, but the data is on one; put the data "
            f"on the same mesh, or `{name}` on the data's device."
        )
    if ours.has_current_device and theirs is not ours:
        present = None if other.present is None else ours.to_device(other.present)
        return replace(other, array=ours.to_device(other.array), library=ours, present=present)
    return other


def with_points(data: Operand, value: Any, name: str) -> tuple[Operand, Operand]:
    """The data and its points. Beside lazy points, data in main memory becomes lazy too."""
    if data.library is HOST and type(value) not in (float, int, list, tuple):
        value = unwrap_points(value, name, None)
        data = moved(data, value.library, "x") if value.library.chunked else data
    return data, unwrap_beside(data, value, name, are_points=True)


def home_of(*operands: Operand) -> Adapter:
    """Of several arrays that all are data. NumPy's go with any library."""
    return next((each.library for each in operands if each.library is not HOST), HOST)


def at_home(given: Operand, home: Adapter, name: str) -> Operand:
    library = given.library
    if library is not HOST and library.name != home.name:
        raise TypeError(
            f"`{name}` is a {library.name} array, but another argument is from {home.name}; "
            "convert one of them."
        )
    if home.holds_numpy or (library is not HOST and library.is_placed_as(home)):
        return given
    if library is HOST and given.scale is not None:
        raise given.scale.refusal(name)
    return moved(given, home, name)


def moved(given: Operand, library: Adapter, name: str) -> Operand:
    """To another library or device. There NumPy's arrays count as lists, but for Dask."""
    stays = given.library is not HOST or library.holds_numpy
    with library.scope():
        array, present = library.to_device(given.array), given.present
        if library.chunked and given.with_mask is not None:
            array, present = masked_chunks(array, False if present is None else ~present), None
        found = replace(unwrap(array, name), scale=given.scale, promotes=given.promotes and stays)
        return found if present is None else found.keep_only(present)


def unwrap_weights(data: Operand, weights: Any) -> Operand:
    """Masked weights are zero. Those with a dimension keep their `scale`, for the check."""
    if data.library.chunked and is_partitioned(weights):
        weights = from_partitions(weights, "weights", contents_of)
    given = unwrap_with_scale(weights, "weights")
    if given.scale is not None and given.scale.is_dimensionless:
        given = with_array(given, given.scale.as_numbers(given.array, "weights"), "weights")
    given = unwrap_beside(data, given, "weights", allow_bool=True)
    if given.present is None:
        return given
    xp, array = given.library.xp, given.array
    zeroed = unwrap(
        xp.where(given.present, array, xp.zeros_like(array)), "weights", allow_bool=True
    )
    return replace(zeroed, scale=given.scale)


def with_mask_or_weights(
    data: Operand, weights: Operand, names: Names
) -> tuple[Operand, Operand | None]:
    """Boolean weights become the data's mask. Like any weights, they may broadcast it."""
    if weights.kind != "bool":
        return data, weights
    if not (data.library.eager and data.array.shape == weights.array.shape):
        data = _broadcast(data, weights, names)
    mask, host = weights.array, weights.host
    if host is not None and np.maximum.reduce(host.view(np.uint8), None, initial=0) > 1:
        mask = host.view(np.uint8) != 0  # any byte but 0 is true, yet masks are counted by bytes
    data = data.keep_only(mask)
    is_readable = host is not None or data.library.to_host(data.present) is not None
    return data if is_readable else replace(data, host=None), None


def _broadcast(data: Operand, weights: Operand, names: Names) -> Operand:
    library = data.library
    ours, theirs = (library.planning_shape(each.array.shape, ()) for each in (data, weights))
    shape = with_weights(ours, theirs, names)
    if len(shape) == len(ours) and sum(map(is_one, shape)) >= sum(map(is_one, ours)):
        return data
    array = library.broadcast_to(aligned(data.array, weights.array)[0], shape)
    return replace(data, array=array, host=library.to_host(array))


def unwrap_points(value: Any, name: str, scale: Scale | None) -> Operand:
    """Points or limits as numbers on the data's `scale`. A null is absent, and changes no dtype."""
    given = unwrap_with_scale(value, name)
    theirs, rest = given.scale, None
    if isinstance(scale, Clock) and has_no_values(given):
        return with_array(given, np.zeros(given.array.shape, np.int64), name).keep_only(False)
    if isinstance(scale, Clock):
        array, rest = scale.placed(given.array, theirs, name)
    elif theirs is None:
        return given
    elif type(theirs) is Scale:
        array = given.array
    else:
        array = (scale or Scale()).converted(given.array, theirs, name)
    points = with_array(given, array, name)
    if theirs is not None and theirs.nulls is not None and not given.library.never(theirs.nulls):
        points = points.keep_only(~theirs.nulls)
    if rest is not None and points.present is not None:
        rest = np.where(points.present, rest, 0)
    return replace(points, rest=rest) if rest is not None and rest.any() else points


def unwrap_numbers(value: Any, name: str, allow_bool: bool = False) -> Operand:
    """For an argument that has no dimension. A percentage, say, is converted."""
    given = unwrap_with_scale(value, name)
    if given.scale is not None and given is not value:
        given = with_array(given, given.scale.as_numbers(given.array, name), name)
    return unwrap(given, name, allow_bool)


def as_percentages(value: Any, name: str) -> Operand:
    """A quantity is converted to percent, which bare numbers are in already."""
    given = unwrap_with_scale(value, name)
    if isinstance(given.scale, Unit):
        return with_array(given, given.scale.as_numbers(given.array, name, "percent"), name)
    return unwrap_numbers(value if given.scale else given, name)


@functools.lru_cache(maxsize=256)
def _python_numbers(numbers: Any, types: object) -> Operand:
    """The `types` keep 1 and 1.0 apart in the cache."""
    given = unwrap(numbers, "numbers")
    given.array.flags.writeable = False
    return given
