"""Unwrap and rewrap around a whole function, for data in a container that knows more than a mask.

The function itself gets plain numbers, and numbered axes.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._containers import tensors, times
from .._containers.dimensions import NamedCall, names_in
from .._containers.labels import in_order_of, is_labelled
from .._containers.masks import as_masked_array
from .._containers.operand import Operand
from .._containers.out import write_into
from .._containers.scales import Gives, Scale
from .._containers.unwrap import unwrap, unwrap_numbers, unwrap_with_scale, with_array
from .._core.errors import ArgumentTypeError
from .._libraries.numpy import HOST
from .limits import listed
from .terms import Terms

Arguments = dict[str, Any]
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
    if names and is_labelled(arguments[first]):
        return _by_name(function, terms, arguments, NamedCall(arguments[first], names))
    return _unwrapped(function, terms, arguments)


def _axis(arguments: Arguments) -> Any:
    return arguments.get("axis") if arguments.get("dim") is None else arguments["dim"]


def _by_name(
    function: Callable[..., Any], terms: Terms, arguments: Arguments, call: NamedCall
) -> Any:
    if arguments.get("var") or arguments.get("out") is not None:
        raise ArgumentTypeError("With `axis` by name, leave `var` and `out` out; or number it.")
    first, changes = next(iter(arguments)), {"weights": call.weights(arguments.get("weights"))}
    dimension = terms.points or "quantile"
    if isinstance(terms.listed, tuple):
        call.listing(list(terms.listed), "bound" if "low" in terms.listed else dimension, False)
    elif terms.listed is not None:
        given = arguments[terms.listed]
        labels = None if is_labelled(given) else _labels(given, terms, function.__name__)
        changes[terms.listed] = call.listing(given, dimension, terms.varies, labels)
    changes |= {first: call.data, "axis": call.axis, "dim": None, "keepdim": False}
    changes["keepdims"] = call.axis == 0 or None
    changes = {name: changes.get(name, each) for name, each in arguments.items()}
    result, keeps = _unwrapped(function, terms, changes), terms.gives in ("values", "means")
    if terms.each:
        return call.of_each(result, keeps)
    keepdims = arguments.get("keepdims") or arguments.get("keepdim")
    return _mapped(lambda each: call.of_slices(each, keeps, keepdims), result)


def _labels(given: Any, terms: Terms, name: str) -> Any:
    """For the coordinate of the results: probabilities, or points without their unit."""
    if terms.points is None:
        return unwrap_numbers(given, "p").host / (100 if "percentile" in name else 1)  # type: ignore[operator]
    points = unwrap_with_scale(given, terms.points)
    return given if points.scale is None or points.scale.in_ticks else points.array


def _unwrapped(function: Callable[..., Any], terms: Terms, arguments: Arguments) -> Any:
    first = next(iter(arguments))
    container, data = arguments[first], unwrap_with_scale(arguments[first], first)
    is_tensor = data.library.name == "torch" and hasattr(container, "is_nested")
    if is_tensor:
        tensors.check_jagged_axis(container, _axis(arguments), first)
    with data.library.scope():
        if data.scale is not None:
            return _on_scale(function, terms, arguments, data, data.scale)
        result = function(**arguments | {first: data})
    return tensors.like(container, result, data.present) if is_tensor and terms.each else result


def _on_scale(
    function: Callable[..., Any], terms: Terms, arguments: Arguments, data: Operand, scale: Scale
) -> Any:
    first, out, gives = next(iter(arguments)), arguments.get("out"), terms.gives
    if arguments.get("var") and type(scale) is not Scale:
        raise ArgumentTypeError(
            f"`var` puts values and variances into one array, but `{first}` holds "
            f"{scale.description}; use `hdquantiles_sd`, or {scale.remedy}."
        )
    arguments = arguments | ({} if out is None else {"out": None})
    numbers = _without_nulls(data, scale, gives)
    changes = {first: numbers} | _converted(terms, arguments, data, scale)
    result, missing = function(**arguments | changes), None
    if scale.nulls is not None and (data.library.chunked or scale.nulls.any()):
        if arguments.get("nan_policy", terms.nan_policy) != "omit" and not arguments.get("inplace"):
            missing = _spoiled(function, terms, arguments | changes, data, scale)
        elif terms.each and gives != "numbers":
            missing = scale.nulls
    result = _mapped(lambda each: scale.restored(each, missing, gives), result)
    return result if out is None else write_into(out, result, "out")


def _without_nulls(data: Operand, scale: Scale, gives: Gives) -> Operand:
    if scale.nulls is None:
        return data
    if isinstance(scale, times.Clock) and gives in ("means", "spreads"):
        data = replace(
            with_array(data, times.centred(data.array, scale), "x"), container=data.container
        )
    if data.library is HOST and gives == "values":  # integers can't say that none is left
        data = replace(data, with_mask=as_masked_array)
    is_whole = data.library is HOST and not scale.nulls.any()
    return data if is_whole else data.keep_only(~scale.nulls)


def _converted(terms: Terms, arguments: Arguments, data: Operand, scale: Scale) -> Arguments:
    def convert(value: Any, name: str) -> Any:
        given = unwrap_with_scale(in_order_of(data.container, value), name)
        if given.scale is None and not scale.in_ticks:
            return value
        return with_array(given, scale.converted(given.array, given.scale, name), name)

    def limit(value: Any) -> Any:
        given = None if value is None else convert(value, terms.limits or "")
        if type(given) is not Operand or given.array.ndim or given.host is None:
            return given
        return given.host.item() if given.present is None else float("nan")

    if terms.points is not None:
        return {terms.points: convert(arguments[terms.points], terms.points)}
    if terms.limits is None or arguments.get("relative"):
        return {}
    pair = listed(arguments[terms.limits])
    return {
        terms.limits: tuple(map(limit, pair)) if isinstance(pair, tuple | list) else limit(pair)
    }


def _spoiled(
    function: Callable[..., Any], terms: Terms, arguments: Arguments, data: Operand, scale: Scale
) -> Any:
    """Which results a null spoils: those that are NaN for floats with a NaN in its place."""
    xp, first = HOST.xp, next(iter(arguments))
    stand_ins = with_array(data, xp.where(scale.nulls, xp.float32("nan"), xp.float32(0)), first)
    changes = {first: replace(stand_ins, container=data.container)}
    if terms.points is not None:
        changes[terms.points] = unwrap(
            xp.zeros(unwrap(arguments[terms.points], "y").array.shape), "y"
        )
    result = function(**arguments | changes)
    return result != result if data.library.chunked else xp.ma.filled(result != result, True)


def _mapped(function: Callable[[Any], Any], result: Any) -> Any:
    """Some functions give a pair."""
    return (
        type(result)(map(function, result))
        if isinstance(result, tuple | list)
        else function(result)
    )
