"""Lists and tuples, nested to any depth."""

import sys
from typing import Any

import numpy as np

from .._core.errors import ArgumentTypeError
from .._libraries.numpy import HOST
from .._libraries.registry import adapter_of
from .objects import as_numbers


def from_sequence(values: list[Any] | tuple[Any, ...], name: str) -> np.ndarray:
    inner = adapter_of(first_item(values))
    if inner is not None and inner is not HOST:
        raise ArgumentTypeError(
            f"`{name}` is a {type(values).__name__} of {inner.name} arrays; join them "
            "into one array first, with `stack` or `concat`."
        )
    has_masks = "numpy.ma" in sys.modules and any(
        issubclass(cls, np.ma.MaskedArray) for cls in set(map(type, values))
    )
    try:
        return np.ma.stack(values) if has_masks else as_numbers(values)
    except ValueError as error:
        raise ValueError(
            f"`{name}` is ragged: its rows differ in length. Pad them with NaN and pass "
            '`nan_policy="omit"`, or make one call for each row.'
        ) from error


def first_item(values: Any) -> Any:
    while isinstance(values, list | tuple) and values:
        values = values[0]
    return values
