"""Taking containers off, one after another, until an array is left."""

import functools
import sys
from typing import Any

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array
from .._libraries.numpy import HOST
from .._libraries.registry import LIBRARIES, adapter_of
from . import tensors
from .contents import Contents
from .labels import is_labelled
from .masks import has_mask, without_mask
from .narrow import wide_enough
from .objects import as_array, from_objects
from .scales import Scale
from .sequences import from_sequence
from .tables import from_table, is_table
from .times import as_ticks
from .units import has_unit, without_unit

_MOST_LAYERS = 16


def is_plain(value: Any) -> bool:
    """Whether it is an array of ordinary numbers, with nothing to take off."""
    library = _library_of(type(value))  # type: ignore[arg-type]
    if library is None or (library == "torch" and tensors.is_special(value)):
        return False
    return _is_ordinary(value.dtype)


@functools.lru_cache(maxsize=128, typed=True)
def _is_ordinary(dtype: Any) -> bool:
    is_narrow = getattr(dtype, "itemsize", 0) == 1 and not str(dtype).endswith(("int8", "bool"))
    return not is_narrow and getattr(dtype, "kind", "") not in ("m", "M", "O")


@functools.lru_cache(maxsize=128)
def _library_of(cls: type) -> str | None:
    for module, array_type, _ in LIBRARIES:
        if issubclass(cls, getattr(sys.modules.get(module), array_type, ())):
            return module.partition(".")[0]
    return "numpy" if cls is np.ndarray else None


def contents_of(value: Any, name: str) -> Contents:
    found = Contents(value)
    for _ in range(_MOST_LAYERS):
        inner = _opened(found.array, name)
        if inner is None:
            return found
        if inner.present is not None and found.present is not None:
            inner = inner._replace(present=inner.present & found.present)
        found = found._replace(**{k: new for k, new in inner._asdict().items() if new is not None})
        if is_plain(found.array):
            return found
    raise ArgumentTypeError(f"`{name}` is a {type(value).__name__} that holds no array; pass one.")


def _opened(value: Any, name: str) -> Contents | None:
    """What the outermost container holds; None if there is none."""
    if isinstance(value, list | tuple):
        return from_sequence(value, name, contents_of)
    if (kind := _library_of(type(value))) is None:  # type: ignore[arg-type]
        if is_labelled(value):
            return Contents(value.data)
        if is_table(value):
            return from_table(value, name)
        if has_unit(value):
            return without_unit(value, name)
        if has_mask(value):
            return without_mask(value, name)
    library = adapter_of(value)
    if library is None or (library is HOST and kind is None):
        return Contents(np.asarray(value) if library is HOST else as_array(value, name))
    if kind == "torch" and tensors.is_special(value):
        return tensors.from_tensor(value, name)
    if library is HOST and value.dtype == object:
        return from_objects(value, name)
    wide = wide_enough(library, value)
    return None if wide is value else Contents(wide)


def on_its_scale(contents: Contents) -> tuple[Array, Scale | None]:
    """The array, in numbers."""
    array, nulls = contents.array, contents.nulls
    if getattr(array.dtype, "kind", "") in ("m", "M"):
        return as_ticks(contents)
    if nulls is None or not nulls.any():
        return array, contents.unit
    if array.dtype.kind != "f" and max(-int(array.min()), int(array.max())) > 2**53:
        return array, Scale(nulls)
    return np.where(nulls, np.nan, array), contents.unit
