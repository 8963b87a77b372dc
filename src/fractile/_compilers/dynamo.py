"""`torch.compile` records the tensor operations of a call, not its Python code."""

import hashlib
import math
import operator
import sys
from pathlib import Path
from typing import Any

import numpy as np
import torch

from .._libraries.registry import run_on_device
from .._libraries.torch import LIST_OF_NUMBERS, NUMPY_DATA
from .._libraries.torch.internals import mark_cacheable
from .._select.host import torch_operator  # noqa: F401 (it must exist before a graph uses it)
from .._select.settings import SETTINGS, changed_settings

_SEPARATOR = "\0"


def call(module: str, name: str, first: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """`first` names the data. A node may hold no strings, so they go in as character codes."""
    given, data = [*args, *kwargs.values()], args[0] if args else kwargs.get(first)
    from_numpy = tuple([i for i, value in enumerate(given) if isinstance(value, np.ndarray)])
    strings = tuple([i for i, value in enumerate(given) if isinstance(value, str)])
    words = [module, name, *[""] * len(args), *kwargs, *[given[i] for i in strings]]
    text = tuple([ord(character) for character in _SEPARATOR.join(words)])
    values = [None if isinstance(value, str) else _pinned(value) for value in given]
    is_numpy, settings = isinstance(data, np.ndarray), (_accelerates(), torch.get_default_dtype())
    result = _call_in_graph(text, strings, from_numpy, is_numpy, *settings, *values)
    return result.numpy() if is_numpy and isinstance(result, torch.Tensor) else result


@torch.compiler.assume_constant_result  # type: ignore[untyped-decorator]
def _accelerates() -> bool:
    return SETTINGS.get().accelerate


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
    text: tuple[int, ...],
    strings: tuple[int, ...],
    from_numpy: tuple[int, ...],
    is_numpy: bool,
    accelerate: bool,
    default_dtype: torch.dtype,
    *values: Any,
) -> Any:
    """The tensors at the places `from_numpy` were NumPy arrays, and keep their dtype rules.

    All that decides what is recorded is an argument, so that compiled graphs can be cached.
    """
    module, name, *words = "".join(map(chr, text)).split(_SEPARATOR)
    given = list(values)
    for place, word in zip(strings, words[len(given) :], strict=False):
        given[place] = word
    for place in from_numpy:
        given[place] = given[place].view_as(given[place])
        setattr(given[place], NUMPY_DATA if is_numpy else LIST_OF_NUMBERS, True)
    named = list(zip(words, given, strict=False))
    args, kwargs = tuple(v for key, v in named if not key), {key: v for key, v in named if key}
    with changed_settings(accelerate=accelerate):
        return run_on_device(getattr(sys.modules[module], name).__wrapped__, args, kwargs)


def _source_digest() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py*"))
    content = (file.read_bytes() for file in files if file.parent.name != "__pycache__")
    return hashlib.sha256(b"".join(content)).hexdigest()


mark_cacheable(_call_in_graph, _source_digest())
