"""Calling a function along the named dimensions of a DataArray.

Those dimensions are put first, so that every function lists its results along axis 0.
"""

import math
from collections.abc import Callable, Hashable
from typing import Any

from ..._containers import dimensions
from ..._containers.companions import as_percentages, unwrap_numbers
from ..._containers.contents import Contents
from ..._containers.dimensions import Listing, is_labelled
from ..._containers.labels import AxisLabels, Reordering, reordering
from ..._containers.matching import for_each_value, reordered
from ..._containers.opening import contents_of
from ..._core.errors import ArgumentTypeError, AxisError
from ..._libraries.numpy import HOST
from .terms import Arguments, Terms, data_name, each_result, with_axis

Sizes = dict[Hashable, int]


def by_name(
    run: Callable[[Arguments], Any],
    function: str,
    terms: Terms,
    arguments: Arguments,
    data: Contents,
    names: tuple[Hashable, ...],
) -> Any:
    given = data.container
    check_names(arguments, given.dims, names)
    kept = {name: size for name, size in given.sizes.items() if name not in names}
    dims, axes = (*names, *kept), tuple(range(len(names)))
    order = Reordering(tuple(map(given.dims.index, dims)), ())

    def beside_data(value: Any, name: str) -> Any:
        value = for_each_value(data, value, name, order.sources[: len(names)])
        return reordered(data, order, _along(data, names, value, name), name)

    changes = terms.changed_for_each_value(arguments, beside_data)
    changes[data_name(arguments)] = data.map(order)
    listing, varies = listing_of(function, terms, arguments, kept), False
    if isinstance(terms.listed, str) and is_labelled(value := arguments[terms.listed]):
        varies = len(listing.sizes) < value.ndim
        if varies and not (terms.varies and len(names) == 1):
            raise ArgumentTypeError(
                "Only `quantile` and `estimated_cdf` take a DataArray that differs from slice to "
                "slice, and only along one dimension; `stack` several into one."
            )
        changes[terms.listed] = _as_lists(data, value, terms.listed, listing.sizes, kept, varies)
    changes |= {"keepdim": False, "keepdims": varies or None}
    changed = {key: changes.get(key, each) for key, each in arguments.items()}
    result = run(with_axis(changed, 0 if varies else axes))
    keeps_attrs = terms.gives in ("values", "means")
    if terms.each:
        return dimensions.of_each(given, dims, result, keeps_attrs)

    def labelled(values: Any) -> Any:
        found = dimensions.of_slices(given, kept, listing, values, keeps_attrs)
        if not (arguments.get("keepdims") or arguments.get("keepdim")):
            return found
        gone = [each for each in names if each not in listing.sizes]
        return found.expand_dims(gone).transpose(..., *given.dims)

    return each_result(labelled, result)


def check_names(
    arguments: Arguments, dims: tuple[Hashable, ...], names: tuple[Hashable, ...]
) -> None:
    if not set(names) <= set(dims):
        raise AxisError(f"`axis` is {names}, but the data has the dimensions {dims}.")
    if len(set(names)) < len(names):
        raise ValueError(f"`axis` is {names}, which repeats a dimension; name each once.")
    if arguments.get("var") or arguments.get("out") is not None:
        raise ArgumentTypeError("With `axis` by name, leave `var` and `out` out; or number it.")


def _along(data: Contents, names: tuple[Hashable, ...], value: Any, name: str) -> Any:
    """Flat weights of the right length lie along the one dimension that is named."""
    if name != "weights" or value is None or len(names) > 1:
        return value
    given, dims = contents_of(value, name), data.container.dims
    axis = dims.index(names[0])
    if given.array.shape != (data.array.shape[axis],):
        return given
    return given.map(lambda flat: flat[(slice(None), *[None] * (len(dims) - 1 - axis))])


def listing_of(function: str, terms: Terms, arguments: Arguments, kept: Sizes) -> Listing:
    dimension, labels = terms.points or "quantile", terms.listed
    if labels is None:
        return Listing({}, {})
    if isinstance(labels, tuple):
        dimension, labels = "bound" if "low" in labels else dimension, HOST.xp.asarray(labels)
    elif is_labelled(value := arguments[labels]):
        sizes = {name: size for name, size in value.sizes.items() if name not in kept}
        return Listing(sizes, dimensions.coords_within(value, sizes))
    else:
        labels = _of_points(value, labels) if terms.points else _of_p(value, labels, function)
    if len(shape := HOST.xp.shape(labels)) > 1:
        raise ValueError(
            f"With `axis` by name, a list has one axis, not the shape {shape}. To give each "
            "slice its own, pass a DataArray."
        )
    if shape and dimension in kept:
        raise ValueError(f"The data has a dimension {dimension!r} already; rename it.")
    sizes = {dimension: shape[0]} if shape else {}
    return Listing(sizes, {} if dimension in kept else {dimension: (tuple(sizes), labels)})


def _of_p(value: Any, name: str, function: str) -> Any:
    """The coordinate of the results: the probabilities."""
    is_percent = "percentile" in function
    p = (as_percentages if is_percent else unwrap_numbers)(value, name).values_on_host()
    if p is None:
        raise ArgumentTypeError("With `axis` by name, pass the probabilities as numbers.")
    return p / 100 if is_percent else p


def _of_points(value: Any, name: str) -> Any:
    """The coordinate of the results: the points, without their unit."""
    points = contents_of(value, name)
    if points.zone is not None:
        return points.zone(points.array)
    missing = False if points.nulls is None else points.nulls
    missing = missing if points.present is None else missing | ~points.present
    return HOST.xp.ma.MaskedArray(points.array, missing) if HOST.xp.any(missing) else points.array


def _as_lists(
    data: Contents, value: Any, name: str, listed: Sizes, kept: Sizes, varies: bool
) -> Contents:
    """Each slice's list along axis 0; or one flat list, unless it `varies`."""
    given = contents_of(value, name)
    if not varies:
        return given.map(lambda array: array.reshape(-1))
    assert given.labels is not None
    ours = (*map(AxisLabels, listed), *(each for each in data.labels or () if each.name in kept))
    given = given.map(reordering(given.labels, ours, name))
    length = math.prod(listed.values())
    return given.map(lambda array: array.reshape(length, *array.shape[len(listed) :]))
