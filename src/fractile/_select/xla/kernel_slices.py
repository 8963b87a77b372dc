"""The kernel under `jax.jit`, by way of primitives that can also do without it."""

import functools
import math
from collections.abc import Sequence

import jax.numpy as jnp

from ..._core.namespace import Array
from ..._core.problem import Problem
from ..._core.slices import take_together
from ..host.threads import most_threads
from ..needs import Needs, Select, on_laid_out
from ..tails import Tails, short_tails
from .handlers import may_serve
from .one_device import KeyedSlices
from .selecting import ABSENT, Job, count, select


def offer(needs: Needs) -> Select | None:
    if not (may_serve(needs) and 0 < needs.size < math.inf and needs.problem.shape[-1] > 1):
        return None
    if needs.weighted:
        return on_laid_out(OrderedByKernel, needs.problem)
    return functools.partial(KernelSlices, needs.problem, short_tails(needs))


class KernelSlices:
    """See `WholeSlices`. Ranks and results are moved to the data's axes, so that it stays put."""

    def __init__(
        self, problem: Problem, tails: Tails | None, array: Array, present: Array | None
    ) -> None:
        ns, layout = problem.value_ns, problem.layout
        self._ns, self._layout, self._shape = ns, layout, problem.shape
        self._is_float = jnp.issubdtype(array.dtype, jnp.floating)
        self._values = layout.broadcast(jnp, array)
        self._present = ABSENT if present is None else layout.broadcast(jnp, present)
        axes = tuple(axis for axis in layout.reduced if layout.shape[axis] > 1)
        finds_nans = self._is_float and not problem.omit
        self._job = Job(axes, ns.index, most_threads(None), problem.omit, finds_nans, tails=tails)
        self._has_nan: Array | None = None

    def count(self, omit: bool) -> int | Array:
        counted = self._values if omit and self._is_float else self._present
        if counted is ABSENT:
            return self._shape[-1]
        return self._given(count(self._job, counted, self._present))

    def has_nan(self) -> Array | None:
        return self._given(self._has_nan) if self._job.finds_nans else None  # `take` has found out

    def take(self, *ranks: Array) -> Sequence[Array]:
        job, layout = self._job._replace(sets=len(ranks)), self._layout

        def take(joined: Array) -> Array:
            lengths = dict(zip(layout.kept, joined.shape, strict=False))
            batch = (lengths.get(i, 1) for i in range(len(layout.shape)) if i not in job.axes)
            return self._select(job, job.in_place(joined.reshape(*batch, joined.shape[-1])))

        return take_together(self._ns, take, [self._ns.to_device(r, job.index) for r in ranks])

    def ordered(self) -> Array:
        return self._select(self._job, ABSENT)

    def _select(self, job: Job, ranks: Array) -> Array:
        found, self._has_nan = select(job, self._values, self._present, ranks)
        return self._given(found)

    def _given(self, result: Array) -> Array:
        result = self._job.laid_out(result)
        return result.reshape(*self._shape[:-1], result.shape[-1])


class OrderedByKernel(KeyedSlices):
    """See `WeightedSlices`."""

    def _argsort(self, values: Array) -> Array:
        job = Job((values.ndim - 1,), self._ns.index, most_threads(None), locates=True)
        return select(job, values, ABSENT, ABSENT)[2]
