"""Unwrapping the data, and choosing what else its container needs."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from ..._containers import tensors
from ..._containers.dimensions import NamedCall, names_in
from ..._containers.labels import is_labelled
from ..._containers.unwrap import unwrap_with_scale
from ..terms import Arguments, Terms
from .named import by_name
from .scaled import on_scale

_signature = functools.cache(inspect.signature)


def with_containers(
    function: Callable[..., Any], terms: Terms, /, *args: Any, **kwargs: Any
) -> Any:
    bound = _signature(function).bind(*args, **kwargs)
    if terms.delegate is not None:
        answer = terms.delegate(function.__name__, bound.arguments)
        if answer is not NotImplemented:
            return answer
    bound.apply_defaults()
    first, arguments = function.__code__.co_varnames[0], bound.arguments
    names = names_in(_axis(arguments))
    run = functools.partial(_unwrapped, function, terms)
    if names and is_labelled(arguments[first]):
        return by_name(run, function.__name__, terms, arguments, NamedCall(arguments[first], names))
    return run(arguments)


def _axis(arguments: Arguments) -> Any:
    return arguments.get("axis") if arguments.get("dim") is None else arguments["dim"]


def _unwrapped(function: Callable[..., Any], terms: Terms, arguments: Arguments) -> Any:
    first = next(iter(arguments))
    container, data = arguments[first], unwrap_with_scale(arguments[first], first)
    is_tensor = data.library.name == "torch" and hasattr(container, "is_nested")
    if is_tensor:
        tensors.check_jagged_axis(container, _axis(arguments), first)
    with data.library.scope():
        if data.scale is not None:
            return on_scale(function, terms, arguments, data, data.scale)
        result = function(**arguments | {first: data})
    return tensors.like(container, result, data.present) if is_tensor and terms.each else result
