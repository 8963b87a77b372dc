"""The names that JAX keeps private or has moved, each with a fallback."""

import importlib
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from ..._core.space import Array


def _first_found(*paths: str) -> Any:
    for path in paths:
        module, _, name = path.rpartition(".")
        try:
            return getattr(importlib.import_module(module), name)
        except (AttributeError, ImportError):
            continue
    return None


def _by_trial() -> bool:
    return isinstance(jnp.zeros(()), jax.core.Tracer)


def _tracing_test() -> Callable[[], bool]:
    state = _first_found(
        "jax.extend.core.get_opaque_trace_state", "jax.core.get_opaque_trace_state"
    )
    try:
        with jax.core.eval_context():
            untraced = state("nnx")  # older releases need the name of a convention
    except (AttributeError, TypeError):
        return _by_trial
    return lambda: bool(state("nnx") != untraced)


is_tracing = _tracing_test()

reshard: Callable[[Array, Any], Array] = (
    _first_found("jax.sharding.reshard", "jax.experimental.shard.reshard") or jax.device_put
)
