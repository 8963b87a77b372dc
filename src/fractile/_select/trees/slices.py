"""What the fetchers of trees share."""

import abc
import functools
import math
from collections.abc import Sequence
from typing import cast

from ..._core.namespace import Array
from ..._core.problem import Problem
from ..._core.slices import take_together
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import dtype_name
from .leaves import Leaves


class TreeSlices(abc.ABC):
    """See `WholeSlices`. A subclass counts the values that are not missing, and selects."""

    def __init__(self, problem: Problem, leaves: Leaves) -> None:
        self._problem, self._leaves = problem, leaves
        self._ns, self._rank_ns = cast(Adapter, problem.value_ns), problem.rank_ns
        self._is_float = "float" in dtype_name(leaves.dtype)
        self._has_missing: Array | None = None

    @abc.abstractmethod
    def _count_valid(self) -> Array:
        """Of the floats that are neither masked nor NaN."""

    @abc.abstractmethod
    def _select(self, ranks: Array) -> tuple[Array, Array]:
        """The values, and whether any float is missing."""

    def _count_unmasked(self) -> int | Array:
        return self._leaves.unmasked(self._ns)

    @functools.cached_property
    def _valid(self) -> Array:
        return self._count_valid()

    @functools.cached_property
    def _unmasked(self) -> int | Array:
        return self._count_unmasked()

    def count(self, omit: bool) -> int | Array:
        count = self._valid if omit and self._is_float else self._unmasked
        return count if type(count) is int else self._rank_ns.to_device(count)

    def has_nan(self) -> Array | None:
        if not self._is_float:
            return None
        has_nan = self._valid < self._unmasked if self._leaves.is_masked else self._has_missing
        has_nan = self._ns.to_device(has_nan)
        return None if self._ns.never(has_nan) else has_nan

    def take(self, *ranks: Array) -> Sequence[Array]:
        return take_together(self._rank_ns, self._take, ranks, self._ns)

    def ordered(self) -> Array:
        return self._take(self._rank_ns.arange(self._problem.shape[-1]))

    def _take(self, ranks: Array) -> Array:
        found, self._has_missing = self._select(ranks)
        return found

    def _at(self, places: Array) -> Array:
        """With their gradient. A missing value that ties with infinity stands for it."""
        values, present = self._leaves.at(self._ns, places)
        is_there = values == values if present is None else (values == values) & present
        return self._ns.xp.where(is_there, values, math.inf)
