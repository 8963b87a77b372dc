"""Matching an xarray object to the data by the names of its dimensions."""

import sys
from typing import Any


def is_labelled(value: Any) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, xarray.DataArray | xarray.Variable)


def in_order_of(data: Any, value: Any) -> Any:
    """`value`, transposed if it has the dimensions of `data` in another order."""
    if data is None or not is_labelled(value) or set(value.dims) != set(data.dims):
        return value
    return value.transpose(*data.dims)


def matched_weights(data: Any, weights: Any) -> Any:
    """Weights with the dimensions of `data`, and with its labels in its order."""
    if data is None or not is_labelled(weights):
        return weights
    foreign = [name for name in weights.dims if name not in data.dims]
    if foreign and all(name == f"dim_{axis}" for axis, name in enumerate(weights.dims)):
        return weights  # xarray made these names up
    if foreign:
        raise ValueError(
            f"`weights` have the dimensions {weights.dims}, but the data has {data.dims}. "
            f"Rename {foreign[0]!r}, or pass `weights.data` to match them by position."
        )
    theirs, ours = (getattr(each, "indexes", {}) for each in (weights, data))
    for name in set(theirs) & set(ours) & set(weights.dims):
        if theirs[name].is_unique and len(theirs[name]) == len(ours[name]):
            places = theirs[name].get_indexer(ours[name])
            if (places >= 0).all() and not theirs[name].equals(ours[name]):
                weights = weights.isel({name: places})
    return getattr(weights, "variable", weights).set_dims(data.dims).transpose(*data.dims)
