"""Calling a function along the named dimensions of a DataArray."""

from collections.abc import Callable
from typing import Any

from ..._containers.dimensions import NamedCall
from ..._containers.labels import is_labelled
from ..._containers.unwrap import unwrap_numbers, unwrap_with_scale
from ..._core.errors import ArgumentTypeError
from ..terms import Arguments, Terms, each_result


def by_name(
    run: Callable[[Arguments], Any], name: str, terms: Terms, arguments: Arguments, call: NamedCall
) -> Any:
    if arguments.get("var") or arguments.get("out") is not None:
        raise ArgumentTypeError("With `axis` by name, leave `var` and `out` out; or number it.")
    first, changes = next(iter(arguments)), {"weights": call.weights(arguments.get("weights"))}
    dimension = terms.points or "quantile"
    if isinstance(terms.listed, tuple):
        call.listing(list(terms.listed), "bound" if "low" in terms.listed else dimension, False)
    elif terms.listed is not None:
        given = arguments[terms.listed]
        labels = None if is_labelled(given) else _labels(given, terms, name)
        changes[terms.listed] = call.listing(given, dimension, terms.varies, labels)
    changes |= {first: call.data, "axis": call.axis, "dim": None, "keepdim": False}
    changes["keepdims"] = call.axis == 0 or None
    changes = {key: changes.get(key, each) for key, each in arguments.items()}
    result, keeps = run(changes), terms.gives in ("values", "means")
    if terms.each:
        return call.of_each(result, keeps)
    keepdims = arguments.get("keepdims") or arguments.get("keepdim")
    return each_result(lambda each: call.of_slices(each, keeps, keepdims), result)


def _labels(given: Any, terms: Terms, name: str) -> Any:
    """For the coordinate of the results: probabilities, or points without their unit."""
    if terms.points is None:
        p = unwrap_numbers(given, "p").values_on_host()
        if p is None:
            raise ArgumentTypeError("With `axis` by name, pass the probabilities as numbers.")
        return p / 100 if "percentile" in name else p
    points = unwrap_with_scale(given, terms.points)
    return given if points.scale is None or points.scale.in_ticks else points.array
