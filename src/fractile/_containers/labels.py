"""The labels of an array's axes, and the one rule by which another array is matched to them.

The same labels in another order are aligned, and the dimensions of xarray are matched by name.
With other labels, xarray's arrays are refused, and all others go by position.
"""

import sys
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.namespace import Array
from .._libraries.numpy import HOST
from .._libraries.registry import adapter_of

_FLOAT32_ULPS, _FLOAT64_ULPS = 2.0**-22, 2.0**-50  # a few roundings


class AxisLabels(NamedTuple):
    name: Hashable = None  # of a dimension of xarray
    index: Any = None  # an Index of pandas or Dask, or a tuple


Labels: TypeAlias = tuple[AxisLabels, ...]
UNLABELLED = AxisLabels()


@dataclass(frozen=True)
class Reordering:
    """For each axis of the result, where it comes from and in which order it is read."""

    sources: tuple[int | None, ...]  # None: a new axis of length 1
    places: tuple[np.ndarray | None, ...]

    @property
    def changes_nothing(self) -> bool:
        is_in_order = self.sources == tuple(range(len(self.sources)))
        return is_in_order and all(each is None for each in self.places)

    def __call__(self, array: Array) -> Array:
        """Axes after the labelled ones stay. So do axes of length 1, which broadcast."""
        library, order = adapter_of(array) or HOST, [i for i in self.sources if i is not None]
        if order != sorted(order):
            array = library.xp.permute_dims(array, (*order, *range(len(order), array.ndim)))
        if None in self.sources:
            array = array[(*(None if i is None else slice(None) for i in self.sources), ...)]
        for axis, places in enumerate(self.places):
            if places is not None and array.shape[axis] > 1:
                indices = places if library.holds_numpy else library.to_device(places)
                array = library.xp.take(array, indices, axis=axis)
        return array


def reordering(theirs: Labels, ours: Labels, name: str, free: Collection[int] = ()) -> Reordering:
    """What gives the argument `name`, which has `theirs`, our axes and our order of labels.

    Along our `free` axes it has values of its own, so labels and names may differ there.
    """
    sources = _by_name(theirs, ours, name, free) or tuple(range(len(theirs)))

    def places(axis: int, source: int | None) -> np.ndarray | None:
        is_compared = source is not None and axis >= 0 and axis not in free
        return _places(theirs[source or 0], ours[axis], name) if is_compared else None

    axes = range(len(ours) - len(sources), len(ours))  # as in broadcasting, the last ones meet
    return Reordering(sources, tuple(map(places, axes, sources)))


def are_alike(theirs: AxisLabels, ours: AxisLabels) -> bool:
    """Whether both have the same labels, in any order."""
    has_both = theirs.index is not None and ours.index is not None
    return has_both and _order(*_as_indexes(theirs.index, ours.index)) is not None


def _by_name(
    theirs: Labels, ours: Labels, name: str, free: Collection[int]
) -> tuple[int | None, ...] | None:
    """None, unless both have names. A dimension that we lack takes an axis that is open."""
    given, wanted = ([each.name for each in labels] for labels in (theirs, ours))
    if all(each is None for each in given) or all(each is None for each in wanted):
        return None
    sources = [given.index(each) if each in given and each is not None else None for each in wanted]
    foreign = [axis for axis in range(len(given)) if axis not in sources]
    if foreign and given == [f"dim_{axis}" for axis in range(len(given))]:
        return None  # xarray made these names up
    unmatched = (axis for axis, source in enumerate(sources) if source is None)
    is_open = [axis for axis in unmatched if axis in free or wanted[axis] is None]
    if len(foreign) > len(is_open):
        raise ValueError(
            f"`{name}` has the dimensions {tuple(given)}, but the data has {tuple(wanted)}. "
            f"Rename {given[foreign[0]]!r}, or pass its `.data` to match them by position."
        )
    for axis, source in zip(reversed(is_open), reversed(foreign), strict=False):
        sources[axis] = source
    return tuple(sources)


def _places(theirs: AxisLabels, ours: AxisLabels, name: str) -> np.ndarray | None:
    """Where each of our labels is among theirs; None if they are taken as they come."""
    if theirs.index is None or ours.index is None:
        return None
    order = _order(*_as_indexes(theirs.index, ours.index))
    if order is None and theirs.name is not None and ours.name is not None:
        raise ValueError(
            f"`{name}` has other labels along {ours.name!r} than the data. Select or reindex it "
            "to the data's, or pass its `.data` to match them by position."
        )
    if order is not None and order.repeats:
        raise ValueError(
            f"`{name}` has the data's labels in another order, but some repeat, so they can't be "
            "matched. Put both in one order, or pass a plain array."
        )
    return order and order.places


class _Order(NamedTuple):
    places: np.ndarray | None = None  # None: they are in our order
    repeats: bool = False


def _as_indexes(*indexes: Any) -> list[Any]:
    """Both in memory. Tuples stay, unless the other one is an Index."""
    lazy = [each.optimize() for each in indexes if hasattr(each, "dask")]
    if len(lazy) == 2 and lazy[0].__dask_keys__() == lazy[1].__dask_keys__():
        return [(), ()]  # they come from one frame
    if all(isinstance(each, tuple) for each in indexes):
        return list(indexes)
    loaded = (each.compute() if hasattr(each, "dask") else each for each in indexes)
    return [sys.modules["pandas"].Index(i) if isinstance(i, tuple) else i for i in loaded]


def _order(theirs: Any, ours: Any) -> _Order | None:
    """None if the labels are not the same."""
    if len(theirs) != len(ours):
        return None
    if theirs == ours if isinstance(ours, tuple) else theirs.equals(ours):
        return _Order()
    if isinstance(ours, tuple) or not (theirs.is_unique and ours.is_unique):
        place_of = {label: place for place, label in enumerate(theirs)}
        if place_of.keys() == set(ours):
            return _Order(np.array([place_of[each] for each in ours]), len(place_of) < len(ours))
    elif theirs.nlevels == ours.nlevels and not getattr(theirs, "is_overlapping", False):
        places = theirs.get_indexer(ours)
        if (places >= 0).all():
            return _Order(places)
    if isinstance(ours, tuple) and not all(isinstance(each, float) for each in (*theirs, *ours)):
        return None
    return _order_of_floats(np.asarray(theirs), np.asarray(ours))


def _order_of_floats(theirs: np.ndarray, ours: np.ndarray) -> _Order | None:
    """Files often round coordinates to float32."""
    kinds = {theirs.dtype.kind, ours.dtype.kind}
    if "f" not in kinds or not kinds <= set("fiu") or ours.ndim != 1:
        return None
    ascending = [each.argsort(kind="stable") for each in (theirs, ours)]
    given, wanted = theirs[ascending[0]].astype(float), ours[ascending[1]].astype(float)
    size = np.where(np.isfinite(wanted), np.abs(wanted), 0)
    room = size * _FLOAT32_ULPS + size.max() * _FLOAT64_ULPS
    if np.float32 not in (theirs.dtype, ours.dtype):  # a shift by a whole step is no rounding
        gaps = np.diff(wanted, prepend=-np.inf, append=np.inf)
        gaps = np.where(gaps > 0, gaps, np.inf)
        room = np.minimum(room, np.minimum(gaps[:-1], gaps[1:]) / 2)

    def are_close(first: np.ndarray, second: np.ndarray) -> bool:
        return bool(np.isclose(first, second, 0, room, equal_nan=True).all())

    if are_close(theirs[ascending[1]].astype(float), wanted):
        return _Order()
    if not are_close(given, wanted):
        return None
    repeats = bool((np.diff(given) == 0).any() or (np.diff(wanted) == 0).any())
    return _Order(ascending[0][ascending[1].argsort()], repeats)
