"""A call with a traced argument, in which every array is made to depend on all such arguments.

Then none is read by mistake. It also avoids a fault of `mx.vmap`, under which `&` and `|` give
garbage if only one of their operands is mapped.
"""

import functools
import itertools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import mlx.core as mx
from mlx.utils import tree_map

from ..._core.namespace import Array
from .internals import is_traced

_NESTS = dict, list, tuple
_MOST_LOOKS = 64  # for an array in those, so that long lists of numbers are not read

_link: ContextVar[Array] = ContextVar("fractile.mlx", default=None)  # False, made from them


def is_linking() -> bool:
    return _link.get() is not None


def linked(array: Array) -> Array:
    """The same values."""
    if (link := _link.get()) is None:
        return array
    return mx.logical_or(array, link) if array.dtype == mx.bool_ else array - link


def run_linked(run: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """`run` takes both, and gets them as they are unless an array of MLX in them is traced."""
    given: list[Array] = []
    _with_each(given.append, args, kwargs)
    flags = [mx.stop_gradient(each)[None][:0].any() for each in given if is_traced(each)]
    if not flags:
        return run(args, kwargs)
    token = _link.set(linked(functools.reduce(mx.logical_or, flags)))
    try:
        return run(*_with_each(linked, args, kwargs))
    finally:
        _link.reset(token)


def _with_each(change: Callable[[Array], Any], args: Any, kwargs: dict[str, Any]) -> Any:
    def changed(value: Any) -> Any:
        if isinstance(value, mx.array):
            return change(value)
        return tree_map(changed, value) if _is_tree(value) else value

    return tuple(map(changed, args)), {key: changed(value) for key, value in kwargs.items()}


def _is_tree(value: Any) -> bool:
    nests = [value] if isinstance(value, _NESTS) else []
    for _ in range(_MOST_LOOKS):
        if not nests:
            break
        nest = nests.pop()
        items = [*itertools.islice(nest.values() if isinstance(nest, dict) else nest, _MOST_LOOKS)]
        types = set(map(type, items))
        if mx.array in types:
            return True
        if any(issubclass(each, _NESTS) for each in types):
            nests += (each for each in reversed(items) if isinstance(each, _NESTS))
    return False
