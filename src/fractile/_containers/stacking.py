"""Joining the members of a list, the columns of a table or the leaves of a tree into one array."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

from .._core.errors import ArgumentTypeError
from .._core.layout import differ
from .._core.namespace import Array
from .._libraries.adapter import Adapter
from .._libraries.numpy import HOST, dtype_name
from .._libraries.registry import adapter_of
from .contents import Contents, blaming, mixed_times, ragged, time_kind
from .labels import UNLABELLED, reordering
from .resolutions import finest, in_resolution
from .scales import Scale


def stacked_members(members: Sequence[Contents], name: str) -> Contents:
    """Along a new first axis. They are lined up with the first that has labels."""
    labels = next((each.labels for each in members if each.labels), None)
    if labels is not None:
        members = [
            each.map(reordering(each.labels, labels, name)) if each.labels else each
            for each in members
        ]
    whole = stacked(members, 0, name, [None] * len(members))
    return whole if labels is None else replace(whole, labels=(UNLABELLED, *labels))


def stacked(
    parts: Sequence[Contents], axis: int, name: str, titles: Sequence[str | None]
) -> Contents:
    """Errors show the parts' `titles`."""
    library, parts = made_alike(parts, name, titles.__getitem__, True)
    arrays = [part.array for part in parts]
    first = next(each for each in arrays if library is HOST or adapter_of(each) is not HOST)
    with library.scope():
        if library is not HOST and library.kind(first.dtype) == "float":  # as for Python numbers
            arrays = [
                library.to_device(each, first.dtype) if adapter_of(each) is HOST else each
                for each in arrays
            ]
        if not library.has_int64:
            arrays = _within_32_bits(library, arrays)
        parts = [replace(p, array=library.to_device(a)) for p, a in zip(parts, arrays, strict=True)]
    return _joined(library, parts, functools.partial(library.xp.stack, axis=axis))


def _within_32_bits(library: Adapter, arrays: list[Array]) -> list[Array]:
    """Integers that would wrap, on the way to the device or when joined, become floats."""
    names = {dtype_name(each.dtype) for each in arrays}
    are_mixed = any(each.startswith("int") for each in names) and "float" not in "".join(names)

    def may_wrap(array: Array) -> bool:
        if adapter_of(array) is HOST and array.dtype.kind in "iu" and array.itemsize == 8:
            return not HOST.always(array.astype(HOST.xp.int32) == array)
        return are_mixed and dtype_name(array.dtype) == "uint32"

    return [library.to_device(a, library.default_float) if may_wrap(a) else a for a in arrays]


def end_to_end(library: Adapter, parts: Sequence[Contents]) -> Contents:
    """As one vector, from parts that were `made_alike` and moved to the `library`."""
    return _joined(library, parts, library.concat_flat)


def _joined(
    library: Adapter, parts: Sequence[Contents], join: Callable[[list[Array]], Array]
) -> Contents:
    def masks(field: str, default: bool) -> Array | None:
        pairs = [(getattr(part, field), tuple(part.array.shape)) for part in parts]
        if all(each is None for each, _ in pairs):
            return None
        given = ((library.to_device(default if a is None else a), shape) for a, shape in pairs)
        return join([library.xp.broadcast_to(*each) for each in given])

    with library.scope():
        array = join([part.array for part in parts])
        present, nulls = masks("present", True), masks("nulls", False)
    return replace(parts[0], array=array, present=present, nulls=nulls)


def made_alike(
    parts: Sequence[Contents], name: str, title: Callable[[int], str | None], as_rows: bool
) -> tuple[Adapter, list[Contents]]:
    """With their library. The first unit, zone and kind of mask it can have become those of all."""
    unit, zone = (
        next(filter(None, (getattr(part, field) for part in parts)), None)
        for field in ("unit", "zone")
    )
    library, arrays = _library_of(parts, name), []
    own = (p for p in parts if library.holds_numpy or adapter_of(p.array) is not HOST)
    with_mask = next((part.with_mask for part in own if part.with_mask), None)
    model, resolution = parts[0], None
    if any(time_kind(part.array) for part in parts):
        model = next(part for part in parts if not _is_blank(part))
    if kind := time_kind(model.array):
        resolution = finest((p.array.dtype for p in parts if time_kind(p.array) == kind), name)
        parts = [_as_nat(part, model) if _is_blank(part) else part for part in parts]
    for number, part in enumerate(parts):
        with blaming(title(number)):
            if as_rows and differ(part.array.shape, model.array.shape):
                raise ragged(name)
            _check_times(part, model, name)
            array = part.array if unit is None else _in_unit(unit, part, name)
            if resolution is not None:
                array = in_resolution(array, resolution, name, part.present)
            arrays.append(array)
    pairs = zip(arrays, parts, strict=True)
    return library, [Contents(a, p.present, with_mask, unit, zone, p.nulls) for a, p in pairs]


def _library_of(parts: Sequence[Contents], name: str) -> Adapter:
    """That of the first part which is not NumPy's, on its device."""
    libraries = [each for part in parts if (each := adapter_of(part.array)) and each is not HOST]
    for other in libraries:
        if other.name != libraries[0].name:
            raise ArgumentTypeError(
                f"`{name}` mixes arrays of {libraries[0].name} and {other.name}; convert some."
            )
    return libraries[0] if libraries else HOST


def _check_times(part: Contents, model: Contents, name: str) -> None:
    if (time_kind(part.array), part.zone is None) != (time_kind(model.array), model.zone is None):
        raise mixed_times(name)


def _is_blank(part: Contents) -> bool:
    """None and NumPy's masked constant are read as bare floats, but stand for any kind of value."""
    array = part.array
    if part.unit is not None or adapter_of(array) is not HOST or array.dtype.kind != "f":
        return False
    return HOST.never((array == array) & (True if part.present is None else part.present))


def _as_nat(blank: Contents, model: Contents) -> Contents:
    nat = HOST.xp.full(blank.array.shape, "NaT", dtype=model.array.dtype)
    return replace(blank, array=nat, zone=model.zone)


def _in_unit(unit: Scale, part: Contents, name: str) -> Array:
    """A bare number has no dimension."""
    return part.array if _is_blank(part) else unit.converted(part.array, part.unit or Scale(), name)
