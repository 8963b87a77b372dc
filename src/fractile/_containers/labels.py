"""The labels of an array's axes, and the one rule by which another array is matched to them.

The same labels in another order are aligned, and the dimensions of xarray are matched by name.
With other labels, xarray's arrays are refused, and all others go by position.
"""

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.namespace import Array
from .._libraries.numpy import HOST
from .._libraries.registry import adapter_of
from .indexes import order_of


class AxisLabels(NamedTuple):
    name: Hashable = None  # of a dimension of xarray
    index: Any = None  # see `indexes`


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
    return has_both and order_of(theirs.index, ours.index) is not None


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
    order = order_of(theirs.index, ours.index)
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
