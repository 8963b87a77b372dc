"""`torch.compile` records the tensor operations of a call, not its Python code."""

from typing import Any

import torch

from .entry import FUNCTIONS


@torch.compiler.allow_in_graph  # type: ignore[untyped-decorator]
def call_in_graph(key: str, *args: Any, **kwargs: Any) -> Any:
    return FUNCTIONS[key](*args, **kwargs)
