"""A tree in JAX. On one CPU the kernel reads its leaves, and elsewhere XLA counts in them.

Operands are the ranks, and then the values and the mask of each leaf. A scalar stands for no mask.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import zero_from_primal

from ..._core.namespace import Array, DType
from ..._core.slices import Slices
from ..._libraries.jax import JaxAdapter
from ..._libraries.jax.mesh import with_whole_slices
from ..._libraries.jax.primitive import Primitive, varying_with
from ..host.threads import most_threads
from ..needs import Needs
from ..xla import handlers, one_device
from ..xla.bisection import Pairing, bisect, keys_of, values_of
from ..xla.selecting import ABSENT
from .leaves import Leaves
from .slices import TreeSlices

MOST_COUNTED = 32  # ranks; for more, XLA sorts the joined leaves


class _Job(NamedTuple):
    dtype: DType
    threads: int
    may_call: bool  # the kernel, if the program turns out to be for one CPU
    locates: bool = False


def offer(needs: Needs) -> Callable[[Leaves], Slices] | None:
    if needs.problem.shape[-1] >= 2**31 and not needs.library.has_int64:
        raise ValueError(
            f"The tree has {needs.problem.shape[-1]} values, which 32-bit integers can't count; "
            "turn `jax_enable_x64` on."
        )
    return functools.partial(_XlaSlices, needs)


class _XlaSlices(TreeSlices):
    def __init__(self, needs: Needs, leaves: Leaves) -> None:
        super().__init__(needs.problem, leaves)
        self._job = _Job(np.dtype(leaves.dtype), most_threads(None), handlers.may_serve(needs))
        pairs = zip(leaves.arrays, leaves.masks, strict=True)
        self._operands = [
            each
            for array, mask in pairs
            for each in (jnp.atleast_1d(array), ABSENT if mask is None else jnp.atleast_1d(mask))
            if array.size
        ]

    def _count_valid(self) -> Array:
        model, operands = jnp.zeros(1, self._ns.index), map(lax.stop_gradient, self._operands)
        return _run(_count, _count_in_xla, self._job, model, *operands)[0]

    def _select(self, ranks: Array) -> tuple[Array, Array]:
        ranks = self._ns.to_device(ranks, self._ns.index)
        found, has_missing = _differentiable(self._job, ranks, *self._operands)
        return found, has_missing


def _run(primitive: Primitive, in_xla: Callable[..., Any], job: _Job, *operands: Array) -> Any:
    if not job.may_call:
        return in_xla(job, *operands)
    return primitive(varying_with(*operands), *operands[1:], job=job)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _differentiable(job: _Job, *operands: Array) -> Sequence[Array]:
    """The values at the ranks, whether a float is missing, and perhaps the places."""
    return tuple(_run(_select, _select_in_xla, job, *operands))


@_differentiable.defjvp  # type: ignore[untyped-decorator]
def _with_tangents(job: _Job, primals: Sequence[Array], tangents: Sequence[Array]) -> Any:
    *results, places = _differentiable(job._replace(locates=True), *primals)
    ns, (_, *operands) = JaxAdapter.of(primals[1]), primals
    moved = [
        jnp.where(_is_there(values, mask), tangent, 0).astype(job.dtype)
        for (values, mask), tangent in zip(_pairs(operands), tangents[1::2], strict=True)
    ]
    if job.may_call or places.shape[0] > MOST_COUNTED:
        taken = with_whole_slices(ns.concat_flat(moved))[places]
    else:  # which gathers no leaf that is sharded
        pairs = zip(moved, _is_at(moved, places, jnp.equal), strict=True)
        taken = sum(jnp.where(at, each[None], 0).sum(range(1, at.ndim)) for each, at in pairs)
    results = [*results, places][: 2 + job.locates]
    return tuple(results), (taken, *map(zero_from_primal, results[1:]))


def _pairs(operands: Sequence[Array]) -> Iterator[tuple[Array, Array]]:
    return zip(operands[::2], operands[1::2], strict=True)


def _is_there(values: Array, mask: Array) -> Array:
    return (values == values) & mask if mask.ndim else values == values


def _ranked(job: _Job, operands: Sequence[Array]) -> list[Array]:
    """The values, with the largest in place of those that are missing."""
    is_float = jnp.issubdtype(job.dtype, jnp.floating)
    top = np.array(np.inf if is_float else jnp.iinfo(job.dtype).max, job.dtype)
    return [jnp.where(_is_there(a, m), a.astype(job.dtype), top) for a, m in _pairs(operands)]


def _count_in_xla(job: _Job, model: Array, *operands: Array) -> list[Array]:
    return [sum((_is_there(*each).sum(dtype=model.dtype) for each in _pairs(operands)), model * 0)]


def _select_in_xla(job: _Job, ranks: Array, *operands: Array) -> list[Array]:
    length = sum(each.size for each in operands[::2])
    has_missing = _count_in_xla(job, jnp.zeros(1, ranks.dtype), *operands)[0] < length
    ranks = jnp.clip(ranks, 0, length - 1)
    by_sorting, by_counting = (functools.partial(f, job) for f in (_by_sorting, _by_counting))
    if ranks.shape[0] > MOST_COUNTED:
        found, *places = by_sorting(ranks, operands)
    elif job.dtype == np.float64:  # a TPU can't see its bits
        found, *places = lax.platform_dependent(
            ranks, operands, tpu=by_sorting, default=by_counting
        )
    else:
        found, *places = by_counting(ranks, operands)
    return [found, has_missing, *places]


def _by_sorting(job: _Job, ranks: Array, operands: Sequence[Array]) -> list[Array]:
    values = with_whole_slices(JaxAdapter.of(operands[0]).concat_flat(_ranked(job, operands)))
    if not job.locates:
        return [one_device.sorted_values(values)[ranks]]
    places = one_device.stable_order(values)[ranks].astype(ranks.dtype)
    return [values[places], places]


def _by_counting(job: _Job, ranks: Array, operands: Sequence[Array]) -> list[Array]:
    """A pass for each bit, which needs no memory and leaves sharded data where it is."""

    def compared(compare: Callable[..., Array], keys: Array) -> Iterator[Array]:
        for each in _ranked(job, operands):
            yield compare(keys_of(each)[None], Pairing(each, ranks).ranks(keys))

    def count(masks: Iterator[Array]) -> Array:
        return sum(each.sum(range(1, each.ndim), ranks.dtype) for each in masks)

    kind = np.dtype(f"i{job.dtype.itemsize}")
    keys = bisect(lambda trials: count(compared(jnp.less, trials)), ranks, kind)
    if not job.locates:
        return [values_of(keys, job.dtype)]

    def ties_before(places: Array) -> Array:
        are_before = _is_at(operands[::2], places, jnp.less)
        return count(map(jnp.logical_and, compared(jnp.equal, keys), are_before))

    among_ties = ranks - count(compared(jnp.less, keys))
    return [values_of(keys, job.dtype), bisect(ties_before, among_ties, ranks.dtype)]


def _is_at(
    arrays: Sequence[Array], places: Array, compare: Callable[..., Array]
) -> Iterator[Array]:
    """For each leaf, its own places in the tree compared with each of these, along a first axis."""
    starts = itertools.accumulate((each.size for each in arrays), initial=0)
    for array, start in zip(arrays, starts, strict=False):
        own = jnp.zeros_like(array, places.dtype)
        for axis, length in enumerate(array.shape):
            own = own * length + lax.broadcasted_iota(places.dtype, array.shape, axis)
        yield compare(own[None] + start, Pairing(array, places).ranks(places))


def _select_types(ranks: Any, *_: Any, job: _Job) -> list[Any]:
    kinds = [(ranks.shape, job.dtype), ((1,), np.dtype(bool)), (ranks.shape, ranks.dtype)]
    return [ranks.update(shape=a, dtype=b, weak_type=False) for a, b in kinds[: 2 + job.locates]]


def _lower(name: str, in_xla: Any, types: Any, cpus: int, *operands: Array, job: _Job) -> Any:
    if not handlers.can_run(cpus):
        return in_xla(job, *operands)
    results, work = types(*map(jax.typeof, operands), job=job), sum(a.size for a in operands[1::2])
    model = jnp.zeros((), job.dtype)
    return handlers.call_with(name, results, {}, job.threads // cpus, work, model, *operands)


def _batch(name: str, operands: Sequence[Array], mapped: Sequence[int | None], *, job: _Job) -> Any:
    """One tree after another."""
    given = {i: jnp.moveaxis(operands[i], at, 0) for i, at in enumerate(mapped) if at is not None}

    def of_one(own: dict[int, Array]) -> Sequence[Array]:
        primitive = _select if name == "select_tree" else _count
        return list(primitive(*(own.get(i, each) for i, each in enumerate(operands)), job=job))

    results = lax.map(of_one, given)
    return results, [0] * len(results)


def _primitive(name: str, types: Callable[..., Any], in_xla: Callable[..., Any]) -> Primitive:
    lower, batch = functools.partial(_lower, name, in_xla, types), functools.partial(_batch, name)
    return Primitive(f"fractile_{name}", types, lower, batch)


_select = _primitive("select_tree", _select_types, _select_in_xla)
_count = _primitive("count_tree", lambda model, *_, job: [model], _count_in_xla)
