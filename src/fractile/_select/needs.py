"""What a selector is asked, and what it may offer."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from .._core.layout import Layout
from .._core.namespace import Array, DType, is_static
from .._core.problem import Problem
from .._core.slices import Slices
from .._libraries.adapter import Adapter
from .._libraries.collective import Collective


class Needs(NamedTuple):
    """What a call needs of the fetch step, as far as it is known without the data."""

    problem: Problem
    library: Adapter  # of the data, whichever combines the values
    dtype: DType  # of the data
    on_host: bool  # it can be seen as a NumPy array
    accelerate: bool  # see `fractile.options`
    gpu_kernel: bool  # the data is on CUDA, and that option is on
    only_quantiles: bool  # no other rank is needed
    only_neighbours: bool  # every rank lies next to some p, unless the method is Harrell-Davis
    near: Array | None  # probabilities on the host, if every rank lies next to one of them
    weighted: bool
    counts_vary: bool  # through weights, a mask or NaNs that are omitted
    tracked: bool  # a gradient in the data may be asked for

    def with_layout(self, layout: Layout) -> "Needs":
        """As `_replace` would, in a third of its time."""
        return Needs(Problem(layout, *self.problem[1:]), *self[1:])

    @property
    def size(self) -> float:
        """The number of values, or infinity if it is symbolic."""
        shape = self.problem.shape
        return math.prod(shape) if is_static(*shape) else math.inf


class Spread(NamedTuple):
    """This process's piece of slices that are spread out, and who has the others.

    In place of `WeightedSlices`, for weighted values that are searched for, and not put in order.
    """

    ns: Adapter  # where it is counted
    collective: Collective
    values: Array  # without a gradient
    nans: Array | None  # which of them are NaN and not masked, or None if none is
    given: Callable[[Array], Array]  # brings some of them to the values' namespace and dtype


Selected: TypeAlias = Slices | Spread
Select: TypeAlias = Callable[[Array, Array | None], Selected]  # takes the data and its mask


def on_laid_out(make: Callable[[Problem, Array, Array | None], Slices], problem: Problem) -> Select:
    """For slices that are made from data and a mask of the shape ``(*batch, length)``."""
    return functools.partial(_laid_out, make, problem)


def _laid_out(
    make: Callable[..., Slices], problem: Problem, array: Array, present: Array | None
) -> Slices:
    return make(problem, *problem.slices(array, present))
