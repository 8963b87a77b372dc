"""Which backend an object belongs to. A library is imported only if it is in use."""

import functools
import importlib
import sys
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from .numpy import HOST
from .standard import Backend, standard_backend
from .versions import require_supported

# The module, its array type, and our module for it.
_LIBRARIES = (
    ("torch", "Tensor", "torch"),
    ("jax", "Array", "jax"),
    ("jax.core", "Tracer", "jax"),
    ("cupy", "ndarray", "cupy"),
    ("dask.array", "Array", "dask"),
)


def backend_of(value: Any) -> Backend | None:
    """The backend of an array, or None for anything else."""
    cls: type = type(value)
    if cls is np.ndarray:
        return HOST
    make = _maker(cls)
    return None if make is None else make(value)


@functools.lru_cache(maxsize=128)
def _maker(cls: type) -> Callable[[Any], Backend] | None:
    if issubclass(cls, np.ndarray | np.generic):
        return lambda _: HOST
    for library, array_type, ours in _LIBRARIES:
        if issubclass(cls, getattr(sys.modules.get(library), array_type, ())):
            require_supported(ours)
            module = importlib.import_module(f"{__package__}.{ours}")
            return cast(Callable[[Any], Backend], module.backend_of)
    if hasattr(cls, "__array_namespace__"):
        return lambda array: standard_backend(array.__array_namespace__(), array)
    return None
