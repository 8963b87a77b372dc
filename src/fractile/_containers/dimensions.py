"""The arrays of xarray, and results that have their dimensions and coordinates."""

import contextlib
import sys
from collections.abc import Container, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array
from .contents import Contents
from .labels import AxisLabels
from .tables import is_instance


class Listing(NamedTuple):
    """The dimensions along which each slice has several results, such as one for each p."""

    sizes: dict[Hashable, int]
    coords: Mapping[Hashable, object]


def is_labelled(value: object) -> bool:
    return is_instance(value, "xarray", "DataArray") or is_instance(value, "xarray", "Variable")


def is_dataset(value: object) -> bool:
    return is_instance(value, "xarray", "Dataset")


def from_labelled(value: Any) -> Contents:
    """The array in the result may be a container itself."""
    indexes = {}
    with contextlib.suppress(AttributeError, TypeError):  # a Variable, or an index not of pandas
        indexes = value.indexes
    return Contents(value.data, labels=tuple(AxisLabels(d, indexes.get(d)) for d in value.dims))


def names_in(axis: object) -> tuple[Hashable, ...] | None:
    names = tuple(axis) if isinstance(axis, tuple | list) else (axis,)
    return names if any(isinstance(each, str) for each in names) else None


def of_each(data: Any, dims: tuple[Hashable, ...], result: object, keeps_attrs: bool) -> object:
    """For a result that has an entry for each value, along `dims`."""
    labelled = data.transpose(*dims).copy(deep=False, data=_storable(result)).transpose(*data.dims)
    labelled.encoding, labelled.attrs = {}, labelled.attrs if keeps_attrs else {}
    return labelled


def of_slices(
    data: Any, kept: Mapping[Hashable, int], listing: Listing, result: object, keeps_attrs: bool
) -> Any:
    """The `listing` comes first, and then the dimensions that are `kept`."""
    sizes, name = {**listing.sizes, **kept}, getattr(data, "name", None)
    values = _storable(result).reshape(tuple(sizes.values()))
    attrs = data.attrs if keeps_attrs else None
    coords = (
        coords_within(data, kept).to_dataset().drop_vars(listing.coords, errors="ignore").coords
    )
    labelled = sys.modules["xarray"].DataArray(values, coords, tuple(sizes), name, attrs)
    return labelled.assign_coords(listing.coords)


def coords_within(value: object, dims: Container[Hashable]) -> Any:
    """With their indexes."""
    coords = getattr(value, "coords", sys.modules["xarray"].Coordinates()).to_dataset()
    return coords.drop_dims([name for name in coords.dims if name not in dims]).coords


def _storable(result: Any) -> Array:
    """xarray puts NaN or NaT in place of what is masked, and so makes floats of integers."""
    if np.ma.is_masked(result) and result.dtype.kind in "iu" and (abs(result) > 2**53).any():
        raise ArgumentTypeError(
            "Some results are missing, and the floats that xarray needs for that would round the "
            "others. Pass `axis` by number, which gives masked integers."
        )
    return result if hasattr(result, "reshape") else np.asarray(result)
