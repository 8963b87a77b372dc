"""Which adapter an object needs. An adapter is imported when its first array arrives."""

import functools
import pkgutil
import sys
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from .adapter import NO_SCOPE, Adapter
from .numpy import HOST, run_quietly
from .versions import require_supported

# A library's module, the array type in it, and the adapter.
LIBRARIES = [
    ("torch.distributed.tensor", "DTensor", "fractile._libraries.torch.dtensor:DTensorAdapter"),
    ("torch", "Tensor", "fractile._libraries.torch:TorchAdapter"),
    ("jax", "Array", "fractile._libraries.jax:JaxAdapter"),
    ("jax.core", "Tracer", "fractile._libraries.jax:JaxAdapter"),
    ("cupy", "ndarray", "fractile._libraries.cupy:CuPyAdapter"),
    ("dask.array", "Array", "fractile._libraries.dask:DaskAdapter"),
    ("mlx.core", "array", "fractile._libraries.mlx:MlxAdapter"),
]


def adapter_of(value: Any) -> Adapter | None:
    """The adapter of an array, or None for anything else."""
    cls: type = type(value)
    if cls is np.ndarray:
        return HOST
    find = _finder(cls)
    return None if find is None else find(value)


@functools.lru_cache(maxsize=128)
def _finder(cls: type) -> Callable[[Any], Adapter] | None:
    if issubclass(cls, np.ndarray | np.generic):
        return lambda _: HOST
    for module, array_type, adapter in LIBRARIES:
        if issubclass(cls, getattr(sys.modules.get(module), array_type, ())):
            require_supported(module.partition(".")[0])
            return cast(Adapter, pkgutil.resolve_name(adapter)).of
    return Adapter.of if hasattr(cls, "__array_namespace__") else None


def run_on_device(
    function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> Any:
    """On the device of the data, which is the first argument."""
    library = adapter_of(args[0] if args else kwargs.get(function.__code__.co_varnames[0]))
    scope = NO_SCOPE if library is None else library.scope()
    if scope is NO_SCOPE:
        return run_quietly(function, args, kwargs)
    with scope:
        return run_quietly(function, args, kwargs)


def run_linked(run: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """`run` takes both. MLX must see them first, as `mlx.tracing` explains."""
    if "mlx.core" not in sys.modules:
        return run(args, kwargs)
    from .mlx import tracing

    return tracing.run_linked(run, args, kwargs)
