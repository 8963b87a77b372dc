"""`torch.fx.symbolic_trace` knows no shapes or dtypes, so it records a call as one node."""

from collections.abc import Callable

import numpy as np
from torch import fx


def record(
    proxy: fx.Proxy,
    function: Callable[..., object],
    args: tuple[object, ...],
    kwargs: dict[str, object],
) -> fx.Proxy:
    def node(target: Callable[..., object], *given: object, **named: object) -> fx.Proxy:
        return proxy.tracer.create_proxy("call_function", target, given, named)

    def storable(value: object) -> object:
        """A graph has no constants for NumPy's arrays, so it makes them anew."""
        if isinstance(value, np.ndarray | np.generic) and not hasattr(value, "mask"):
            return node(np.array, value.tolist(), value.dtype.name)
        return value

    return node(function, *map(storable, args), **{k: storable(v) for k, v in kwargs.items()})
