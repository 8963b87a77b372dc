"""The labels of groups, and results that are a Series or a DataFrame of pandas."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from .contents import Contents
from .dimensions import from_labelled, is_labelled
from .labels import UNLABELLED, AxisLabels, Labels
from .tables import is_instance


def is_frame(value: object) -> bool:
    return is_instance(value, "pandas", "Series") or is_instance(value, "pandas", "DataFrame")


def has_labels(value: object) -> bool:
    """Whether it is from pandas, so that its values may be the labels of groups."""
    is_array = is_instance(value, "pandas.api.extensions", "ExtensionArray")
    return is_frame(value) or is_array or is_instance(value, "pandas", "Index")


def numbered(groups: Any) -> tuple[Contents, Any]:
    """An id for each label, with -1 for a null; and the distinct labels, as a sorted index."""
    pandas = sys.modules["pandas"]  # which xarray needs too
    axes: Labels | None = (UNLABELLED,)
    if is_labelled(groups):
        axes = from_labelled(groups).labels
    elif is_frame(groups):
        axes = tuple(AxisLabels(index=each) for each in groups.axes)
    flat = groups.data if is_labelled(groups) and has_labels(groups.data) else groups
    try:
        ids, labels = _factorized(
            flat if has_labels(flat) and flat.ndim == 1 else np.asarray(flat).ravel()
        )
    except TypeError as error:
        raise TypeError(f"`groups` holds labels that can't be hashed or sorted: {error}") from error
    names = groups.names if isinstance(groups, pandas.Index) else None
    if not isinstance(groups, pandas.DataFrame):
        labels = labels.set_names(names or [getattr(groups, "name", None)] * labels.nlevels)
    return Contents(ids.reshape(groups.shape), labels=axes), labels


def _factorized(labels: Any) -> tuple[np.ndarray, Any]:
    """A label with a null in any of its levels is null."""
    pandas = sys.modules["pandas"]
    if not isinstance(labels, pandas.MultiIndex):
        ids, distinct = pandas.factorize(labels, sort=True)
        return ids, pandas.Index(distinct)
    ids, is_whole = np.full(len(labels), -1), np.min(labels.codes, axis=0) >= 0
    ids[is_whole], distinct = pandas.factorize(labels[is_whole], sort=True)
    return ids, distinct


def of_groups(data: Any, axes: Sequence[int], labels: Any, p: Any, result: Any) -> Any:
    """As `groupby` labels it. A list of `p` is an inner level of the groups."""
    home = axes[0]
    indexes = [
        labels if i == home else each for i, each in enumerate(data.axes) if i not in axes[1:]
    ]
    if p is not None:
        indexes[home] = _product(labels, sys.modules["pandas"].Index(p))
        result = np.moveaxis(result, 0, home + 1).reshape(tuple(map(len, indexes)))
    return _labelled(data, indexes, result)


def of_windows(data: Any, places: Sequence[slice], p: Any, result: Any) -> Any:
    """With the data's labels at those `places`. A list of `p` comes before those."""
    indexes = [index[each] for index, each in zip(data.axes, places, strict=True)]
    if p is None:
        return _labelled(data, indexes, result)
    listed = sys.modules["pandas"].Index(p, name="quantile")
    indexes = [listed, *indexes] if data.ndim == 1 else [_product(listed, indexes[0]), indexes[1]]
    return _labelled(data, indexes, result.reshape(tuple(map(len, indexes))))


def _product(outer: Any, inner: Any) -> Any:
    """Either index may have several levels."""
    both = outer.repeat(len(inner)), inner[np.tile(np.arange(len(inner)), len(outer))]
    levels = [each.get_level_values(level) for each in both for level in range(each.nlevels)]
    return sys.modules["pandas"].MultiIndex.from_arrays(levels)


def _labelled(data: Any, indexes: Sequence[Any], result: Any) -> Any:
    pandas = sys.modules["pandas"]
    keywords: dict[str, Any] = {"copy": False}
    if result.dtype == object:  # dates with a zone, which a column of NaT would not show
        dtype = pandas.Series(result.ravel()).infer_objects().dtype
        keywords["dtype"] = dtype if hasattr(dtype, "tz") else pandas.DataFrame(data).dtypes.iloc[0]
    if len(indexes) > 1:
        return pandas.DataFrame(result, *indexes, **keywords)
    return pandas.Series(result, *indexes, name=data.name if data.ndim == 1 else None, **keywords)
