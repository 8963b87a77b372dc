"""`torch.compile` records the tensor operations of a call, not its Python code."""

from typing import Any

import numpy as np
import torch
from torch.fx.experimental.symbolic_shapes import guard_scalar

from ..entry import FUNCTIONS
from . import selection  # noqa: F401 (its operator must exist before a graph uses it)


def call(key: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    pinned = {name: _pinned(value) for name, value in kwargs.items()}
    return _call_in_graph(key, *[_pinned(value) for value in args], **pinned)


def _pinned(value: Any) -> Any:
    """Python numbers as constants, since ranks are planned from them while tracing."""
    if isinstance(value, (int, float)):
        return guard_scalar(value)
    if isinstance(value, (list, tuple)):
        return tuple([_pinned(item) for item in value])
    return torch.from_numpy(value) if isinstance(value, np.ndarray) else value


@torch.compiler.allow_in_graph  # type: ignore[untyped-decorator]
def _call_in_graph(key: str, *args: Any, **kwargs: Any) -> Any:
    return FUNCTIONS[key](*args, **kwargs)
