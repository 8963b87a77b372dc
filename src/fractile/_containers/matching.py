"""Lining up what accompanies labelled data: weights, bounds, p, points and later batches."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from .._core.layout import as_axes
from .contents import Contents
from .indexes import is_default
from .labels import UNLABELLED, AxisLabels, Labels, Reordering, are_alike, reordering
from .opening import contents_of, contents_of_data, is_plain
from .partitions import from_partitions, is_partitioned


def reduced_axes(axis: object, ndim: int) -> set[int]:
    """A bad `axis` is left for the check to refuse."""
    if axis is None:
        return set(range(ndim))
    return {int(each) % max(ndim, 1) for each in as_axes(axis) if hasattr(each, "__index__")}


def for_each_value(data: Contents, value: object, name: str, axis: object) -> object:
    """For an argument that broadcasts against the data, as weights do."""
    if data.labels is None or value is None or _has_no_labels(value):
        return value
    stays_lazy = is_partitioned(value) and hasattr(data.array, "dask")  # if the data does
    given = from_partitions(value, name, contents_of) if stays_lazy else contents_of(value, name)
    return _lined_up(given, data, data.labels, name, reduced_axes(axis, len(data.labels)), ())


def for_each_slice(data: Contents, value: object, name: str, axis: object) -> object:
    """For one that lists its own values along `axis`, and broadcasts elsewhere, as p does."""
    if data.labels is None or _has_no_labels(value):
        return value
    given = contents_of(value, name)
    if given.labels is None:
        return given
    ours = (UNLABELLED,) * (len(given.labels) - len(data.labels)) + data.labels
    free = reduced_axes(axis, len(ours))
    if as_axes(axis) is axis:  # then it is one flat list
        if {each.name for each in given.labels} != {each.name for each in ours}:
            return given
        free = set(range(len(ours)))
    return _lined_up(given, data, ours, name, free, free)


def _has_no_labels(value: object) -> bool:
    return type(value) in (int, float, range, np.ndarray, np.ma.MaskedArray) or is_plain(value)


def _lined_up(
    given: Contents,
    data: Contents,
    ours: Labels,
    name: str,
    reduced: Collection[int],
    free: Collection[int],
) -> Contents:
    if given.labels is None:
        return given
    theirs = given.labels
    if _lies_along_rows(given, data, name, reduced):
        given, theirs = given.map(lambda column: column[:, None]), (*theirs, UNLABELLED)
    lined_up = given.map(reordering(theirs, ours, name, free))
    return replace(lined_up, labels=(UNLABELLED,) * lined_up.array.ndim)


def _lies_along_rows(given: Contents, data: Contents, name: str, reduced: Collection[int]) -> bool:
    """Of a column beside a table. Its labels tell, or else the length of weights."""
    assert given.labels is not None
    assert data.labels is not None
    if (len(given.labels), len(data.labels)) != (1, 2):
        return False
    (column,), (rows, columns) = given.labels, data.labels
    if column.name is not None and (rows.name is not None or columns.name is not None):
        return False
    if are_alike(column, columns):
        return False
    if name != "weights":
        return 0 not in reduced and not is_default(column.index) and are_alike(column, rows)
    height, width = data.array.shape
    if not is_default(column.index) and rows.index is not None:
        return are_alike(column, rows)
    if height == width and 1 in reduced:
        return 0 in reduced and are_alike(column, rows)
    return bool(given.array.shape[0] == height)


def reordered(data: Contents, order: Reordering, value: object, name: str) -> object:
    """An argument that broadcasts against the data, in the `order` that the data is put into."""
    if value is None or order.changes_nothing:
        return value
    given, ndim = contents_of(value, name), data.array.ndim
    if given.array.ndim == 0:
        return value
    shape, whole = tuple(given.array.shape), tuple(data.array.shape)
    pairs = zip(shape[::-1], whole[::-1], strict=False)
    if len(shape) > ndim or any(theirs not in (1, ours) for theirs, ours in pairs):
        raise ValueError(f"`{name}` has shape {shape}, but the labelled data has only {whole}.")
    moved = given.map(lambda array: order(array[(None,) * (ndim - array.ndim)]))
    return replace(moved, labels=given.labels and (UNLABELLED,) * moved.array.ndim)


def lined_up_batch(
    batch: object, weights: object, earlier: Labels | None, axis: object
) -> tuple[object, object, Labels | None]:
    """The batch and its weights in the order of `earlier` ones, and the labels for later ones."""
    if is_plain(batch):
        return batch, weights, earlier
    data = contents_of_data(batch, "batch", axis)
    weights = for_each_value(data, weights, "weights", axis)
    if data.labels is None or axis is None:
        return data, weights, earlier
    reduced = reduced_axes(axis, len(earlier or data.labels))
    if earlier is None:
        axes = enumerate(data.labels)
        return data, weights, tuple(AxisLabels(a.name) if i in reduced else a for i, a in axes)
    order = reordering(data.labels, earlier, "batch", reduced)
    return data.map(order), reordered(data, order, weights, "weights"), earlier


def channel_labels(labels: Labels | None, axis: object) -> Labels:
    """Those of the axes that are not reduced."""
    reduced = reduced_axes(axis, len(labels or ()))
    return tuple(each for i, each in enumerate(labels or ()) if i not in reduced)
