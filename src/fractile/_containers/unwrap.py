"""From whatever the caller passed to an `Operand`."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._libraries.numpy import HOST
from .._libraries.registry import adapter_of
from .contents import not_real
from .opening import contents_of, is_plain, on_its_scale
from .operand import Operand
from .sequences import SEQUENCES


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


def is_a_copy(data: Operand) -> bool:
    """Whether writing to its array would leave its container as it was."""
    if data.container is None or data.library is not HOST:
        return isinstance(data.container, SEQUENCES)
    again = contents_of(data.container, "a").array
    return bool(data.array.size) and not np.may_share_memory(data.array, again)


def with_array(given: Operand, array: Any, name: str) -> Operand:
    """With these numbers, on no scale, in place of its own."""
    new = unwrap(array, name, allow_bool=True)
    new = new if given.present is None else new.keep_only(given.present)
    promotes, with_mask = given.promotes and given.array.ndim > 0, given.with_mask or new.with_mask
    return replace(new, promotes=promotes, with_mask=with_mask, container=given.container)
