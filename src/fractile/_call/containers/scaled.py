"""Calling a function on the plain numbers of quantities, times or integers with nulls."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..._containers import times
from ..._containers.labels import in_order_of
from ..._containers.masks import as_masked_array
from ..._containers.operand import Operand
from ..._containers.out import write_into
from ..._containers.scales import Gives, Scale
from ..._containers.unwrap import unwrap, unwrap_with_scale, with_array
from ..._core.errors import ArgumentTypeError
from ..._libraries.numpy import HOST
from ..limits import listed
from ..terms import Arguments, Terms, each_result


def on_scale(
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
    result = each_result(lambda each: scale.restored(each, missing, gives), result)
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
    first, floats = next(iter(arguments)), HOST.xp.where(scale.nulls, *HOST.xp.float32(["nan", 0]))
    changes = {first: replace(with_array(data, floats, first), container=data.container)}
    if terms.points is not None:
        shape = unwrap(arguments[terms.points], terms.points).array.shape
        changes[terms.points] = unwrap(HOST.xp.zeros(shape), terms.points)
    result = function(**arguments | changes)
    return result != result if data.library.chunked else HOST.xp.ma.filled(result != result, True)
