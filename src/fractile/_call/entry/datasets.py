"""Calling a function on each variable of an xarray Dataset."""

import functools
import sys
from collections.abc import Callable, Hashable
from typing import Any

from ..._containers.contents import blaming
from ..._containers.dimensions import coords_within, is_dataset, is_labelled, names_in
from ..._core.errors import ArgumentTypeError, AxisError
from .terms import Arguments, axis_in, data_name, with_axis


def for_each_variable(run: Callable[[Arguments], Any], arguments: Arguments) -> Any:
    """As in xarray, a variable that has none of the named dimensions stays as it is."""
    first = data_name(arguments)
    dataset = arguments[first]
    names, results = _checked_names(dataset, arguments, first), {}
    for key, variable in dataset.data_vars.items():
        if own := tuple(each for each in names if each in variable.dims):
            with blaming(f"the variable {key!r}"):
                given = {name: _part(each, key, name) for name, each in arguments.items()}
                results[key] = run(with_axis(given | _along(own, names, arguments), own))

    joined = functools.partial(_joined, dataset, names)
    if not any(isinstance(each, tuple) for each in results.values()):
        return joined(results)
    return tuple(joined({key: pair[end] for key, pair in results.items()}) for end in (0, 1))


def _along(
    own: tuple[Hashable, ...], names: tuple[Hashable, ...], arguments: Arguments
) -> Arguments:
    """Of the arguments that may have an entry for each of the `names`, the variable's `own`."""
    given = {key: arguments.get(key) for key in ("window", "step")}
    return {
        key: [each[names.index(name)] for name in own]
        for key, each in given.items()
        if isinstance(each, tuple | list) and len(each) == len(names)
    }


def _joined(dataset: Any, names: tuple[Hashable, ...], results: dict[Hashable, Any]) -> Any:
    """The coordinate of a single p or point gives way to a variable or dimension of its name."""
    kept = [each for each in dataset.dims if each not in names]
    variables = {key: each.variable for key, each in dataset.data_vars.items()}
    for key, result in results.items():
        if clashes := set(result.dims) & set(variables):
            raise ValueError(f"The data has a variable {clashes.pop()!r} already; rename it.")
        single = [name for name, each in result.coords.items() if each.ndim == 0]
        variables[key] = result.drop_vars([n for n in single if n in variables or n in kept])
    whole = sys.modules["xarray"].Dataset(variables, attrs=dataset.attrs)
    others = coords_within(dataset, kept).to_dataset().drop_vars(whole.coords, errors="ignore")
    return whole.assign_coords(others.coords)


def _checked_names(dataset: Any, arguments: Arguments, first: str) -> tuple[Hashable, ...]:
    axis, dims = axis_in(arguments), tuple(dataset.dims)
    names = dims if axis is None else names_in(axis)
    if names is None and is_labelled(arguments.get("groups")):
        names = arguments["groups"].dims
    if "axis" not in arguments or names is None:
        remedy = f"name one of {dims} as `axis`, or " if "axis" in arguments else ""
        raise ArgumentTypeError(
            f"`{first}` is a Dataset, whose axes have no numbers; {remedy}pick one variable."
        )
    if not set(names) <= set(dims):
        raise AxisError(f"`axis` is {names}, but the data has the dimensions {dims}.")
    return names


def _part(argument: Any, key: Hashable, name: str) -> Any:
    if not is_dataset(argument):
        return argument
    if key not in argument.data_vars:
        raise ValueError(
            f"`{name}` is a Dataset without that variable; add it, or drop it from the data."
        )
    return argument[key]
