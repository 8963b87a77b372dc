"""The arrays of xarray, and results that have their dimensions and coordinates."""

import contextlib
import sys
from collections.abc import Container, Hashable, Mapping, Sequence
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
    coords: Mapping[Hashable, Any]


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
    values = _storable(result).reshape((*listing.sizes.values(), *kept.values()))
    labelled = _with_listing(data, tuple(kept), coords_within(data, kept), listing, values)
    labelled.attrs = labelled.attrs if keeps_attrs else {}
    return labelled


def of_groups(data: Any, axes: Sequence[int], labels: Any, listing: Listing, result: object) -> Any:
    """The groups have the name of their `labels`, if they have any, and replace the `axes`."""
    name = getattr(labels, "name", None) or "group"
    kept = [dim for axis, dim in enumerate(data.dims) if axis not in axes]
    if name in (*kept, *listing.sizes):
        raise ValueError(f"The data has a dimension {name!r} already; rename it, or `groups`.")
    others = coords_within(data, kept).to_dataset().drop_vars(name, errors="ignore").coords
    dims = (*kept[: axes[0]], name, *kept[axes[0] :])
    labelled = _with_listing(data, dims, others, listing, result)
    return labelled if labels is None else labelled.assign_coords({name: labels.rename(name)})


def of_windows(data: Any, places: Sequence[slice], listing: Listing, result: object) -> Any:
    """With the data's coordinates at those `places`."""
    coords = coords_within(data[tuple(places)], data.dims)
    listing = listing if listing.sizes else Listing({}, {})
    return _with_listing(data, data.dims, coords, listing, result)


def _with_listing(
    data: Any, dims: tuple[Hashable, ...], coords: Any, listing: Listing, result: object
) -> Any:
    coords = coords.to_dataset().drop_vars(listing.coords, errors="ignore").coords
    given = _storable(result), coords, (*listing.sizes, *dims)
    labelled = sys.modules["xarray"].DataArray(*given, attrs=data.attrs)
    labelled.name = getattr(data, "name", None)  # for None, it would take the key of a Dask array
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
