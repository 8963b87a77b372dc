"""Calling a function on the plain numbers of quantities, times or integers with nulls."""

from collections.abc import Callable
from typing import Any

from ..._containers import times
from ..._containers.companions import unwrap_points
from ..._containers.masks import has_masked_chunks
from ..._containers.operand import Operand
from ..._containers.out import write_into
from ..._containers.partitions import is_partitioned
from ..._containers.scales import Gives, Scale, nans_at
from ..._containers.unwrap import unwrap, with_array
from ..._core.errors import ArgumentTypeError
from ..._libraries.numpy import HOST
from .terms import Arguments, Terms, data_name, each_result


def on_scale(
    function: Callable[..., Any], terms: Terms, arguments: Arguments, data: Operand, scale: Scale
) -> Any:
    first, out = data_name(arguments), arguments.get("out")
    if arguments.get("var") and type(scale) is not Scale:
        raise ArgumentTypeError(
            f"`var` puts values and variances into one array, but `{first}` holds "
            f"{scale.description}; use `hdquantiles_sd`, or {scale.remedy}."
        )
    arguments = arguments | ({} if out is None else {"out": None})
    arguments |= {first: _without_nulls(data, scale, terms.gives)}
    arguments |= _converted(terms, arguments, scale)
    result, missing = function(**arguments), None
    if scale.nulls is not None and not data.library.never(scale.nulls):
        missing = _missing(function, terms, arguments, data, result)
    is_masked = data.with_mask is not None or has_masked_chunks(data.array)
    result = each_result(lambda each: scale.restored(each, missing, terms.gives, is_masked), result)
    return result if out is None else write_into(out, result, "out")


def _without_nulls(data: Operand, scale: Scale, gives: Gives) -> Operand:
    if scale.nulls is None:
        return data
    if isinstance(scale, times.Clock) and gives in ("means", "spreads") and data.array.size:
        origin = times.middle(data.array, data.present)
        scale.origin = int(origin) if is_partitioned(data.container) else origin
        data = with_array(data, data.array - scale.origin, "x")
    return data if data.library.never(scale.nulls) else data.keep_only(~scale.nulls)


def _converted(terms: Terms, arguments: Arguments, scale: Scale) -> Arguments:
    def limit(value: Any, name: str) -> Any:
        given = unwrap_points(value, name, scale)
        if given.array.ndim or given.host is None or given.rest is not None:
            return given
        return given.host.item() if given.present is None else float("nan")

    if terms.points is None:
        return terms.changed_bounds(arguments, limit)
    return {terms.points: unwrap_points(arguments[terms.points], terms.points, scale)}


def _missing(
    function: Callable[..., Any], terms: Terms, arguments: Arguments, data: Operand, result: Any
) -> Any:
    """Which results the nulls make NaN, where the `result` on the other values does not show it."""
    assert data.scale is not None
    nulls = data.scale.nulls
    if arguments.get("nan_policy", terms.nan_policy) != "omit":
        return _with_nans_for_nulls(function, terms, arguments, data)
    if not data.scale.in_ticks and _may_stand_for_nothing(result):
        return _with_nans_for_nulls(function, terms, arguments, data)
    if terms.each and terms.gives != "numbers":
        return nulls if hasattr(result, "dask") else HOST.xp.asarray(nulls)
    return None


def _may_stand_for_nothing(result: Any) -> bool:
    """A slice with nothing left gives its dtype's smallest integer."""
    kind = getattr(getattr(result, "dtype", None), "kind", "f")
    if kind == "f" or HOST.xp.ma.isMaskedArray(result):
        return False
    if kind == "b" or hasattr(result, "dask"):
        return True
    return bool((result == HOST.xp.iinfo(result.dtype).min).any())


def _with_nans_for_nulls(
    function: Callable[..., Any], terms: Terms, arguments: Arguments, data: Operand
) -> Any:
    """Which results are NaN for floats that have a NaN in place of each null."""
    assert data.scale is not None
    first = data_name(arguments)
    changes: Arguments = {first: with_array(data, nans_at(data.scale.nulls), first)}
    if terms.points is not None:
        points = unwrap(arguments[terms.points], terms.points)
        changes[terms.points] = with_array(points, HOST.xp.zeros(points.array.shape), terms.points)
    if "inplace" in arguments:
        changes["inplace"] = False
    result = function(**arguments | changes)
    is_nan, filled = result != result, HOST.xp.ma.filled
    return is_nan.map_blocks(filled, False) if hasattr(result, "dask") else filled(is_nan, False)
