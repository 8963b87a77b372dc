"""Matching arguments to the data: by the names of xarray's dimensions, and by labels."""

import sys
from typing import Any


def is_labelled(value: Any) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, xarray.DataArray | xarray.Variable)


def in_order_of(data: Any, value: Any) -> Any:
    """`value`, transposed if it has the dimensions of `data` in another order."""
    if not (is_labelled(data) and is_labelled(value)) or set(value.dims) != set(data.dims):
        return value
    return value.transpose(*data.dims)


def are_matched(data: Any, weights: Any) -> bool:
    return any(is_kind(data) and is_kind(weights) for is_kind in (_is_indexed, is_labelled))


def matched_weights(data: Any, weights: Any) -> Any:
    """Weights with the dimensions of `data`, and with its labels in its order."""
    if _is_indexed(data) and _is_indexed(weights):
        return _by_index(data, weights)
    if not (is_labelled(data) and is_labelled(weights)):
        return weights
    foreign = [name for name in weights.dims if name not in data.dims]
    if foreign and all(name == f"dim_{axis}" for axis, name in enumerate(weights.dims)):
        return weights  # xarray made these names up
    if foreign:
        raise ValueError(
            f"`weights` have the dimensions {weights.dims}, but the data has {data.dims}. "
            f"Rename {foreign[0]!r}, or pass `weights.data` to match them by position."
        )
    weights = with_labels_of(data, weights, data.dims)
    return getattr(weights, "variable", weights).set_dims(data.dims).transpose(*data.dims)


def with_labels_of(data: Any, value: Any, dims: Any) -> Any:
    """In the data's order along those of the `dims` where both have the same labels."""
    theirs, ours = (getattr(each, "indexes", {}) for each in (value, data))
    for name in set(theirs) & set(ours) & set(value.dims) & set(dims):
        places = _places(theirs[name], ours[name])
        value = value if isinstance(places, slice) else value.isel({name: places})
    return value


def _is_indexed(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def _by_index(data: Any, weights: Any) -> Any:
    """A Series lies along a frame's rows if it has their labels, and not those of the columns."""
    if data.ndim == 2 and weights.ndim == 1:
        by_row, by_column = (_are_alike(weights.index, each) for each in data.axes)
        weights = weights.to_frame() if by_row and not by_column else weights
    pairs = zip(weights.axes[::-1], data.axes[::-1], strict=False)
    places = [_places(theirs, ours) for theirs, ours in pairs]
    return weights.iloc[(*[slice(None)] * (weights.ndim - len(places)), *places[::-1])]


def _are_alike(theirs: Any, ours: Any) -> bool:
    return bool(theirs.equals(ours) or not isinstance(_places(theirs, ours), slice))


def _places(theirs: Any, ours: Any) -> Any:
    """Where each of our labels is among theirs. Other labels go by position."""
    if len(theirs) != len(ours) or theirs.equals(ours) or theirs.nlevels != ours.nlevels:
        return slice(None)
    if not theirs.is_unique:
        if set(theirs) == set(ours):
            raise ValueError(
                "`weights` have the data's labels in another order, but some repeat, so they "
                "can't be matched. Put them in one order, or pass `weights.to_numpy()`."
            )
        return slice(None)
    places = theirs.get_indexer(ours)
    return places if (places >= 0).all() else slice(None)
