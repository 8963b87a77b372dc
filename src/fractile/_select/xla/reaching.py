"""The kernel's search by weight under `jax.jit`, as a branch of the program that may be dropped."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from ..._core.namespace import Array
from ..._core.problem import Problem
from ..._libraries.jax.primitive import Primitive, varying_with
from ..reaching import ReachedSlices
from . import handlers
from .bisection import keys_of
from .gathering import moved_to
from .selecting import ABSENT

Result = TypeVar("Result")


def with_kernel_or_without(by_kernel: Callable[[], Result], other: Callable[[], Result]) -> Result:
    """Lowering leaves the `other` for other platforms, and a constant that XLA folds for a CPU."""
    other = jax.jit(other)  # so that it is traced once
    on_cpu = lambda: lax.cond(handlers.may_call()[0], by_kernel, other)  # noqa: E731
    result: Result = lax.platform_dependent(cpu=on_cpu, default=other)
    return result


def reached_slices(
    problem: Problem, threads: int, array: Array, present: Array | None
) -> ReachedSlices:
    """Only for the branch `by_kernel`."""

    def reach(values: Array, *others: Array) -> tuple[Array, Array]:
        places, before = _reach(varying_with(values, *others), *others, threads=threads)
        return places, before

    return ReachedSlices(reach, keys_of, problem, *problem.slices(array, present))


def _types(values: Any, *others: Any, threads: int) -> list[Any]:
    targets = others[-1]
    batch = jnp.broadcast_shapes(*(each.shape[:-1] for each in (values, *others)))
    shapes = [(*batch, targets.shape[-1] // parts) for parts in (2, 1)]
    return [values.update(shape=shape, dtype=targets.dtype, weak_type=False) for shape in shapes]


def _lower(cpus: int, values: Array, *others: Array, threads: int) -> Sequence[Array]:
    types = _types(*map(jax.typeof, (values, *others)), threads=threads)
    if not handlers.can_run(cpus):  # then the branch is never taken
        return [jnp.zeros_like(values, each.dtype, each.shape) for each in types]
    axes = (values.ndim - 1,)
    return handlers.call("reach", types, axes, threads // cpus, values, ABSENT, *others)


def _batch(operands: Sequence[Array], mapped: Sequence[int | None], *, threads: int) -> Any:
    aligned = [moved_to(0, *pair) for pair in zip(operands, mapped, strict=True)]
    return _reach(*aligned, threads=threads), [0, 0]


_reach = Primitive("fractile_reach", _types, _lower, _batch)
