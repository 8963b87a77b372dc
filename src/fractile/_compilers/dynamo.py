"""`torch.compile` records the tensor operations of a call, not its Python code."""

import math
import operator
import sys
from typing import Any

import numpy as np
import torch

from .._libraries.registry import run_on_device
from .._libraries.torch import LIST_OF_NUMBERS, NUMPY_DATA
from .._select.host import torch_operator  # noqa: F401 (it must exist before a graph uses it)


def call(module: str, name: str, first: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """`first` names the data."""
    given = [*enumerate(args), *kwargs.items()]
    from_numpy = tuple([place for place, value in given if isinstance(value, np.ndarray)])
    pinned = {key: _pinned(value) for key, value in kwargs.items()}
    positional = [_pinned(value) for value in args]
    result = _call_in_graph(module, name, first, from_numpy, *positional, **pinned)
    if isinstance(result, torch.Tensor) and (0 in from_numpy or first in from_numpy):
        return result.numpy()
    return result


def _pinned(value: Any) -> Any:
    """Python numbers as constants, since ranks are planned from them while tracing."""
    if isinstance(value, float):
        return math.copysign(value, value)  # the compiler has no symbolic form of these two
    if isinstance(value, int) and not isinstance(value, bool):
        return operator.index(value)
    if isinstance(value, (list, tuple)):
        return tuple([_pinned(item) for item in value])
    return torch.from_numpy(value) if isinstance(value, np.ndarray) else value


@torch.compiler.allow_in_graph  # type: ignore[untyped-decorator]
def _call_in_graph(
    module: str,
    name: str,
    first: str,
    from_numpy: tuple[int | str, ...],
    /,
    *args: Any,
    **kwargs: Any,
) -> Any:
    """The tensors at the places `from_numpy` were NumPy arrays, and keep their dtype rules."""
    given: dict[Any, Any] = {**dict(enumerate(args)), **kwargs}
    role = NUMPY_DATA if 0 in from_numpy or first in from_numpy else LIST_OF_NUMBERS
    for place in from_numpy:
        given[place] = given[place].view_as(given[place])
        setattr(given[place], role, True)
    positional = tuple(given.pop(place) for place in range(len(args)))
    return run_on_device(getattr(sys.modules[module], name).__wrapped__, positional, given)
