"""Groups and windows as primitives of JAX, which are lowered to the kernel or to a cut's own way.

As in `xla/selecting.py`, a scalar stands for an operand that is absent.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._core.namespace import Array
from ..._libraries.adapter import Adapter
from ..._libraries.jax.primitive import Primitive, no_tangent, varying_with
from ..host.threads import most_threads
from ..needs import Needs
from ..xla import handlers
from ..xla.gathering import moved_to
from ..xla.selecting import ABSENT
from .binding import sliding_numbers, takes, work_of
from .cut import Cut, Selection, Uncut
from .groups import Groups
from .windows import EDGES, Windows


def offer(needs: Needs, cut: Cut) -> "ByPrimitives | None":
    is_served = handlers.may_serve(needs) and takes(cut) and needs.size < math.inf
    return ByPrimitives(needs.library) if is_served else None


class _Job(NamedTuple):
    """What a primitive is told beside its operands."""

    name: str  # of the handler
    cut: Any
    ns: Adapter
    threads: int
    flags: bool = False
    locates: bool = False


class ByPrimitives:
    """See `Fetcher`."""

    differentiates = True

    def __init__(self, ns: Adapter) -> None:
        self.ns = ns

    def count(self, cut: Cut, data: Uncut) -> Array:
        return self._run("count_cut", cut, data)[0]

    def select(self, cut: Cut, data: Uncut, ranks: Array, flags: bool, places: bool) -> Selection:
        return Selection(*self._run("select_cut", cut, data, ranks, flags))

    def order(self, groups: Groups, data: Uncut) -> Array:
        return self._run("order_groups", groups, data)[0]

    def _run(
        self, name: str, cut: Cut, data: Uncut, ranks: Array = None, flags: bool = False
    ) -> Sequence[Array]:
        operands = (ABSENT if each is None else each for each in (*data, ranks))
        return _bind(_Job(name, cut, self.ns, most_threads(None), flags), *operands)


def _bind(job: _Job, *operands: Array) -> Sequence[Array]:
    """The operands are those of `Uncut`, and ranks."""
    return _fetch(varying_with(*operands), *operands[1:], job=job)


def _uncut(operands: Sequence[Any]) -> Uncut:
    return Uncut(*(each if each.ndim else None for each in operands[:3]))


def _types(*operands: Any, job: _Job) -> list[Any]:
    (values, *_, ranks), given, index = operands, _uncut(operands).shape, job.ns.index
    shape, wanted = job.cut.shape(given), ranks.shape[-1:]
    if job.name == "select_cut":
        kinds = [((*shape, *wanted), values.dtype), ((*shape, 1), np.dtype(bool))]
        kinds += [((*shape, *wanted), index)] * job.locates
    else:
        kinds = [((*shape, 1) if job.name == "count_cut" else given, index)]
    return [values.update(shape=shape, dtype=dtype, weak_type=False) for shape, dtype in kinds]


def _lower(cpus: int, *operands: Array, job: _Job) -> Sequence[Array]:
    types, data, cut = _types(*map(jax.typeof, operands), job=job), _uncut(operands), job.cut
    if not handlers.can_run(cpus):
        return _in_xla(job, data, operands[-1])
    if isinstance(cut, Windows):
        setting, numbers = EDGES.index(cut.edges), sliding_numbers(cut, data.shape)
    else:
        setting, numbers = len(data.shape) + cut.axis, [cut.number]
    threads, work = job.threads // cpus, work_of(cut, data.shape)
    given = *operands, np.array(numbers, job.ns.index)
    return handlers.call_with(job.name, types, {"setting": setting}, threads, work, *given)


def _in_xla(job: _Job, data: Uncut, ranks: Array) -> list[Array]:
    ns, cut = job.ns, job.cut
    if job.name == "count_cut":
        return [cut.count(ns, data)]
    if job.name == "order_groups":
        return [cut.order(ns, data).astype(ns.index)]
    found, spoiled, places = cut.select(ns, data, ranks, job.flags)
    spoiled = jnp.broadcast_to(False if spoiled is None else spoiled, (*found.shape[:-1], 1))
    return [found, spoiled, places.astype(ns.index)][: 2 + job.locates]


def _batch(operands: Sequence[Array], mapped: Sequence[int | None], *, job: _Job) -> Any:
    pairs = list(zip(operands, mapped, strict=True))
    size = next(array.shape[axis] for array, axis in pairs if axis is not None)
    values, *others = (moved_to(0, array, axis) if array.ndim else array for array, axis in pairs)
    if values.ndim:
        values = jnp.broadcast_to(values, (size, *values.shape[1:]))
    results = _bind(job, values, *others)
    return results, [0] * len(results)


def _jvp(primals: Sequence[Array], tangents: Sequence[Array], *, job: _Job) -> Any:
    """Only a selection gets values that are tracked."""
    found, spoiled, places = _bind(job._replace(locates=True), *primals)
    others = [spoiled, places][: 1 + job.locates]
    return [found, *others], [job.cut.gather(job.ns, tangents[0], places), *map(no_tangent, others)]


_fetch = Primitive("fractile_fetch_cut", _types, _lower, _batch, _jvp)
