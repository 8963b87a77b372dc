"""What an estimator is handed: first a call without its data, then what was fetched for it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from .layout import Layout, Shape
from .namespace import Array, DType, Namespace, Side, union
from .ranks.methods import Method
from .ranks.probabilities import Probabilities
from .ranks.search import searchsorted

Result: TypeAlias = tuple[Array, Array | None]  # values, and which of them a mask would hide


class Problem(NamedTuple):
    """A call, as far as it is known without its data."""

    layout: Layout
    value_ns: Namespace  # where the values are combined
    rank_ns: Namespace  # where the ranks are worked out
    method: Method
    dtype: DType  # of the arithmetic on values
    result_dtype: DType
    omit: bool = False
    tracked: bool = False  # a gradient may be asked for in p, the points or the weights
    integral: bool = False  # results are integers, and only gaps pass through `dtype`
    is_huge: bool = False  # a slice is better not sorted whole
    joined_length: int | None = None  # of a slice, if the `layout` is only that of one piece
    quick_search: Callable[[Array, Array, Side], Array] | None = None  # for `count_below`

    @property
    def shape(self) -> Shape:
        """``(*batch, length)``."""
        shape = self.layout.data.after
        return shape if self.joined_length is None else (*shape[:-1], self.joined_length)

    def slices(self, array: Array, present: Array | None) -> tuple[Array, Array | None]:
        """The data and its mask, in that shape."""
        xp, layout = self.value_ns.xp, self.layout
        return layout.slices(xp, array), None if present is None else layout.slices(xp, present)

    def count_below(self, ordered: Array, points: Array, side: Side) -> Array:
        """As `searchsorted` in fetched slices, but the count of a NaN means nothing."""
        if self.quick_search is not None:
            return self.quick_search(ordered, points, side)
        return searchsorted(self.value_ns, ordered, points, side)

    def as_flags(self, mask: Array) -> Array | None:
        """A mask of the ranks' namespace, as `Fetched` holds it."""
        return None if self.rank_ns.never(mask) else self.value_ns.to_device(mask)


EVERY_RANK: tuple[Array, ...] = ()  # asks for the sorted slices, whole


class Recipe(NamedTuple):
    """Which order statistics to fetch, and what to do with them. Made without the values."""

    ranks: tuple[Array, ...]  # as `Slices.take` takes them, or `EVERY_RANK`
    combine: Callable[..., Any]  # takes the values at each set of ranks


class Points(NamedTuple):
    """The numbers ``base + rest``, which are compared with the data in its own type."""

    base: Array
    # For integer data. It is negative only below the dtype's range, and NaN for NaN.
    rest: Array | None = None

    def map(self, function: Callable[[Array], Array]) -> "Points":
        return Points(function(self.base), None if self.rest is None else function(self.rest))


@dataclass(slots=True)
class Fetched:
    """The arrays of one call. A mask that is None has no true entry."""

    problem: Problem
    recipe: Recipe
    values: Sequence[Array]  # at the recipe's ranks
    empty: Array | None  # the slice has no value left
    has_nan: Array | None  # the slice has a NaN that is not omitted
    invalid: Array | None  # the result's p or weights are bad, but could not be read
    data: Array  # as given; see `slices`
    present: Array | None  # false where the data is masked
    p: Probabilities
    points: Points | None
    tracked_weights: Array | None  # laid out, if a gradient in them may be asked for

    def slices(self) -> tuple[Array, Array | None]:
        """The data, as `Namespace.sortable` gives it, and which values are unmasked."""
        return self.problem.slices(self.problem.value_ns.sortable(self.data), self.present)


def finish(fetched: Fetched, values: Array, empty: Array | None) -> Result:
    """The values, with NaN where they mean nothing. For integers, their smallest stands in."""
    problem = fetched.problem
    ns = problem.value_ns
    dtype = problem.result_dtype if problem.integral else problem.dtype
    values = values if values.dtype is dtype else ns.to_device(values, dtype)
    if problem.tracked and not problem.integral:
        for array in _differentiable_arguments(fetched):  # a step is flat in them, not unrelated
            values = values + ns.to_device(ns.xp.where(array != array, array, 0.0), problem.dtype)
    if empty is None and fetched.has_nan is None and fetched.invalid is None:
        return values, None
    spoiled = union(union(empty, fetched.has_nan), fetched.invalid)
    filler = ns.xp.nan
    if problem.integral:
        filler = ns.to_device(ns.xp.iinfo(values.dtype).min, values.dtype)
    return ns.xp.where(spoiled, filler, values), empty


def _differentiable_arguments(fetched: Fetched) -> Iterator[Array]:
    if fetched.p.tracked:
        yield fetched.p.values
    if fetched.points is not None:
        yield fetched.points.base if fetched.points.rest is None else fetched.points.rest
    if fetched.tracked_weights is not None:
        yield fetched.problem.value_ns.xp.sum(fetched.tracked_weights, axis=-1, keepdims=True)
