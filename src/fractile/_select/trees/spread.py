"""This process's piece of a tree whose leaves are spread over several."""

import functools
from collections.abc import Iterable
from typing import cast

from ..._core.namespace import Array
from ..._libraries.adapter import Adapter
from ..._libraries.collective import Collective
from ..._libraries.numpy import HOST, widened, working_dtype
from ..counts.counters import counter_for
from ..counts.narrowing import Digit
from ..counts.pieces import Piece
from ..counts.tables import Counter
from ..needs import Needs
from .by_kernel import on_host
from .fetchers import part_size
from .leaves import Leaves

PART_ON_THE_HOST = 2**20  # values


class PieceOfLeaves(Piece):
    """Each pass reads a part at a time. It must have a value, though that may be masked."""

    def __init__(self, needs: Needs, collective: Collective, leaves: Leaves) -> None:
        problem = needs.problem
        self.ns, self.collective, self.batch = cast(Adapter, problem.rank_ns), collective, ()
        self._leaves, self._size = leaves, part_size(sum(leaves.sizes))
        self.dtype, dtype = leaves.dtype, leaves.dtype
        if self.ns is HOST:
            self._leaves, self._size = on_host(needs.library, leaves), PART_ON_THE_HOST
            self.dtype = working_dtype(self._leaves.dtype)
            dtype = self.dtype if problem.value_ns is HOST else dtype
        elif self.ns.kind(dtype) == "float" and dtype.itemsize < 4:
            self.dtype = self.ns.xp.float32
        self._leaves = self._leaves._replace(dtype=self.dtype)
        self.given = functools.partial(problem.value_ns.to_device, dtype=dtype)

    def _with_counted(self, values: Array, present: Array | None) -> tuple[Array, Array]:
        return values, values == values if present is None else (values == values) & present

    def counter(self) -> Counter:
        def count(keys: Array, digit: Digit) -> Array:
            ns, parts = self.ns, self._leaves.parts(self.ns, self._size)
            pairs = (self._with_counted(*each) for each in parts)
            return sum(
                counter_for(ns, a, None if ns.always(b) else b)(keys, digit) for a, b in pairs
            )

        return count

    def count_nans(self) -> Array:
        return sum(self.ns.count((values != values) & present) for values, present in self._each())

    def segments(self) -> Iterable[tuple[Array, Array]]:
        return (self._with_counted(*each) for each in self._each())

    def _each(self) -> Iterable[tuple[Array, Array]]:
        ns = self.ns
        for array, mask in zip(self._leaves.arrays, self._leaves.masks, strict=True):
            values = ns.xp.reshape(widened(array) if ns is HOST else ns.detach(array), (-1,))
            yield values, ns.to_device(True) if mask is None else ns.xp.reshape(mask, (-1,))
