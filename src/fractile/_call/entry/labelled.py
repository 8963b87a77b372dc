"""Groups and windows of pandas' and xarray's data, whose results keep or get labels."""

from typing import Any

from ..._containers import dimensions, frames
from ..._containers.contents import Contents
from ..._containers.dimensions import Listing, is_labelled, names_in
from ..._containers.labels import reordering
from ..._containers.opening import contents_of
from ..._core.errors import AxisError
from ..._core.layout import Shape
from ..arguments.groups import asking_for_ids
from ..arguments.keywords import checked_axes
from ..arguments.windows import Rolling, places_of_results
from .named import Sizes, check_names, listing_of
from .terms import Arguments, Run, Terms

_LISTS_P = Terms(listed="p")


def by_groups(run: Run, arguments: Arguments, data: Contents) -> Any:
    x, groups, axis = data.container, arguments["groups"], arguments["axis"]
    if frames.is_frame(x) and frames.has_labels(groups):
        axes = tuple(sorted(_axes(arguments, data)))
        arguments, labels = _with_ids(arguments, data, axes)
        return frames.of_groups(x, axes, labels, _p_of(arguments), run(arguments))
    if is_labelled(x) and is_labelled(groups):
        axes = _axes_of_groups(arguments, data)
        arguments, labels = _with_ids(arguments, data, axes)
    elif data.labels:
        axes, labels = tuple(sorted(_axes(arguments, data))), None
        with asking_for_ids(groups):
            ids = contents_of(groups, "groups")
        arguments = arguments | {"groups": _lined_up(ids, data, axes)}
    if not (is_labelled(x) and (is_labelled(groups) or names_in(axis))):
        return run(arguments)
    kept = {name: size for i, (name, size) in enumerate(x.sizes.items()) if i not in axes}
    listing = _listing(arguments, kept)
    return dimensions.of_groups(x, axes, labels, listing, run(arguments | {"axis": axes}))


def by_windows(run: Run, arguments: Arguments, data: Contents) -> Any:
    x = data.container
    if not (frames.is_frame(x) or is_labelled(x)) or not x.ndim:
        return run(arguments)
    axes, rolling = _axes(arguments, data), Rolling(*map(arguments.get, Rolling._fields))
    result, places = run(arguments | {"axis": axes}), places_of_results(rolling, x.shape, axes)
    if frames.is_frame(x):
        return frames.of_windows(x, places, _p_of(arguments), result)
    listing = _listing(arguments, dict(x.sizes))
    return dimensions.of_windows(x, places, listing, result)


def _listing(arguments: Arguments, kept: Sizes) -> Listing:
    listing, p = listing_of("quantile", _LISTS_P, arguments, kept), arguments["p"]
    if is_labelled(p) and len(listing.sizes) < p.ndim:
        raise ValueError(
            f"`p` has the dimensions {p.dims}, but it can't vary along one of the data's. Pass a "
            "number, or a list for all slices."
        )
    return listing


def _p_of(arguments: Arguments) -> Any:
    """As the labels of results: numbers in a list, or None for a single one."""
    sizes, coords = _listing(arguments, {})
    return coords["quantile"][1] if sizes else None


def _axes(arguments: Arguments, data: Contents) -> Shape:
    x, axis = data.container, arguments["axis"]
    if (names := names_in(axis)) and is_labelled(x):
        check_names(arguments, x.dims, names)
        return tuple(map(x.dims.index, names))
    return checked_axes(tuple(data.array.shape), axis)


def _axes_of_groups(arguments: Arguments, data: Contents) -> Shape:
    """Their dimensions tell. The default `axis` gives way to them, and no other may differ."""
    dims, given = data.container.dims, arguments["groups"].dims
    if not given or not set(given) <= set(dims):
        raise AxisError(
            f"`groups` has the dimensions {given}, but the data has {dims}. Rename them, or pass "
            "integer ids as a plain array."
        )
    axes, axis = tuple(sorted(map(dims.index, given))), arguments["axis"]
    if not (type(axis) is int and axis == 0) and sorted(_axes(arguments, data)) != list(axes):
        raise AxisError(f"`axis` is {axis!r}, but `groups` lies along {given}; leave `axis` out.")
    return axes


def _with_ids(arguments: Arguments, data: Contents, axes: Shape) -> tuple[Arguments, Any]:
    """In place of the labels in `groups`, and in the data's order; and the label of each id."""
    ids, labels = frames.numbered(arguments["groups"])
    if arguments["num_groups"] not in (None, len(labels)):
        raise ValueError(
            f"`num_groups` is {arguments['num_groups']!r}, but `groups` holds {len(labels)} "
            "labels; leave `num_groups` out."
        )
    changes = {"groups": _lined_up(ids, data, axes), "num_groups": len(labels), "axis": axes}
    return arguments | changes, labels


def _lined_up(ids: Contents, data: Contents, axes: Shape) -> Contents:
    """With the data's order of axes and of labels. A wrong shape is left for the check."""
    if ids.labels is None or data.labels is None or len(ids.labels) != len(axes):
        return ids
    return ids.map(reordering(ids.labels, tuple(data.labels[axis] for axis in axes), "groups"))
