"""Unwrapping the data, and choosing what else its container needs."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any

from ..._containers import tensors
from ..._containers.contents import Contents
from ..._containers.dimensions import is_dataset, is_labelled, names_in
from ..._containers.matching import for_each_slice, for_each_value
from ..._containers.opening import contents_of_data
from ..._containers.operand import Operand
from ..._containers.sequences import leading_shape
from ..._containers.trees import is_branch
from ..._containers.unwrap import unwrap_with_scale
from ..._core.errors import ArgumentTypeError
from ..._core.layout import Names
from ..arguments.weights import check_weights_shape
from .datasets import for_each_variable
from .named import by_name
from .scaled import on_scale
from .terms import Arguments, Terms, axis_in, data_name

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
    run, arguments = functools.partial(_opened, function, terms), bound.arguments
    if is_dataset(arguments[data_name(arguments)]):
        return for_each_variable(run, arguments)
    if terms.on_jagged is not None and tensors.has_rows(arguments[data_name(arguments)]):
        return terms.on_jagged(run, arguments)
    if terms.on_tree is not None and is_branch(arguments[data_name(arguments)]):
        return terms.on_tree(run, arguments)
    return run(arguments)


def _opened(function: Callable[..., Any], terms: Terms, arguments: Arguments) -> Any:
    first, axis = data_name(arguments), axis_in(arguments)
    if (
        terms.delegate is None
        and terms.on_labels is None
        and (shape := leading_shape(arguments[first]))
    ):
        check_weights_shape(shape, arguments.get("weights"), Names(first))
    data = contents_of_data(arguments[first], first, axis, may_be_lazy=True)
    run = functools.partial(on_numbers, function, terms)

    def lined_up(given: Arguments) -> Any:
        return run(given | _lined_up(terms, given, data) | {first: data})

    if terms.on_labels is not None:
        return terms.on_labels(lined_up, arguments, data)
    if (names := names_in(axis)) and is_labelled(data.container):
        return by_name(run, function.__name__, terms, arguments, data, names)
    return lined_up(arguments)


def _lined_up(terms: Terms, arguments: Arguments, data: Contents) -> Arguments:
    if data.labels is None:
        return {}
    axis = axis_in(arguments)
    changes = terms.changed_for_each_value(
        arguments, lambda v, name: for_each_value(data, v, name, axis)
    )
    if terms.varies and isinstance(terms.listed, str):
        changes[terms.listed] = for_each_slice(data, arguments[terms.listed], terms.listed, axis)
    return changes


def on_numbers(function: Callable[..., Any], terms: Terms, arguments: Arguments) -> Any:
    """Call it on the data's operand. A scale is taken off that, and put on the result."""
    first = data_name(arguments)
    data = unwrap_with_scale(arguments[first], first)
    with data.library.scope():
        if data.scale is not None:
            return on_scale(function, terms, arguments, data, data.scale)
        result = function(**arguments | {first: data})
        if terms.points is not None and tensors.is_jagged(points := arguments[terms.points]):
            return _at_jagged_points(unwrap_with_scale(points, terms.points), result)
    is_tensor = data.library.name == "torch" and hasattr(data.container, "is_nested")
    return (
        tensors.like(data.container, result, data.present) if is_tensor and terms.each else result
    )


def _at_jagged_points(points: Operand, result: Any) -> Any:
    shape = points.array.shape
    if math.prod(result.shape) != math.prod(shape):
        raise ArgumentTypeError(
            "The points are a jagged tensor, so each must meet one slice. Give the data their rows "
            "and `axis=1`, or pass `axis=None`."
        )
    return tensors.like(points.container, result.reshape(shape), points.present)
