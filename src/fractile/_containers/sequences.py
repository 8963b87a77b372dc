"""Lists, tuples, ranges and other Python sequences, nested to any depth."""

import contextlib
import itertools
import math
import os
from collections import Counter, UserList, deque
from collections.abc import Sequence
from decimal import Decimal
from numbers import Number
from typing import Any, TypeAlias

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import is_static
from .contents import Contents, Opener
from .objects import as_array
from .stacking import stacked_members
from .tensors import shape_of
from .times import TIME_TYPES

SEQUENCES = (list, tuple, range, deque, UserList)
ROWS = (list, tuple, deque, UserList)
_SCALARS = (Number, Decimal, np.generic, str, bytes, range, type(None), *TIME_TYPES)
DEEPEST = 64  # as for NumPy's axes
_ALWAYS_FIT = 2**24  # values
_ASSUMED_MEMORY = 2**37  # bytes, where the system does not tell
_items = itertools.chain.from_iterable
_Level: TypeAlias = dict[int, list[Any]]  # the rows at one depth, by how often each occurs


def from_sequence(values: Sequence[object], name: str, contents_of: Opener) -> Contents:
    """Items that NumPy would strip of a mask, a unit or a gradient are opened one by one."""
    types = leaf_types(values, name)
    if types <= {float, int}:
        return Contents(as_array(values, name))
    if are_scalars(types):  # NumPy would read an integer as a duration, and let times wrap
        has_times = any(issubclass(cls, TIME_TYPES) for cls in types)
        return Contents(as_array(values, name, object if has_times else None))
    if types <= {np.ndarray, float, int}:
        with contextlib.suppress(TypeError):
            if (array := as_array(values, name)).dtype.kind not in "mMO":
                return Contents(array)
    members = [contents_of(np.nan if item is None else item, name) for item in values]
    return stacked_members(members, name)


def are_scalars(types: set[type]) -> bool:
    """Or ranges of them."""
    return all(issubclass(cls, _SCALARS) or cls.__name__ == "NAType" for cls in types)


def leaf_types(values: Sequence[object], name: str) -> set[type]:
    """It refuses more values than memory holds, and visits a row that is repeated only once."""
    if isinstance(values, range):
        check_size(_size(values), name)
        return {int}
    leaves: set[type] = set()
    level, count = {1: [values]}, 0
    for _ in range(DEEPEST):
        count += sum(repeats * sum(map(len, rows)) for repeats, rows in level.items())
        check_size(count, name)
        types = set(map(type, _items(_items(level.values()))))
        if types <= {float, int}:
            return leaves | types
        nested = {cls for cls in types if issubclass(cls, ROWS)}
        leaves |= types - nested
        arrays = {cls for cls in types - nested if cls is range or not issubclass(cls, _SCALARS)}
        for repeats, items in _of_types(level, arrays).items():
            count += repeats * sum(map(_size, items))
        level = _of_types(level, nested)
    raise ArgumentTypeError(
        f"`{name}` is nested more than {DEEPEST} deep, or holds itself; pass a list of numbers."
    )


def _of_types(level: _Level, types: set[type]) -> _Level:
    """Those items of the rows, each once."""
    if not types:
        return {}
    distinct: dict[int, object] = {}
    occurrences: Counter[int] = Counter()
    for repeats, rows in level.items():
        items = [item for item in _items(rows) if type(item) in types]
        found = dict(zip(map(id, items), items, strict=True))
        if len(level) == 1 and len(found) == len(items):  # as is usual
            return {repeats: items}
        distinct |= found
        occurrences.update({key: n * repeats for key, n in Counter(map(id, items)).items()})
    below: _Level = {}
    for key, repeats in occurrences.items():
        below.setdefault(repeats, []).append(distinct[key])
    return below


def leading_shape(value: object) -> tuple[int, ...] | None:
    """The shape that it has unless it is ragged, if it holds only numbers or NumPy arrays."""
    shape: list[int] = []
    while isinstance(value, SEQUENCES) and len(shape) < DEEPEST:
        shape.append(_size(value) if isinstance(value, range) else len(value))
        value = value[0] if shape[-1] else 0
    if isinstance(value, np.ndarray):
        return (*shape, *value.shape)
    return tuple(shape) if isinstance(value, Number) else None


def _size(item: object) -> int:
    """Of a range, which may be too long for `len`, or of an array."""
    if isinstance(item, range):
        return max(-((item.start - item.stop) // item.step), 0)
    shape = shape_of(item)
    return math.prod(shape) if isinstance(shape, tuple) and is_static(*shape) else 1


def check_size(count: int, name: str) -> None:
    if count > _ALWAYS_FIT and count > (most := _memory() // 8):
        raise ValueError(
            f"`{name}` is a sequence of at least {count} values, but memory holds only {most} at 8 "
            "bytes each. Pass its parts to `fractile.stream.quantile`."
        )


def _memory() -> int:
    """The bytes of main memory, or of address space if this process is allowed less."""
    try:
        import resource

        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (ImportError, OSError, ValueError):
        return _ASSUMED_MEMORY
    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(physical, allowed) if allowed > 0 else physical
