"""Reductions that read their operands once.

On a CPU, XLA stores the operand of a plain reduction. One with several operands it fuses with what
computes them, which is up to ten times faster.
"""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import lax

from ..._core.namespace import Array
from .internals import may_reduce_together

_IN_TURN = 256  # floats that are added one after another, which rounds more than pairs do


def reduce_together(
    arrays: Sequence[Array], start: int, join: Callable[[Array, Array], Array]
) -> list[Array]:
    """Each along its last axis. They have one shape and one dtype."""
    first, axes = jnp.asarray(start, arrays[0].dtype), (arrays[0].ndim - 1,)
    if not may_reduce_together(arrays[0]):
        return [lax.reduce(each, first, join, axes) for each in arrays]
    if len(arrays) == 1:  # a partner whose result went unused would be dropped
        return [join(*reduce_together([*arrays, jnp.full_like(arrays[0], start)], start, join))]
    starts = (first,) * len(arrays)
    return list(lax.reduce(tuple(arrays), starts, lambda a, b: tuple(map(join, a, b)), axes))


def sum_together(arrays: Sequence[Array]) -> list[Array]:
    """As `Namespace.sums`."""
    if jnp.issubdtype(arrays[0].dtype, jnp.floating):
        return _sum_floats(list(arrays))  # type: ignore[no-any-return]
    return [each[..., None] for each in reduce_together(arrays, 0, lax.add)]


def _sum_in_blocks(arrays: list[Array]) -> list[Array]:
    *batch, length = arrays[0].shape
    padding = [(0, 0)] * len(batch) + [(0, -length % _IN_TURN)]
    blocks = [jnp.pad(each, padding).reshape(*batch, -1, _IN_TURN) for each in arrays]
    return list(map(_plain_sum, reduce_together(blocks, 0, lax.add)))


_plain_sum = functools.partial(jnp.sum, axis=-1, keepdims=True)
_sum_floats = jax.custom_jvp(_sum_in_blocks)
_sum_floats.defjvp(lambda given, moved: (_sum_floats(*given), list(map(_plain_sum, *moved))))
