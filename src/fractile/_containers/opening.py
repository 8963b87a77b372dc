"""Taking containers off, one after another, until an array is left."""

import functools
import re
import sys
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array, DType
from .._libraries.adapter import Adapter
from .._libraries.numpy import HOST, dtype_name
from .._libraries.registry import LIBRARIES, adapter_of
from . import tensors
from .contents import Contents, time_kind
from .dimensions import from_labelled, is_dataset, is_labelled
from .masks import has_mask, without_mask
from .objects import as_array, from_objects
from .partitions import from_partitions, is_partitioned
from .scales import Scale
from .sequences import SEQUENCES, check_size, from_sequence
from .tables import from_column, from_table, is_column, is_table, labels_of_array
from .times import as_ticks
from .units import has_unit, without_unit
from .wrappers import wrapped_array

_MOST_LAYERS = 16
_TRAITS = {
    "numpy": attrgetter("dtype"),
    "torch": attrgetter("__class__", "dtype", "layout", "is_nested", "device"),
}
# Floats of up to 8 bits and integers of fewer, in which no library computes.
_WIDER = {r"float[468]_e\dm\d[a-z\d]*": "float32", r"u?int[124]": "int8"}


def is_plain(value: Any) -> bool:
    """Whether it is an array of ordinary numbers, with nothing to take off."""
    library = _library_of(type(value))  # type: ignore[arg-type]
    if library is None or (library == "torch" and tensors.is_special(value)):
        return False
    return _is_ordinary(value.dtype)


def are_plain(values: Sequence[Any]) -> bool:
    """And of one library."""
    return len(set(map(_library_of, map(type, values)))) == 1 and all(map(is_plain, values))


def samples_of(values: Sequence[Any]) -> Sequence[int]:
    """The numbers of a few values, so that each other differs from one only in shape and content.

    Checking those is enough, and far quicker for the hundreds of parameters of a model.
    """
    library, *others = set(map(_library_of, set(map(type, values))))
    if others or library not in _TRAITS:
        return range(len(values))
    traits = list(map(_TRAITS[library], values))
    return [0] if traits.count(traits[0]) == len(traits) else sorted(map(traits.index, set(traits)))


def is_array_type(cls: type) -> bool:
    """Of a library that has an adapter of its own."""
    return _library_of(cls) is not None


@functools.lru_cache(maxsize=128, typed=True)
def _is_ordinary(dtype: DType) -> bool:
    is_narrow = getattr(dtype, "itemsize", 0) == 1 and not str(dtype).endswith(("int8", "bool"))
    return not is_narrow and getattr(dtype, "kind", "") not in ("m", "M", "O")


@functools.lru_cache(maxsize=128)
def _library_of(cls: type) -> str | None:
    for module, array_type, _ in LIBRARIES:
        if issubclass(cls, getattr(sys.modules.get(module), array_type, ())):
            return module.partition(".")[0]
    return "numpy" if cls is np.ndarray else None


def contents_of(value: object, name: str) -> Contents:
    """`name` is the argument's, for messages."""
    if type(value) is Contents:
        return value
    found = Contents(value, labels=labels_of_array(value), container=value)
    for _ in range(_MOST_LAYERS):
        inner = None if is_plain(found.array) else _opened(_blanked(found), name)
        if inner is None:
            return found
        found = found.around(inner)
    raise ArgumentTypeError(f"`{name}` is a {type(value).__name__} that holds no array; pass one.")


def contents_of_data(value: object, name: str, axis: object, may_be_lazy: bool = False) -> Contents:
    """Of the values whose slices lie along `axis`."""
    if may_be_lazy and is_partitioned(value):
        return from_partitions(value, name, contents_of)
    found = contents_of(value, name)
    tensors.check_jagged_axis(found.container, axis, name)
    return found


def _blanked(contents: Contents) -> object:
    """Objects decide the dtype, so none may lie under a mask."""
    array = contents.array
    if contents.present is None or type(array) is not np.ndarray or array.dtype != object:
        return array
    return np.where(contents.present, array, None)  # type: ignore[call-overload]


def _opened(value: Any, name: str) -> Contents | None:
    """What the outermost container holds; None if there is none."""
    if isinstance(value, SEQUENCES):
        return from_sequence(value, name, contents_of)
    kind = _library_of(type(value))  # type: ignore[arg-type]
    if kind is None and (inner := _of_container(value, name)) is not None:
        return inner
    library = adapter_of(value)
    if library is None or (library is HOST and kind is None):
        return Contents(np.asarray(value) if library is HOST else as_array(value, name))
    if kind == "torch" and tensors.is_special(value):
        return tensors.from_tensor(value, name)
    if library is HOST and value.dtype == object:
        return from_objects(value, name)
    wide = _wide_enough(library, value)
    return None if wide is value else Contents(wide)


def _of_container(value: Any, name: str) -> Contents | None:
    if is_labelled(value):
        return from_labelled(value)
    if is_dataset(value):
        raise ArgumentTypeError(
            f"`{name}` is a Dataset, which only the data of a call with `axis` by name or None may "
            "be. Name the dimension, or pick one variable."
        )
    if is_table(value):
        return from_table(value, name, contents_of)
    if is_column(value):
        return from_column(value, name, contents_of)
    if is_partitioned(value):
        return Contents(value.compute())
    if has_unit(value):
        return without_unit(value, name)
    if has_mask(value):
        return without_mask(value, name)
    if (array := wrapped_array(value)) is not None:
        return Contents(array)
    if isinstance(value, Sequence):
        check_size(len(value), name)
    return None


def _wide_enough(library: Adapter, array: Array) -> Array:
    """In a dtype that holds the same values, if its own is too narrow and there is one."""
    for pattern, dtype in _WIDER.items():
        is_shell = library.name == "torch" and dtype == "int8"  # it has no operations at all
        if re.fullmatch(pattern, dtype_name(array.dtype)) and not is_shell:
            return library.to_device(array, library.dtype_named(dtype))
    return array


def on_its_scale(contents: Contents) -> tuple[Array, Scale | None]:
    """The array, in numbers."""
    array, nulls = contents.array, contents.nulls
    if time_kind(array):
        return as_ticks(contents)
    if nulls is None:
        return array, contents.unit
    library = adapter_of(array) or HOST
    nulls = nulls if contents.present is None else nulls & contents.present
    if library.never(nulls):
        return array, contents.unit
    if library.kind(array.dtype) == "float" or contents.unit or not library.holds_numpy:
        return library.xp.where(nulls, np.nan, array), contents.unit
    return array, Scale(nulls)
