"""Objects that stand for one array of PyTorch or JAX, such as the variables of Keras and Flax."""

import sys

from .._core.namespace import Array
from .._libraries.registry import adapter_of


def is_wrapper(value: object) -> bool:
    protocols = ("__torch_function__", "__jax_array__")
    return any(hasattr(type(value), each) for each in protocols) and adapter_of(value) is None


def wrapped_array(value: object) -> Array | None:
    """With its gradient, which NumPy's conversion would drop. None for any other object."""
    if not is_wrapper(value):
        return None
    if hasattr(value, "__jax_array__") and adapter_of(array := value.__jax_array__()) is not None:
        return array
    if adapter_of(array := getattr(value, "value", None)) is not None:
        return array
    is_of_torch = hasattr(value, "__torch_function__") and "torch" in sys.modules
    return sys.modules["torch"].positive(value) if is_of_torch else None
