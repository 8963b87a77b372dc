"""A summary as a pytree of JAX. It is registered once the program has imported JAX."""

import functools
import sys
from typing import Any

from ..._compilers.detection import is_tracing
from ..._libraries.numpy import HOST
from .bins.state import State
from .places import dtype_of
from .update import Arrays


def register(cls: type) -> None:
    if "jax.tree_util" in sys.modules:
        _register(cls)


@functools.cache
def _register(cls: type) -> None:
    rebuild = functools.partial(_rebuilt, cls)
    sys.modules["jax.tree_util"].register_pytree_node(cls, _leaves, rebuild)


def _leaves(summary: Any) -> tuple[Arrays, Any]:
    """JAX may share NumPy's memory, which a later update would change; and it narrows dtypes."""
    held: Arrays = summary._held
    if not held or not isinstance(held[0], HOST.xp.ndarray):
        return held, summary._setup
    jax, dtype = sys.modules["jax"], dtype_of(State.of(held))
    if dtype.endswith("64") and not jax.config.jax_enable_x64:
        raise TypeError(
            f"The summary holds {dtype} values, which JAX would round. Feed it a 32-bit dtype "
            "from the first batch on, or turn `jax_enable_x64` on."
        )
    counts, low, high, *rest = held
    low, high = (each.view(jax.numpy.dtype(dtype)) for each in (low, high))
    return (counts.copy(), low, high, *rest), summary._setup


def _rebuilt(cls: type, setup: Any, leaves: Any) -> Any:
    summary: Any = object.__new__(cls)
    summary._setup, summary._held, summary._is_of_a_trace = setup, tuple(leaves), is_tracing()
    return summary
