"""So few values that a sort takes less time than looking for a better way."""

from collections.abc import Sequence

from ..._core.namespace import Array
from ..._core.problem import Problem
from ..._core.slices import Slices, Take, Wanted
from ..._libraries.numpy import HOST
from ..sort import SortedSlices


def tiny_slices(problem: Problem, array: Array, present: Array | None) -> Slices:
    """NumPy sorts NaN last, so one look at the end of each slice tells whether there is any."""
    values, present = problem.slices(array, present)
    if present is None and values.dtype.char in "fdbhilBHIL":
        ordered = HOST.sort(values)
        if HOST.all_finite(ordered[..., -1]):
            return _Sorted(problem, values, ordered)
    return SortedSlices(problem, values, present)


class _Sorted:
    """See `Slices`. No value is missing."""

    __slots__ = ("_ordered", "_problem", "_values")

    def __init__(self, problem: Problem, values: Array, ordered: Array) -> None:
        self._problem, self._values, self._ordered = problem, values, ordered

    def count(self, omit: bool) -> int | Array:
        return self._ordered.shape[-1]

    def take(self, *ranks: Array) -> Sequence[Array]:
        return [HOST.gather(self._ordered, each) for each in ranks]

    def has_nan(self) -> None:
        return None

    nans = has_nan

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        return SortedSlices(self._problem, self._values, None).order(weights, wanted)
