"""`torch.compile` either records the tensor operations of a call, or steps around the call.

It never traces fractile's own Python code. A call is recorded if a graph can hold all of its
arguments and it succeeds on tensors without values. Any other call breaks the graph and runs
eagerly, so it gives the eager result or raises the eager error.
"""

import hashlib
import math
import operator
import sys
from collections.abc import Callable, Iterator, Mapping, ValuesView
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import torch

from .._libraries.torch import LIST_OF_NUMBERS, NUMPY_DATA, internals
from .._select.cuda import switch
from .._select.cuda import torch_operator as _for_cuda  # noqa: F401
from .._select.cuts import torch_operator  # noqa: F401 (all must exist before a graph uses one)
from .._select.host.kernel.loading import choice
from .._select.settings import SETTINGS, changed_settings
from .._select.trees import torch_operator as _for_trees  # noqa: F401

_Args: TypeAlias = tuple[object, ...]
_Keywords: TypeAlias = dict[str, object]
DATA_TYPES = (torch.Tensor, np.ndarray, list, tuple)  # that a graph can take
_SEPARATOR = "\0"
_SEQUENCES = (list, tuple, range)
_MAPPINGS = (dict, Mapping, torch.nn.ParameterDict)
_ITERABLES = (Iterator, ValuesView, torch.nn.ParameterList)
_NO_LEAF = ((), ((),))  # no array has this shape
_LONGEST_WORTH_TRACING = 1024  # items of a sequence, each of which takes the compiler a while


def call(
    function: Callable[..., object],
    place: tuple[str, str],
    first: str,
    args: _Args,
    kwargs: _Keywords,
) -> object:
    """The public `function` has this `place`: its module and its name. `first` names its data."""
    if torch.compiler.is_dynamo_compiling() and _suits_a_graph(first, args, kwargs):
        return _record(place, args, kwargs)
    return step_around(function, args, kwargs)


# It is inlined into its caller. If that fails for any reason, it runs as plain Python.
internals.never_compile_alone(call)


@torch.compiler.disable  # type: ignore[untyped-decorator]
def step_around(function: Callable[..., object], args: _Args, kwargs: _Keywords) -> object:
    return function(*args, **kwargs)


def with_trees_as_lists(first: str, args: _Args, kwargs: _Keywords) -> tuple[_Args, _Keywords]:
    """A graph has no mappings or iterators. Whatever is amiss is left for the call to refuse."""
    if not torch.compiler.is_dynamo_compiling():
        return args, kwargs
    x, weights = _as_lists(args[0] if args else kwargs.get(first), kwargs.get("weights"))
    kwargs = {**kwargs, "weights": weights}
    return ((x, *args[1:]), kwargs) if args else (args, {**kwargs, first: x})


def _as_lists(x: Any, weights: Any) -> tuple[Any, Any]:
    is_rows = isinstance(x, (list, tuple))
    if isinstance(x, _MAPPINGS):
        keys = list(x.keys())
        are_alike = isinstance(weights, _MAPPINGS) and set(keys) == set(weights.keys())
        if weights is not None and not are_alike:
            return x, weights
        x, weights = [x[key] for key in keys], [weights[key] for key in keys] if are_alike else None
    elif isinstance(x, _ITERABLES):
        x = list(x)
    elif not is_rows or (len(x) > _LONGEST_WORTH_TRACING and isinstance(x[0], (int, float))):
        return x, weights
    weights = list(weights) if isinstance(weights, _ITERABLES) else weights
    if weights is None:
        x = [_as_lists(each, None)[0] for each in x]
    elif isinstance(weights, (list, tuple)) and len(weights) == len(x):
        pairs = [_as_lists(*pair) for pair in zip(x, weights, strict=True)]
        x, weights = [each for each, _ in pairs], [each for _, each in pairs]
    else:
        return x, weights
    if is_rows:
        return x, weights
    # A last, empty branch keeps leaves of one shape from being read as the rows of one array.
    return [*x, _NO_LEAF], None if weights is None else [*weights, _NO_LEAF]


def needs_one_graph() -> bool:
    return bool(torch.compiler.is_dynamo_compiling() and _must_not_break())


def refuse(reason: str) -> None:
    """Fail a trace that needs one graph. Older releases would drop the text of a traced `raise`."""
    internals.break_graph(reason)
    raise RuntimeError(reason)


def _suits_a_graph(first: str, args: _Args, kwargs: _Keywords) -> bool:
    given = [*args, *kwargs.values()]
    data, out = args[0] if args else kwargs.get(first), kwargs.get("out")
    if not all(isinstance(value, str) or _is_held(value) for value in given):
        return False
    if isinstance(out, torch.Tensor) and out.shape == (0,):  # a graph can't resize its input
        return False
    if _must_not_break():
        return _has_any(given, (torch.Tensor, np.ndarray))
    if isinstance(data, (list, tuple)) and _has_any(data, _spread_tensors()):
        return False  # a graph would have to gather them
    # As a tensor, NumPy data would lose its masked results and the checks of its values.
    return _has_any(given, (torch.Tensor,)) and not _has_any([data, out], (np.ndarray,))


def _spread_tensors() -> tuple[type, ...]:
    return (torch.distributed.tensor.DTensor,) if hasattr(torch.distributed, "tensor") else ()


def _is_held(value: object) -> bool:
    """Whether a node can take it as an argument."""
    if isinstance(value, _SEQUENCES):
        if len(value) > _LONGEST_WORTH_TRACING and not _must_not_break():
            return False
        return all(_is_held(item) for item in value)
    if isinstance(value, torch.Tensor):
        return value.layout == torch.strided and not hasattr(value, "get_mask")
    return value is None or isinstance(value, (int, float)) or _is_bare_array(value)


def _is_bare_array(value: object) -> bool:
    """By its name, since older releases give an array that was made in the trace another class."""
    return isinstance(value, np.ndarray) and type(value).__name__ == "ndarray"


def _is_from_numpy(value: object) -> bool:
    """An array, or a list that NumPy makes one of. To the compiler, a scalar is an array too."""
    if not isinstance(value, (list, tuple)):
        return isinstance(value, np.ndarray)
    if not all(isinstance(item, (int, float, np.ndarray)) for item in value):
        return False
    shapes = [item.shape if isinstance(item, np.ndarray) else () for item in value]
    return _has_any(value, (np.ndarray,)) and all(shape == shapes[0] for shape in shapes)


def _has_any(value: object, classes: tuple[type, ...]) -> bool:
    if isinstance(value, (list, tuple)):
        return any(_has_any(item, classes) for item in value)
    return isinstance(value, classes)


@torch.compiler.assume_constant_result  # type: ignore[untyped-decorator]
def _must_not_break() -> bool:
    return internals.forbids_graph_breaks()


@torch.compiler.assume_constant_result  # type: ignore[untyped-decorator]
def _accelerates() -> bool:
    return SETTINGS.get().accelerate


@torch.compiler.assume_constant_result  # type: ignore[untyped-decorator]
def _uses_gpu_kernel() -> bool | None:
    return switch.setting()


def _record(place: tuple[str, str], args: _Args, kwargs: _Keywords) -> object:
    """A node may hold no strings, so they go in as character codes."""
    given: list[Any] = [*args, *kwargs.values()]
    from_numpy = tuple([i for i, value in enumerate(given) if _is_from_numpy(value)])
    strings = tuple([i for i, value in enumerate(given) if isinstance(value, str)])
    words = [*place, *[""] * len(args), *kwargs, *[given[i] for i in strings]]
    text = tuple([ord(character) for character in _SEPARATOR.join(words)])
    values = [None if isinstance(value, str) else _pinned(value) for value in given]
    is_numpy = not _has_any(given, (torch.Tensor,))
    settings = _accelerates(), _uses_gpu_kernel(), torch.get_default_dtype()
    result = _call_in_graph(text, strings, from_numpy, is_numpy, *settings, *values)
    if is_numpy and isinstance(result, tuple):
        return tuple([each.numpy() for each in result])
    return result.numpy() if is_numpy else result


def _pinned(value: Any) -> object:
    """Python numbers as constants, since ranks are planned from them while tracing."""
    if isinstance(value, float):
        return math.copysign(value, value)  # the compiler has no symbolic form of these two
    if isinstance(value, bool):
        return True if value else False  # noqa: SIM210 (`bool` would stay symbolic)
    if isinstance(value, int):
        return operator.index(value)
    if isinstance(value, np.ndarray):
        return torch.from_numpy(value)
    if _is_from_numpy(value):
        return torch.from_numpy(np.stack([np.asarray(item) for item in value]))
    return tuple([_pinned(item) for item in value]) if isinstance(value, _SEQUENCES) else value


@torch.compiler.allow_in_graph  # type: ignore[untyped-decorator]
def _call_in_graph(
    text: tuple[int, ...],
    strings: tuple[int, ...],
    from_numpy: tuple[int, ...],
    is_numpy: bool,
    accelerate: bool,
    gpu_kernel: bool | None,
    default_dtype: torch.dtype,
    *values: Any,
) -> object:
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
    try:
        with changed_settings(accelerate=accelerate, gpu_kernel=gpu_kernel):
            return step_around(getattr(sys.modules[module], name), args, kwargs)
    except Exception as error:
        if not internals.is_building_graph():
            raise
        # The compiler answers this one with a graph break, and any other with a crash.
        raise NotImplementedError(f"{type(error).__name__}: {error}") from error


def _source_digest() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py*"))
    content = (file.read_bytes() for file in files if file.parent.name != "__pycache__")
    return hashlib.sha256(b"".join(content)).hexdigest()


# A graph may call the kernel only if there is one.
internals.mark_cacheable(_call_in_graph, f"{_source_digest()} {choice().kernel is not None}")
