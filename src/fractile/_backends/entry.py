"""What every public function needs around it."""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

FUNCTIONS: dict[str, Callable[..., Any]] = {}


def entry_point(function: Function) -> Function:
    """Silence NumPy about infinities, and hide the body from `torch.compile`'s front end."""
    key = f"{function.__module__}.{function.__name__}"
    quiet = FUNCTIONS[key] = np.errstate(all="ignore")(function)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if "torch" in sys.modules and sys.modules["torch"].compiler.is_dynamo_compiling():
            from . import torch_compile

            return torch_compile.call_in_graph(key, *args, **kwargs)
        return quiet(*args, **kwargs)

    return cast(Function, call)
