"""A call whose `axis` names dimensions of a DataArray, and the DataArray that it returns."""

import math
import sys
from collections.abc import Hashable
from typing import Any

import numpy as np

from .._core.errors import ArgumentTypeError, AxisError
from .._core.layout import Axis
from .labels import is_labelled, with_labels_of


def names_in(axis: Any) -> tuple[Hashable, ...] | None:
    names = tuple(axis) if isinstance(axis, tuple | list) else (axis,)
    return names if any(isinstance(each, str) for each in names) else None


class NamedCall:
    """The named dimensions go first. Every function then lists its results along axis 0."""

    def __init__(self, data: Any, names: tuple[Hashable, ...]) -> None:
        if not set(names) <= set(data.dims):
            raise AxisError(f"`axis` is {names}, but the data has the dimensions {data.dims}.")
        if len(set(names)) < len(names):
            raise ValueError(f"`axis` is {names}, which repeats a dimension; name each once.")
        self._given, self._names = data, names
        self._kept = {name: size for name, size in data.sizes.items() if name not in names}
        self.data = data.transpose(*names, ...)
        self.axis: Axis = tuple(range(len(names)))
        self._listed: dict[Hashable, int] = {}
        self._coords: Any = {}

    def weights(self, weights: Any) -> Any:
        """Plain ones broadcast against the data as it was given, or lie along its one name."""
        if weights is None or is_labelled(weights):
            return weights
        dims, shape = self._given.dims, np.shape(weights)
        is_along = len(self._names) == 1 and shape == self.data.shape[:1]
        if len(shape) > len(dims):
            raise ValueError(f"`weights` have shape {shape}, but the data has only {dims}.")
        own = self._names if is_along else dims[len(dims) - len(shape) :]
        return sys.modules["xarray"].Variable(own, weights)

    def listing(self, value: Any, dimension: str, may_vary: bool, labels: Any = None) -> Any:
        """For the argument that lists the results of each slice, such as p."""
        if is_labelled(value):
            return self._labelled_listing(value, may_vary)
        shape = np.shape(value)
        if len(shape) > 1:
            raise ValueError(
                f"With `axis` by name, a list has one axis, not the shape {shape}. To give each "
                "slice its own, pass a DataArray."
            )
        if shape and dimension in self._kept:
            raise ValueError(f"The data has a dimension {dimension!r} already; rename it.")
        self._listed = {dimension: shape[0]} if shape else {}
        if dimension not in self._kept:
            self._coords = {dimension: (tuple(self._listed), value if labels is None else labels)}
        return value

    def _labelled_listing(self, value: Any, may_vary: bool) -> Any:
        self._listed = {name: n for name, n in value.sizes.items() if name not in self._kept}
        self._coords = _coords_within(value, self._listed)
        if len(self._listed) == value.ndim:
            return value.data.reshape(-1)
        if not may_vary or len(self._names) > 1:
            raise ArgumentTypeError(
                "Only `quantile` and `estimated_cdf` take a DataArray that differs from slice to "
                "slice, and only along one dimension; `stack` several into one."
            )
        value, self.axis = with_labels_of(self.data, value, self._kept), 0
        array = getattr(value, "variable", value).set_dims((*self._listed, *self._kept)).data
        return array.reshape(math.prod(self._listed.values()), *array.shape[len(self._listed) :])

    def of_each(self, result: Any, keeps_attrs: bool) -> Any:
        """For a result that has an entry for each value."""
        labelled = self.data.copy(deep=False, data=result).transpose(*self._given.dims)
        labelled.encoding, labelled.attrs = {}, labelled.attrs if keeps_attrs else {}
        return labelled

    def of_slices(self, result: Any, keeps_attrs: bool, keepdims: Any) -> Any:
        xarray, data, sizes = sys.modules["xarray"], self._given, self._listed | self._kept
        values = result if hasattr(result, "reshape") else np.asarray(result)
        coords = _coords_within(data, self._kept)
        attrs = data.attrs if keeps_attrs else None
        name = getattr(data, "name", None)
        values = values.reshape(tuple(sizes.values()))
        labelled = xarray.DataArray(values, coords, tuple(sizes), name, attrs)
        labelled = labelled.assign_coords(self._coords)
        if keepdims:
            gone = [each for each in self._names if each not in sizes]
            labelled = labelled.expand_dims(gone).transpose(..., *data.dims)
        return labelled


def _coords_within(value: Any, dims: Any) -> Any:
    """With their indexes."""
    coords = getattr(value, "coords", sys.modules["xarray"].Coordinates()).to_dataset()
    return coords.drop_dims([name for name in coords.dims if name not in dims]).coords
