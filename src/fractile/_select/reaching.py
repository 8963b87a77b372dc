"""Long weighted slices under a compiler, where the kernel finds the values that a method needs."""

import math
from collections.abc import Callable
from typing import TypeAlias

from .._core.namespace import Array, is_static
from .._core.problem import Problem
from .._core.ranks.limbs import limb_bits
from .._core.ranks.methods import Continuous, HarrellDavis, Inverse
from .._core.ranks.probabilities import is_tiny
from .host import costs
from .host.kernel.loading import choice
from .needs import Needs
from .sort import SortedSlices

_MOST_SPANS = 16  # each takes a pass over the data, so more are better sorted
_LONGEST = 2**32 - 1

Reach: TypeAlias = Callable[[Array, Array, Array, Array], tuple[Array, Array]]


def can_reach(needs: Needs) -> bool:
    problem, method, p = needs.problem, needs.problem.method, needs.near
    if not (needs.accelerate and needs.weighted and needs.only_quantiles and choice().kernel):
        return False
    length, wanted = problem.shape[-1], problem.layout.p.after[-1]
    if not 0 < needs.size < math.inf or not is_static(wanted) or not wanted:
        return False
    if not costs.WEIGHTED_SLICE <= length <= _LONGEST or limb_bits(problem.rank_ns, length) < 1:
        return False
    if isinstance(method, Continuous):
        return wanted <= _MOST_SPANS
    if isinstance(method, Inverse):  # for a tiny p, it sums the lowest weights as floats
        return p is not None and not is_tiny(p).any()
    return not isinstance(method, HarrellDavis)


class ReachedSlices(SortedSlices):
    """See `ReachableSlices`. A compiler brings its way to `reach`, which gets the values first."""

    def __init__(
        self,
        reach: Reach,
        keys_of: Callable[[Array], Array],
        problem: Problem,
        values: Array,
        present: Array | None,
    ) -> None:
        super().__init__(problem, values, present)
        self._reach, self._keys_of = reach, keys_of

    def reach(self, whole: Array, numerators: Array, targets: Array) -> tuple[Array, Array]:
        return self._reach(self._ns.detach(self._values), whole, numerators, targets)

    def at(self, places: Array) -> Array:
        found = self._ns.gather(self._values, places)
        if self._is_float:  # only a slice without weight gives a NaN, which must spoil no gradient
            found = self._ns.xp.where(found == found, found, math.inf)
        return self._given(found)

    def values_and_keys(self) -> tuple[Array, Array]:
        return self._values, self._keys_of(self._values)
