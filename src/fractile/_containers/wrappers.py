"""Objects that stand for one array of PyTorch or JAX, such as the variables of Keras and Flax."""

import sys
from typing import Any

from .._core.namespace import Array
from .._libraries.registry import adapter_of


def wrapped_array(value: Any) -> Array | None:
    """With its gradient, which NumPy's conversion would drop. None for any other object."""
    cls = type(value)
    is_torch, is_jax = hasattr(cls, "__torch_function__"), hasattr(cls, "__jax_array__")
    if not (is_torch or is_jax):
        return None
    if is_jax and adapter_of(array := value.__jax_array__()) is not None:
        return array
    if adapter_of(array := getattr(value, "value", None)) is not None:
        return array
    return sys.modules["torch"].positive(value) if is_torch and "torch" in sys.modules else None
