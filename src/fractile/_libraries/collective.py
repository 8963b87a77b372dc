"""The processes that hold the pieces of some data. All that they must do together is add up."""

import itertools
import math
from collections.abc import Sequence

from .._core.namespace import Array, Namespace


class Collective:
    """Each process calls each method at the same time. This one is a single process.

    In JAX, a device takes the place of a process.
    """

    size = 1
    is_one_program = True  # all processes run one traced program, so they can't disagree

    @property
    def rank(self) -> Array | int:
        """The number of this process. Under a compiler, an array."""
        return 0

    def sum(self, array: Array) -> Array:
        """Over the processes. This is the one collective operation."""
        return array

    def send_from(self, array: object) -> None:
        """Send all that follows from the device of `array`, where messages need a device."""

    def shared_gradient(self, zeros: Array) -> Array:
        """From `zeros` that carry this process's part of a derivative, those for the result."""
        return self.sum(zeros)

    def sample(self, device: str) -> Array:
        """Some array of this process, on that kind of device."""
        return self.rank

    def add_up(self, ns: Namespace, *arrays: Array) -> Sequence[Array]:
        """Arrays of one dtype, in one operation."""
        if self is ALONE or len(arrays) == 1:
            return [self.sum(each) for each in arrays]
        xp, sizes = ns.xp, [math.prod(each.shape) for each in arrays]
        sums = self.sum(xp.concat([xp.reshape(each, (-1,)) for each in arrays]))
        spans = itertools.pairwise(itertools.accumulate(sizes, initial=0))
        return [xp.reshape(sums[a:b], x.shape) for (a, b), x in zip(spans, arrays, strict=True)]

    def stacked(self, ns: Namespace, array: Array) -> Array:
        """Each process's array, along a new last axis."""
        is_own = ns.xp.reshape(ns.arange(self.size) == self.rank, (*(1,) * array.ndim, -1))
        return self.sum(ns.xp.where(is_own, array[..., None], 0))

    def joined(self, ns: Namespace, array: Array, lengths: Sequence[int]) -> Array:
        """Each process's array, one after another along the last axis, of these `lengths`."""
        stacked = ns.xp.moveaxis(self.stacked(ns, array), -1, -2)
        return ns.xp.reshape(stacked, (*array.shape[:-1], sum(lengths)))


ALONE = Collective()
