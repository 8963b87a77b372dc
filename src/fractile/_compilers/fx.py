"""`torch.fx.symbolic_trace` knows no shapes or dtypes, so it records a call as one node."""

from collections.abc import Callable
from typing import Any

import numpy as np
from torch import fx


def record(
    proxy: fx.Proxy, function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> fx.Proxy:
    def node(target: Callable[..., Any], *given: Any, **named: Any) -> fx.Proxy:
        return proxy.tracer.create_proxy("call_function", target, given, named)

    def storable(value: Any) -> Any:
        """A graph has no constants for NumPy's arrays, so it makes them anew."""
        if isinstance(value, np.ndarray | np.generic) and not hasattr(value, "mask"):
            return node(np.array, value.tolist(), value.dtype.name)
        return value

    return node(function, *map(storable, args), **{k: storable(v) for k, v in kwargs.items()})
