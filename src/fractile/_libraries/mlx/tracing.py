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

_MOST_LOOKS = 64  # for the first leaf; a model's parameters may start with empty branches
_link: ContextVar[Array] = ContextVar("fractile.mlx", default=None)  # a flag that depends on them


def linked(array: Array) -> Array:
    """The same values."""
    link = _link.get()
    return array if link is None else mx.where(link, array, array)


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
    """Of lists, tuples and dicts. Their first leaf tells, so that long lists are not read."""
    is_nested, branches = isinstance(value, dict | list | tuple), [value]
    for _ in range(_MOST_LOOKS):
        value = branches.pop() if branches else None
        if not isinstance(value, dict | list | tuple):
            break
        branches += reversed(
            [*itertools.islice(value.values() if isinstance(value, dict) else value, _MOST_LOOKS)]
        )
    return is_nested and isinstance(value, mx.array)
