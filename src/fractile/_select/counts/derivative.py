"""The derivative of a selection, which works on integer keys and so has none of its own."""

from collections.abc import Callable
from typing import TypeAlias

import jax

from ..._core.namespace import Array

Arrays: TypeAlias = tuple[Array, ...]
Select: TypeAlias = Callable[[Array, Arrays], Arrays]  # values, sets of ranks
Tangents: TypeAlias = Callable[[Array, Arrays, Arrays, Array], Arrays]  # and found, tangent


def differentiable(select: Select, tangents: Tangents) -> Select:
    """`select`, compiled. `tangents` picks those of the values that it found."""
    with_rule = jax.custom_jvp(select)

    def rule(primals: tuple[Array, Arrays], given: Arrays) -> tuple[Arrays, Arrays]:
        found = with_rule(*primals)
        return found, tangents(*primals, found, given[0])

    with_rule.defjvp(rule)
    compiled: Select = jax.jit(with_rule)
    return compiled
