"""Selecting and counting as primitives of JAX, on data that stays where it lies.

Only when a program is lowered is it known whether it is exported, or for which devices it is. So
each primitive has two forms: a call of the kernel, and the operations of `one_device`.

The operands have equally many axes and broadcast; a scalar stands for one that is absent. Slices
lie along some `axes`. Ranks and results lie along the last of those.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..._core.namespace import Array, DType, is_static
from ..._core.stored import Merged
from ..._libraries.jax.internals import take_along
from ..._libraries.jax.primitive import Primitive, no_tangent, varying_with
from ..tails import Tails
from . import handlers, one_device
from .gathering import gather, moved_to

ABSENT = np.False_


class Job(NamedTuple):
    """What a primitive is told beside its operands."""

    axes: tuple[int, ...]
    index: DType
    threads: int  # the most that may work on it, on all devices together
    omit: bool = False
    finds_nans: bool = False  # or else what is said of NaNs means nothing
    sets: int = 1  # the ranks are so many sets, as `Slices.take` gets them, side by side
    locates: bool = False
    tails: Tails | None = None

    def shape(self, operands: Sequence[Any], columns: int) -> tuple[int, ...]:
        """Of a result."""
        shapes = (self.with_columns(each.shape, 1) for each in operands if each.ndim)
        return self.with_columns(jnp.broadcast_shapes(*shapes), columns)

    def with_columns(self, shape: Sequence[int], columns: int) -> tuple[int, ...]:
        lengths = dict.fromkeys(self.axes, 1) | {self.axes[-1]: columns}
        return tuple(lengths.get(axis, length) for axis, length in enumerate(shape))

    def laid_out(self, array: Array) -> Array:
        """As ``(*batch, length)``."""
        moved = jnp.moveaxis(array, self.axes, range(-len(self.axes), 0))
        batch = moved.shape[: -len(self.axes)]
        return moved.reshape(*batch, math.prod(moved.shape[len(batch) :]))

    def in_place(self, array: Array) -> Array:
        """The inverse of that, for ranks and results."""
        split = array.reshape(*array.shape[:-1], *(1,) * (len(self.axes) - 1), array.shape[-1])
        return jnp.moveaxis(split, range(-len(self.axes), 0), self.axes)


def select(job: Job, values: Array, present: Array, ranks: Array) -> Sequence[Array]:
    """The values at the ranks, or at all; which slices have a NaN; and perhaps the places."""
    found: Sequence[Array] = _select(varying_with(values, present, ranks), present, ranks, job=job)
    return found


def count(job: Job, values: Array, present: Array) -> Array:
    """Of the values that are neither masked nor NaN."""
    return _count(varying_with(values, present), present, job=job)[0]


def _select_types(values: Any, present: Any, ranks: Any, *, job: Job) -> list[Any]:
    length = math.prod(values.shape[axis] for axis in job.axes)
    wanted, operands = ranks.shape[job.axes[-1]] if ranks.ndim else length, (values, present, ranks)
    results = [(wanted, values.dtype), (1, np.dtype(bool)), (wanted, job.index)]
    return [
        values.update(shape=job.shape(operands, columns), dtype=dtype, weak_type=False)
        for columns, dtype in results[: 2 + job.locates]
    ]


def _count_types(values: Any, present: Any, *, job: Job) -> list[Any]:
    return [values.update(shape=job.shape((values, present), 1), dtype=job.index, weak_type=False)]


def _lower_select(cpus: int, values: Array, present: Array, ranks: Array, *, job: Job) -> Any:
    if not handlers.can_run(cpus):
        return _select_in_xla(job, values, present, ranks)
    types = _select_types(*map(jax.typeof, (values, present, ranks)), job=job)
    found, has_nan, *places = _by_kernel("select", cpus, job, types, values, present, ranks)
    if present.ndim and job.finds_nans:  # to the kernel, a masked value is as missing as a NaN
        (valid,), (unmasked,) = (_lower_count(cpus, a, present, job=job) for a in (values, present))
        has_nan = jnp.broadcast_to(valid < unmasked, has_nan.shape)
    return found, has_nan, *places


def _lower_count(cpus: int, values: Array, present: Array, *, job: Job) -> Sequence[Array]:
    (kind,) = _count_types(jax.typeof(values), jax.typeof(present), job=job)
    if handlers.can_run(cpus):
        return _by_kernel("count", cpus, job, [kind], values, present)
    kept = _kept(job._replace(omit=True), values, present)
    return [jnp.broadcast_to(jnp.sum(kept, job.axes, job.index, keepdims=True), kind.shape)]


def _by_kernel(
    name: str, cpus: int, job: Job, types: Sequence[Any], *operands: Array
) -> list[Array]:
    """Axes are merged only now, since a reshape under `vmap` would move the mapped one."""
    shape = jnp.broadcast_shapes(operands[0].shape, job.shape(operands, 1))
    merged, threads = Merged.of(shape, job.axes), job.threads // cpus
    if len(merged.axes) > 2:
        operands = tuple(job.laid_out(each) if each.ndim else each for each in operands)
        laid_out = [
            jax.eval_shape(job.laid_out, jax.ShapeDtypeStruct(a.shape, a.dtype)) for a in types
        ]
        its_job = job._replace(axes=(operands[0].ndim - 1,))
        return [*map(job.in_place, _by_kernel(name, cpus, its_job, laid_out, *operands))]
    given = [each.reshape(merged.shape(each.shape)) if each.ndim else each for each in operands]
    wanted = [jax.ShapeDtypeStruct(merged.shape(each.shape), each.dtype) for each in types]
    results = handlers.call(name, wanted, merged.axes, threads, *given)
    return [each.reshape(kind.shape) for each, kind in zip(results, types, strict=True)]


def _select_in_xla(job: Job, values: Array, present: Array, ranks: Array) -> list[Array]:
    has_nan = jnp.zeros_like(values, bool, job.shape((values, present, ranks), 1))
    if job.finds_nans:
        nans = (values != values) & present if present.ndim else values != values
        has_nan = jnp.broadcast_to(jnp.any(nans, job.axes, keepdims=True), has_nan.shape)
    if (kept := _kept(job, values, present)) is not None:
        top = jnp.inf if _is_float(values) else np.array(jnp.iinfo(values.dtype).max, values.dtype)
        values = jnp.where(kept, values, top)
    values, batch = job.laid_out(values), job.laid_out(has_nan).shape[:-1]
    values = jnp.broadcast_to(values, (*batch, values.shape[-1]))
    if ranks.ndim == 0 and job.locates:
        found = take_along(values, places := one_device.stable_order(values))
    elif ranks.ndim == 0:
        found = one_device.sorted_values(values)
    else:
        sets = jnp.split(job.laid_out(ranks), job.sets, axis=-1)
        sets = tuple(jnp.broadcast_to(each, (*batch, each.shape[-1])) for each in sets)
        parts = one_device.values_at(values, sets, job.tails)
        found = jnp.concat(parts, axis=-1)
        places = job.locates and jnp.concat(one_device.places_of(values, sets, parts), axis=-1)
    located = [job.in_place(places).astype(job.index)] if job.locates else []
    return [job.in_place(found), has_nan, *located]


def _kept(job: Job, values: Array, present: Array) -> Array | None:
    """Which values have a rank, or None if all have."""
    if not (job.omit and _is_float(values)):
        return present if present.ndim else None
    return (values == values) & present if present.ndim else values == values


def _is_float(values: Array) -> bool:
    return bool(jnp.issubdtype(values.dtype, jnp.floating))


def _select_jvp(primals: Sequence[Array], tangents: Sequence[Array], *, job: Job) -> Any:
    values, present, _ = primals
    found, has_nan, places = select(job._replace(locates=True), *primals)
    moved = gather(job.axes, tangents[0], places)
    if job.omit or present.ndim:  # a missing value that ties with infinity stands for it
        there = (
            gather(job.axes, a, places) if a.ndim else a
            for a in (lax.stop_gradient(values), present)
        )
        moved = jnp.where(_kept(job, *there), moved, 0)
    others = [has_nan, places][: 1 + job.locates]
    return [found, *others], [moved, *map(no_tangent, others)]


def _count_jvp(primals: Sequence[Array], _: object, *, job: Job) -> Any:
    counts = count(job, *primals)
    return [counts], [no_tangent(counts)]


def _aligned(job: Job, operands: Sequence[Array], mapped: Sequence[int | None]) -> Any:
    """The job and the operands with a mapped axis where the values have theirs; and that axis."""
    at = mapped[0] or 0
    pairs = zip(operands, mapped, strict=True)
    aligned = [moved_to(at, array, axis) if array.ndim else array for array, axis in pairs]
    return job._replace(axes=tuple(axis + (axis >= at) for axis in job.axes)), aligned, at


def _batch_count(operands: Sequence[Array], mapped: Sequence[int | None], *, job: Job) -> Any:
    job, operands, at = _aligned(job, operands, mapped)
    return [count(job, *operands)], [at]


def _batch_select(operands: Sequence[Array], mapped: Sequence[int | None], *, job: Job) -> Any:
    values, present, ranks = operands
    if mapped[0] is None and mapped[1] is None and is_static(*ranks.shape):
        return _with_more_ranks(job, values, present, jnp.moveaxis(ranks, mapped[2], job.axes[-1]))
    job, operands, at = _aligned(job, operands, mapped)
    results = select(job, *operands)
    return results, [at] * len(results)


def _with_more_ranks(job: Job, values: Array, present: Array, ranks: Array) -> Any:
    """The same slices for each of the `ranks`, which are mapped just before their own axis."""
    axis = job.axes[-1]
    size, each = ranks.shape[axis], ranks.shape[axis + 1] // job.sets

    def swapped(array: Array, given: int, first: int, second: int, *merged: int) -> Array:
        before, after = array.shape[:axis], array.shape[axis + given :]
        array = array.reshape(*before, first, second, each, *after).swapaxes(axis, axis + 1)
        return array.reshape(*before, *merged, *after)

    joined = swapped(ranks, 2, size, job.sets, job.sets * size * each)
    found, has_nan, *places = select(job, values, present, joined)
    found, *places = (
        swapped(a, 1, job.sets, size, size, job.sets * each) for a in (found, *places)
    )
    return [found, has_nan, *places], [axis, None, axis][: 2 + job.locates]


_select = Primitive("fractile_select", _select_types, _lower_select, _batch_select, _select_jvp)
_count = Primitive("fractile_count", _count_types, _lower_count, _batch_count, _count_jvp)
