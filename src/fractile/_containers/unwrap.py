"""From whatever the caller passed to an `Operand`."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.errors import ArgumentTypeError
from .._libraries.numpy import HOST
from .._libraries.registry import adapter_of
from .labels import in_order_of, matched_weights
from .opening import contents_of, is_plain, on_its_scale
from .operand import Operand
from .units import Unit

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
        raise _not_real(name, given.array.dtype)
    return given


def unwrap_with_scale(value: Any, name: str) -> Operand:
    """For a caller that puts the scale back. Booleans are allowed."""
    if type(value) is Operand:
        return value
    container, present, with_mask, scale, promotes = None, None, None, None, True
    if not is_plain(value):
        container, found = value, contents_of(value, name)
        (value, scale), present, with_mask = on_its_scale(found), found.present, found.with_mask
        promotes = hasattr(container, "__array__") or not isinstance(value, np.ndarray)
    library = adapter_of(value) or HOST
    if present is not None and library.always(present):
        present = None
    if (kind := library.kind(value.dtype)) is None:
        raise _not_real(name, value.dtype)
    host, tracked = library.to_host(value), library.tracks(value)
    promotes = promotes and library.promotes(value)
    return Operand(
        value, library, kind, host, tracked, promotes, present, with_mask, container, scale
    )


def unwrap_numbers(value: Any, name: str, allow_bool: bool = False) -> Operand:
    """For an argument that has no dimension. A percentage, say, is converted."""
    given = unwrap_with_scale(value, name)
    if given.scale is not None and given is not value:
        given = with_array(given, given.scale.as_numbers(given.array, name), name)
    return unwrap(given, name, allow_bool)


def with_array(given: Operand, array: Any, name: str) -> Operand:
    """With these numbers, on no scale, in place of its own."""
    new = unwrap(array, name, allow_bool=True)
    if given.present is not None:
        new = replace(new.keep_only(given.present), with_mask=given.with_mask)
    return replace(new, promotes=given.promotes and given.array.ndim > 0)


def _not_real(name: str, dtype: Any) -> TypeError:
    return ArgumentTypeError(
        f"`{name}` has dtype {dtype}, but it must hold real numbers; convert it to a usual integer "
        "or float dtype."
    )


def unwrap_beside(data: Operand, value: Any, name: str, allow_bool: bool = False) -> Operand:
    """For an argument that accompanies the data."""
    cls: type = type(value)
    if cls is float or cls is int:
        return _python_numbers(value, cls)
    if (cls is list or cls is tuple) and len(value) <= _MOST_REMEMBERED:
        types = tuple(map(type, value))
        if _PYTHON_NUMBERS.issuperset(types):
            return _python_numbers(tuple(value), types)
    other = unwrap_numbers(in_order_of(data.container, value), name, allow_bool)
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
    return other


def unwrap_weights(data: Operand, weights: Any) -> Operand:
    """Masked weights are zero. Those with a dimension keep their `scale`, for the check."""
    given = unwrap_with_scale(matched_weights(data.container, weights), "weights")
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
