"""The seam: the one step that touches all the data, and that a backend may speed up."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

from .probabilities import Probabilities
from .space import Array, DType, Space

Take: TypeAlias = Callable[[Array], Array]
Wanted: TypeAlias = Callable[[], tuple[Array, Array]] | None


class Slices(Protocol):
    """Data of shape ``(*batch, length)``, from which order statistics are fetched.

    Ranks count from 0 among the values that are neither masked nor NaN. Ranks,
    counts and masks are arrays of the planning space; fetched values are arrays
    of the data's space. All keep the batch axes, which broadcast.
    """

    shape: tuple[int, ...]

    def count(self, omit: bool) -> int | Array:
        """The unmasked values of each slice; without its NaNs if `omit`."""

    def has_nan(self) -> Array | None:
        """Which slices have an unmasked NaN, or None if none has.

        Cheapest after `take`, which may find out on its way.
        """

    def nans(self) -> Array | None:
        """Which values are NaN, or None if none is."""

    def take(self, ranks: Array, /) -> Array:
        """The values at `ranks`. Past the last value lies the dtype's largest."""

    def take_pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The values at two sets of ranks that differ by at most 1."""

    def order(self, weights: Array, wanted: Wanted) -> tuple[Array, Take]:
        """The weights in the order of their values, and a `take` for that order.

        Values of weight zero come last. `wanted` gives the spans of cumulative
        weight that will be looked at, or is None for all. Values outside them may be
        merged, if their weights add up exactly as `weights.split_ticks` counts them.
        """


class Summands(NamedTuple):
    """What still counts of the weights that were added up to fewer ones."""

    precision: int | None
    smallest: float
    grain: float  # a power of two that divides them all
    total: float  # with the weights of missing values


class Weights(NamedTuple):
    """Non-negative, finite weights of the slices' shape, in the planning space."""

    values: Array  # of dtype `index` or `real`
    precision: int | None  # significant bits as given; None for integers
    relative: bool = False
    tracked: bool = False
    summands: Summands | None = None


class Problem(NamedTuple):
    """One call, with its arguments checked and laid out."""

    data: Space  # where the values are combined
    plan: Space  # where the ranks are worked out
    slices: Slices
    p: Probabilities
    weights: Weights | None
    omit: bool
    dtype: DType  # of the arithmetic on values
    integral: bool = False  # results are integers, and only gaps pass through `dtype`

    @property
    def tracked(self) -> bool:
        """Whether ranks need a gradient."""
        return self.p.tracked or (self.weights is not None and self.weights.tracked)
