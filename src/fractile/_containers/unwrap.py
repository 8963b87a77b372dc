"""From whatever the caller passed to an `Operand`."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array
from .._libraries.numpy import HOST
from .._libraries.registry import adapter_of
from .labels import in_order_of, is_labelled, matched_weights
from .masks import without_mask
from .objects import as_numbers
from .operand import Operand
from .sequences import from_sequence
from .tables import from_pandas

_MOST_REMEMBERED = 128  # Python numbers in one argument
_PYTHON_NUMBERS = frozenset({float, int})


def unwrap(value: Any, name: str, allow_bool: bool = False) -> Operand:
    """`name` is the argument's, for messages."""
    if type(value) is np.ndarray and value.dtype.char in "fd":  # nothing to take off
        return Operand(value, HOST, "float", value)
    if type(value) is Operand:
        return value
    labelled = value if is_labelled(value) else None
    (value, present, with_mask), promotes = without_mask(value), True
    if (library := adapter_of(value)) is None:
        inner, promotes = _array_inside(value, name)
        value, present, with_mask = without_mask(inner)
        library = adapter_of(value) or HOST
    if library is HOST:
        value = np.asarray(value)
    if present is not None and library.always(present):
        present = None
    kind = library.kind(value.dtype)
    if kind is None or (kind == "bool" and not allow_bool):
        raise ArgumentTypeError(
            f"`{name}` has dtype {value.dtype}, but it must hold real numbers; convert it "
            "to an integer dtype or to a float dtype of at least 16 bits."
        )
    host, tracked = library.to_host(value), library.tracks(value)
    promotes = promotes and library.promotes(value)
    return Operand(value, library, kind, host, tracked, promotes, present, with_mask, labelled)


def unwrap_beside(data: Operand, value: Any, name: str, allow_bool: bool = False) -> Operand:
    """For an argument that accompanies the data."""
    cls: type = type(value)
    if cls is float or cls is int:
        return _python_numbers(value, cls)
    if (cls is list or cls is tuple) and len(value) <= _MOST_REMEMBERED:
        types = tuple(map(type, value))
        if _PYTHON_NUMBERS.issuperset(types):
            return _python_numbers(tuple(value), types)
    other = unwrap(in_order_of(data.labelled, value), name, allow_bool)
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
    """Masked weights are zero."""
    given = unwrap_beside(data, matched_weights(data.labelled, weights), "weights", allow_bool=True)
    if given.present is None:
        return given
    xp, array = given.library.xp, given.array
    return unwrap(xp.where(given.present, array, xp.zeros_like(array)), "weights", allow_bool=True)


@functools.lru_cache(maxsize=256)
def _python_numbers(numbers: Any, types: object) -> Operand:
    """The `types` keep 1 and 1.0 apart in the cache."""
    given = unwrap(numbers, "numbers")
    given.array.flags.writeable = False
    return given


def _array_inside(value: Any, name: str) -> tuple[Array, bool]:
    """The array in or behind a non-array, and whether it has a dtype of its own."""
    if is_labelled(value):
        return value.data, True
    if type(value).__module__.startswith("pandas"):
        return from_pandas(value), True
    if isinstance(value, list | tuple):
        return from_sequence(value, name), False
    array = as_numbers(value)
    if array.dtype == object and array.ndim == 0:
        shown = "None" if value is None else f"a {type(value).__name__} object"
        raise ArgumentTypeError(f"`{name}` is {shown}; pass an array or a list of numbers.")
    return array, hasattr(value, "dtype")
