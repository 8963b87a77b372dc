"""From whatever the caller passed to an `Operand`."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.namespace import Array
from .._libraries.numpy import HOST
from .._libraries.registry import adapter_of
from .contents import not_real
from .opening import contents_of, is_plain, on_its_scale
from .operand import Operand
from .scales import Scale
from .sequences import SEQUENCES
from .times import Clock
from .units import Unit
from .wrappers import is_wrapper

_MOST_REMEMBERED = 128  # Python numbers in one argument
_PYTHON_NUMBERS = frozenset({float, int})


def unwrap(value: Any, name: str, allow_bool: bool = False) -> Operand:
    """`name` is the argument's, for messages. A unit or times are refused."""
    if type(value) is np.ndarray and value.dtype.char in "fd":  # nothing to take off
        return Operand(value, HOST, "float", value)
    given = value if type(value) is Operand else unwrap_with_scale(value, name)
    if given.scale is not None and given is not value:
        raise given.scale.refusal(name)
    if given.kind == "bool" and not allow_bool:
        raise not_real(name, given.array.dtype)
    return given


def unwrap_with_scale(value: Any, name: str) -> Operand:
    """For a caller that puts the scale back. Booleans are allowed."""
    if type(value) is Operand:
        return value
    container, present, with_mask, scale, promotes = None, None, None, None, True
    if not is_plain(value):
        found = contents_of(value, name)
        (value, scale), present, with_mask = on_its_scale(found), found.present, found.with_mask
        container = found.container
        promotes = hasattr(container, "__array__") or not isinstance(value, np.ndarray)
    library = adapter_of(value) or HOST
    if present is not None and library.always(present):
        present = None
    if (kind := library.kind(value.dtype)) is None:
        raise not_real(name, value.dtype)
    host, tracked = library.to_host(value), library.tracks(value)
    promotes = promotes and library.promotes(value)
    return Operand(
        value, library, kind, host, tracked, promotes, present, with_mask, container, scale
    )


def unwrap_without_nulls(value: Any, name: str) -> tuple[Operand, Array | None]:
    """The data with its nulls masked, and where they are. A unit or times are refused."""
    given = unwrap_with_scale(value, name)
    if given.scale is None:
        return unwrap(given, name), None
    if type(given.scale) is not Scale:
        raise given.scale.refusal(name)
    return unwrap(replace(given.keep_only(~given.scale.nulls), scale=None), name), given.scale.nulls


def as_later_batch(given: Operand, dtype: str, in_ticks: bool = False) -> Operand:
    """Beside integers of `dtype`. None makes floats of a list, but a null changes no dtype."""
    if given.kind != "float" or given.library is not HOST or "int" not in dtype:
        return given
    if (given.promotes or in_ticks) and not _has_no_values(given):
        return given
    nulls = np.isnan(given.array)
    integers = np.where(nulls, 0, given.array).astype(dtype)
    if given.scale is not None or not ((integers == given.array) | nulls).all():
        return given
    nulls = nulls if given.present is None else nulls & given.present
    return replace(with_array(given, integers, "batch"), scale=Scale(nulls))


def _has_no_values(given: Operand) -> bool:
    """An empty list and a list of None are read as floats, but stand for any kind of value."""
    is_bare = given.kind == "float" and given.library is HOST and given.scale is None
    return is_bare and bool(np.isnan(given.array).all())


def unwrap_numbers(value: Any, name: str, allow_bool: bool = False) -> Operand:
    """For an argument that has no dimension. A percentage, say, is converted."""
    given = unwrap_with_scale(value, name)
    if given.scale is not None and given is not value:
        given = with_array(given, given.scale.as_numbers(given.array, name), name)
    return unwrap(given, name, allow_bool)


def unwrap_points(value: Any, name: str, scale: Scale | None) -> Operand:
    """Points or limits as numbers on the data's `scale`. A null is absent, and changes no dtype."""
    given = unwrap_with_scale(value, name)
    theirs, rest = given.scale, None
    if isinstance(scale, Clock) and _has_no_values(given):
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
    if (
        rest is not None
        and (rest := np.where(True if points.present is None else points.present, rest, 0)).any()
    ):
        points = replace(points, rest=rest)
    return points


def is_a_copy(data: Operand) -> bool:
    """Whether writing to its array would leave its container as it was."""
    if data.container is None or data.library is not HOST:
        return isinstance(data.container, SEQUENCES)
    return bool(data.array.size) and not np.may_share_memory(
        data.array, contents_of(data.container, "a").array
    )


def with_array(given: Operand, array: Any, name: str) -> Operand:
    """With these numbers, on no scale, in place of its own."""
    new = unwrap(array, name, allow_bool=True)
    new = new if given.present is None else new.keep_only(given.present)
    promotes, with_mask = given.promotes and given.array.ndim > 0, given.with_mask or new.with_mask
    return replace(new, promotes=promotes, with_mask=with_mask, container=given.container)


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
    other = unwrap_numbers(
        unwrap_points(value, name, None) if are_points else value, name, allow_bool
    )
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


def unwrap_weights(data: Operand, weights: Any) -> Operand:
    """Masked weights are zero. Those with a dimension keep their `scale`, for the check."""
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


@functools.lru_cache(maxsize=256)
def _python_numbers(numbers: Any, types: object) -> Operand:
    """The `types` keep 1 and 1.0 apart in the cache."""
    given = unwrap(numbers, "numbers")
    given.array.flags.writeable = False
    return given


def as_percentages(value: Any, name: str) -> Operand:
    """A quantity is converted to percent, which bare numbers are in already."""
    given = unwrap_with_scale(value, name)
    if isinstance(given.scale, Unit):
        return with_array(given, given.scale.as_numbers(given.array, name, "percent"), name)
    return unwrap_numbers(value if given.scale else given, name)
