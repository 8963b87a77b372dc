"""Operands whose dtype has no NaN, for callers that take the data in parts."""

from dataclasses import replace

import numpy as np

from .._core.namespace import Array
from .._libraries.numpy import HOST
from .operand import Operand
from .scales import Scale
from .unwrap import unwrap, unwrap_with_scale, with_array


def unwrap_without_nulls(value: object, name: str) -> tuple[Operand, Array | None]:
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
    if (given.promotes or in_ticks) and not has_no_values(given):
        return given
    nulls = np.isnan(given.array)
    integers = np.where(nulls, 0, given.array).astype(dtype)
    if given.scale is not None or not ((integers == given.array) | nulls).all():
        return given
    nulls = nulls if given.present is None else nulls & given.present
    return replace(with_array(given, integers, "batch"), scale=Scale(nulls))


def has_no_values(given: Operand) -> bool:
    """An empty list and a list of None are read as floats, but stand for any kind of value."""
    is_bare = given.kind == "float" and given.library is HOST and given.scale is None
    return is_bare and bool(np.isnan(given.array).all())
