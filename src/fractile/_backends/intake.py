"""Turning whatever the caller passed into an array, its backend and its mask."""

import functools
import sys
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.space import Array
from .host.dtypes import widened
from .labels import in_order_of, is_labelled
from .numpy import HOST
from .registry import backend_of
from .standard import Backend, Kind

WithMask: TypeAlias = Callable[[Array, Array], Any]


class Operand(NamedTuple):
    array: Array
    space: Backend
    kind: Kind
    present: Array | None = None  # false where the input is masked
    with_mask: WithMask | None = None  # makes a masked array of the input's kind
    promotes: bool = True  # false for Python numbers and sequences of them
    labelled: Any = None  # the xarray object that held the array

    def on_host(self) -> np.ndarray | None:
        """The values in an ordinary NumPy dtype, if they may be read."""
        host = self.space.to_host(self.array)
        return None if host is None else widened(host)


def take_in(value: Any, name: str, *, allow_bool: bool = False) -> Operand:
    promotes, present, labelled = True, None, None
    with_mask: WithMask | None = None
    if type(value).__module__.partition(".")[0] == "marray":
        with_mask = functools.partial(_as_marray, value.__array_namespace__())
        value, present = value.data, ~value.mask
    space = backend_of(value)
    if space is None:
        labelled = value if is_labelled(value) else None
        value, promotes = _unwrap(value, name)
        space = backend_of(value) or HOST
    if space is HOST and type(value) is not np.ndarray:
        if hasattr(value, "mask"):  # asking `np.ma` would import it
            with_mask, present = as_masked_array, ~np.ma.getmaskarray(value)
        value = np.asarray(value)
    if present is not None and space.always(present):
        present = None
    kind = space.kind(value.dtype)
    if kind is None or (kind == "bool" and not allow_bool):
        raise ArgumentTypeError(
            f"`{name}` has dtype {value.dtype}, but it must hold real numbers; convert it "
            "to an integer dtype or to a float dtype of at least 16 bits."
        )
    promotes = promotes and space.promotes(value)
    return Operand(value, space, kind, present, with_mask, promotes, labelled)


def take_beside(data: Operand, value: Any, name: str, *, allow_bool: bool = False) -> Operand:
    """Take in an argument that accompanies the data."""
    other = take_in(in_order_of(data.labelled, value), name, allow_bool=allow_bool)
    if other.space is HOST:
        return other if data.space.holds_numpy else other._replace(promotes=False)
    if other.space.name != data.space.name:
        raise TypeError(
            f"`{name}` is a {other.space.name} array, but the data is from "
            f"{data.space.name}; convert one of them, or pass `{name}` as a list."
        )
    if other.space.sharded and not data.space.sharded:
        raise TypeError(
            f"`{name}` is spread over several devices, but the data is on one; put the data "
            f"on the same mesh, or `{name}` on the data's device."
        )
    return other


def moved_beside(traced: Array, data: Any) -> Any:
    """NumPy data as an array of JAX, whose `traced` argument can't come to NumPy."""
    if backend_of(data) not in (None, HOST):
        return data
    given, space = take_in(data, "x", allow_bool=True), backend_of(traced)
    if given.space is not HOST or given.present is not None or space is None:
        return data
    array = given.array
    if given.kind == "int" and array.itemsize == 8 and not space.has_int64:
        fits = np.array_equal(array.astype(np.int32), array)
        array = array.astype(np.int32 if fits else np.float32)
    return space.adopt(array)


def as_masked_array(values: Array, missing: Array) -> Any:
    return np.ma.MaskedArray(values, missing)


def _as_marray(xp: Any, values: Array, missing: Array) -> Any:
    return xp.asarray(values, mask=missing)


def _unwrap(value: Any, name: str) -> tuple[Array, bool]:
    """The array in or behind a non-array, and whether it has a dtype of its own."""
    if is_labelled(value):
        return value.data, True
    if type(value).__module__.startswith("pandas"):
        return _from_pandas(value), True
    if isinstance(value, list | tuple):
        return _from_sequence(value, name), False
    array = _numbers(np.asarray(value), value)
    if array.dtype == object and array.ndim == 0:
        shown = "None" if value is None else f"a {type(value).__name__} object"
        raise ArgumentTypeError(f"`{name}` is {shown}; pass an array or a list of numbers.")
    return array, hasattr(value, "dtype")


def _from_pandas(value: Any) -> np.ndarray:
    """Nullable columns hold NA, which becomes NaN."""
    dtypes = list(value.dtypes) if value.ndim == 2 else [value.dtype]
    array = np.asarray(value)
    if array.dtype == object and all(dtype.kind in "iuf" for dtype in dtypes):
        return np.asarray(value.to_numpy(np.float64, na_value=np.nan))
    return array


def _from_sequence(values: list[Any] | tuple[Any, ...], name: str) -> np.ndarray:
    first: Any = values
    while isinstance(first, list | tuple) and first:
        first = first[0]
    inner = backend_of(first)
    if inner is not None and inner is not HOST:
        raise ArgumentTypeError(
            f"`{name}` is a {type(values).__name__} of {inner.name} arrays; join them "
            "into one array first, with `stack` or `concat`."
        )
    has_masks = "numpy.ma" in sys.modules and any(
        issubclass(cls, np.ma.MaskedArray) for cls in set(map(type, values))
    )
    try:
        return np.ma.stack(values) if has_masks else _numbers(np.asarray(values), values)
    except ValueError as error:
        raise ValueError(
            f"`{name}` is ragged: its rows differ in length. Pad them with NaN and pass "
            '`nan_policy="omit"`, or make one call for each row.'
        ) from error


def objects_as_floats(value: Any) -> Any:
    """Real numbers in an object array, such as fractions, as float64. Else `value`."""
    if isinstance(value, Real) and not isinstance(value, int | float | np.generic):
        return float(value)
    is_objects = isinstance(value, np.ndarray) and value.dtype == object
    if is_objects and all(isinstance(item, Real) for item in value.flat):
        return value.astype(np.float64)
    return value


def _numbers(array: np.ndarray, original: Any) -> np.ndarray:
    """Python integers too large for int64 are still numbers."""
    if array.dtype == object and all(type(item) in (int, float) for item in array.flat):
        return np.asarray(original, np.float64)
    return array
