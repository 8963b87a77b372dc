"""Whether two axes have the same labels, and in which order.

An index is one of pandas or of Dask, or a tuple such as the names of a table's columns.
"""

import contextlib
import sys
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np

_FLOAT32_ULPS, _FLOAT64_ULPS = 2.0**-22, 2.0**-50  # a few roundings


class _Index(Protocol):
    """What is needed of a flat index of pandas."""

    dtype: np.dtype

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Hashable]: ...
    def equals(self, other: Self) -> bool: ...
    def factorize(self, *, use_na_sentinel: bool) -> tuple[np.ndarray, Self]: ...
    def get_indexer(self, target: Self) -> np.ndarray: ...


_Level: TypeAlias = _Index | tuple[Hashable, ...]


class Order(NamedTuple):
    places: np.ndarray | None = None  # of each of our labels among theirs; None if they are equal
    repeats: bool = False


def order_of(theirs: Any, ours: Any) -> Order | None:
    """None if the labels are not the same."""
    theirs, ours = _loaded(theirs, ours)
    if len(theirs) != len(ours):
        return None
    if theirs is ours or not len(ours):
        return Order()
    given_levels, levels = _levels(theirs, ours), _levels(ours, ours)
    if len(given_levels) != len(levels):
        return None
    if all(map(_are_equal, given_levels, levels)):
        return Order()
    numbered = list(map(_numbered, given_levels, levels))
    if any(each is None for each in numbered):
        return None
    given, wanted = np.swapaxes(np.array(numbered), 0, 1)
    if np.array_equal(given, wanted):
        return Order()
    from_theirs, from_ours = np.lexsort(given), np.lexsort(wanted)
    if not np.array_equal(given[:, from_theirs], ascending := wanted[:, from_ours]):
        return None
    repeats = (np.diff(ascending) == 0).all(axis=0).any()
    return Order(from_theirs[from_ours.argsort()], bool(repeats))


def is_default(index: Any) -> bool:
    """pandas numbers the rows that were given no labels."""
    return index is None or (
        type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
    )


def _loaded(*indexes: Any) -> list[Any]:
    lazy = [each.optimize() for each in indexes if hasattr(each, "dask")]
    if len(lazy) == 2 and lazy[0].__dask_keys__() == lazy[1].__dask_keys__():
        return [(), ()]  # they come from one frame
    return [each.compute() if hasattr(each, "dask") else each for each in indexes]


def _levels(index: Any, model: object) -> list[_Level]:
    """A label may have parts: its levels, in the `model`'s order, or the ends of an interval."""
    if isinstance(index, tuple):
        return [index]
    pandas = sys.modules["pandas"]
    if isinstance(index, pandas.IntervalIndex):
        return [index.left, index.right, (index.closed,) * len(index)]
    if index.nlevels == 1 and isinstance(index[0], tuple):
        index = pandas.Index(list(index))
    if index.nlevels == 1:
        return [index]
    names, wanted = list(index.names), list(getattr(model, "names", ()))
    by_name = len(set(names)) == len(names) == len(wanted) and set(names) == set(wanted)
    places = map(names.index, wanted) if by_name else range(index.nlevels)
    return [part for i in places for part in _levels(index.get_level_values(i), None)]


def _are_equal(theirs: _Level, ours: _Level) -> bool:
    if isinstance(theirs, tuple) or isinstance(ours, tuple):
        return type(theirs) is type(ours) and theirs == ours
    with contextlib.suppress(ValueError):  # dates that pandas can't cast to one resolution
        return ours.equals(theirs)
    return False


def _numbered(theirs: _Level, ours: _Level) -> tuple[np.ndarray, np.ndarray] | None:
    """Numbers that are equal where the labels are, or None if some of theirs are not ours."""
    (given, their_labels), (wanted, our_labels) = _distinct(theirs), _distinct(ours)
    places = _places(their_labels, our_labels)
    if (places >= 0).all():
        return places[given], wanted
    if _are_floats(theirs, ours) and _agree(np.asarray(theirs), np.asarray(ours)):
        return wanted, wanted
    nearest = _places_of_floats(their_labels, our_labels)
    return None if nearest is None else (nearest[given], wanted)


def _distinct(labels: _Level) -> tuple[np.ndarray, _Level]:
    """The number of each label, and the label of each number."""
    if not isinstance(labels, tuple):
        return labels.factorize(use_na_sentinel=False)
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.array([numbers[each] for each in labels]), tuple(numbers)


def _places(theirs: _Level, ours: _Level) -> np.ndarray:
    """Of each of their distinct labels among ours, or -1."""
    if not (isinstance(theirs, tuple) or isinstance(ours, tuple)):
        with contextlib.suppress(ValueError):
            return ours.get_indexer(theirs)
    # The names of columns, and labels that came from another process, are text.
    places = {key: i for i, label in enumerate(ours) for key in (str(label), label)}
    return np.array([places.get(each, places.get(str(each), -1)) for each in theirs])


def _are_floats(*indexes: _Level) -> bool:
    """Or floats and integers."""
    kinds = {
        np.asarray(each).dtype.kind if isinstance(each, tuple) else each.dtype.kind
        for each in indexes
    }
    return "f" in kinds and kinds <= set("fiu")


def _places_of_floats(theirs: _Level, ours: _Level) -> np.ndarray | None:
    if len(theirs) != len(ours) or not _are_floats(theirs, ours):
        return None
    given, wanted = np.asarray(theirs), np.asarray(ours)
    places: np.ndarray = wanted.argsort()[given.argsort().argsort()]
    return places if _agree(given, wanted[places]) else None


def _agree(theirs: np.ndarray, ours: np.ndarray) -> bool:
    """Files often round coordinates to float32."""
    size = np.where(np.isfinite(ours), np.abs(ours.astype(float)), 0)
    room = size * _FLOAT32_ULPS + size.max() * _FLOAT64_ULPS
    if np.float32 not in (theirs.dtype, ours.dtype):  # a shift by a whole step is no rounding
        distinct, places = np.unique(ours.astype(float), return_inverse=True)
        gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
        room = np.fmin(room, np.fmin(gaps[:-1], gaps[1:])[places] / 2)
    return bool(np.isclose(theirs, ours, 0, room, equal_nan=True).all())
