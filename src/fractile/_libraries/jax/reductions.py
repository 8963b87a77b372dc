"""Reductions that read their operands once.

On a CPU, XLA stores the operand of a plain reduction. One with several operands it fuses with what
computes them, which is up to ten times faster.
"""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import lax

from ..._core.namespace import Array
from .internals import may_reduce_together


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
