"""Lists and tuples, nested to any depth."""

import itertools
from collections.abc import Callable
from decimal import Decimal
from numbers import Number
from typing import Any

import numpy as np

from .._core.errors import ArgumentTypeError
from .contents import Contents, stacked
from .objects import as_array
from .times import TIME_TYPES

_DEEPEST = 64  # as for NumPy's axes
_SCALARS = (Number, Decimal, np.generic, str, bytes, range, type(None), *TIME_TYPES)


def from_sequence(
    values: list[Any] | tuple[Any, ...], name: str, contents_of: Callable[[Any, str], Contents]
) -> Contents:
    """Items that NumPy would strip of a mask, a unit or a gradient are opened one by one."""
    types = leaf_types(values, name)
    if types <= {float, int}:
        return Contents(as_array(values, name))
    if all(
        cls is np.ndarray or issubclass(cls, _SCALARS) or cls.__name__ == "NAType" for cls in types
    ):
        has_times = any(issubclass(cls, TIME_TYPES) for cls in types)
        is_mixed = has_times and len(types) > 1  # NumPy would read an integer as a duration
        return Contents(np.array(values, object) if is_mixed else as_array(values, name))
    return stacked(
        [contents_of(np.nan if item is None else item, name) for item in values], 0, name
    )


def leaf_types(values: Any, name: str) -> set[type]:
    leaves: set[type] = set()
    rows = [values]
    for _ in range(_DEEPEST):
        types = set(map(type, itertools.chain.from_iterable(rows)))
        nested = {cls for cls in types if issubclass(cls, list | tuple)}
        leaves |= types - nested
        if not nested:
            return leaves
        items = itertools.chain.from_iterable(rows)
        rows = list({id(item): item for item in items if type(item) in nested}.values())
    raise ArgumentTypeError(
        f"`{name}` is nested more than {_DEEPEST} deep, or holds itself; pass a list of numbers."
    )
