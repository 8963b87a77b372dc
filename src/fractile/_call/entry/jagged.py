"""Calling a function on the rows of a jagged tensor, without padding them to the longest."""

from typing import Any

from ..._containers import jagged, tensors
from ..._containers.opening import contents_of
from ..._containers.sequences import leading_shape
from ..._core.errors import ArgumentTypeError
from ..._core.layout import Shape
from ..arguments.keywords import checked_axes, checked_request, request_of
from ..cuts.groups import compute_groups
from .terms import Arguments, Run, data_name


def as_groups(run: Run, arguments: Arguments) -> Any:
    """For `quantile` and `median`. Each row is a group."""
    (x, weights), p = _checked(arguments), arguments.get("p", 0.5)
    request = checked_request(request_of(arguments))
    axes, listed = sorted(checked_axes((1,) * x.ndim, request.axis)), _shape(p)
    lists_p = type(request.axis) is tuple or axes == [x.ndim - 1]  # or it differs among slices
    fits = len(listed) <= lists_p and (request.keepdims is not False or listed in ((), (1,)))
    if 0 in axes or not fits or not (weights is None or tensors.has_rows(weights)):
        return by_length(run, arguments)
    values, own = jagged.joined_rows(x), tuple(axis - 1 for axis in axes)
    ids = jagged.row_numbers(x, len(values))[(..., *[None] * (len(own) - 1))]
    ids = ids.expand(*(values.shape[axis] for axis in own))
    weights = None if weights is None else jagged.joined_rows(weights)
    found = compute_groups(
        values, p, ids, x.shape[0], weights, request._replace(axis=own, keepdims=None)
    )
    found = (found if listed else found[None]).movedim(0, 1)
    if request.keepdims:
        return found[(*(None if i in axes and i > 1 else slice(None) for i in range(x.ndim)),)]
    return found[:, 0] if found.shape[1] == 1 else found


def by_length(run: Run, arguments: Arguments) -> Any:
    """One call for each class of rows whose lengths are alike. Its results have the rows first."""
    x, weights = _checked(arguments)
    if 0 in checked_axes((1,) * x.ndim, arguments["axis"]):
        return _across_rows(run, arguments)
    classes = jagged.rows_of_like_length(x)
    if len(classes) == 1 or any(len(_shape(each)) > x.ndim for each in arguments.values()):
        return run(arguments)

    def of_class(rows: Any, longest: int) -> Any:
        given = {name: _rows_of(x, each, rows) for name, each in arguments.items()}
        if not tensors.is_jagged(weights) and len(_shape(weights)) >= x.ndim - 1:
            along = (..., slice(longest), *[slice(None)] * (x.ndim - 2))
            given["weights"] = contents_of(given["weights"], "weights").map(lambda a: a[along])
        return run(given)

    model = arguments["y"] if tensors.is_jagged(arguments.get("y")) else x
    return jagged.in_their_rows(model, classes, [of_class(*each) for each in classes])


def refused(run: Run, arguments: Arguments) -> Any:
    raise ArgumentTypeError(
        "`x` is a jagged tensor, which has no groups or windows across its rows. Pass its "
        "`values()`, or each row by itself; for a quantile of each row, use `quantile`."
    )


def _checked(arguments: Arguments) -> tuple[Any, Any]:
    """The data and its weights."""
    first = data_name(arguments)
    x, weights = arguments[first], arguments.get("weights")
    tensors.check_jagged_axis(x, arguments["axis"], first)
    if tensors.has_rows(weights) and not jagged.have_same_rows(x, weights):
        raise ValueError(
            f"`weights` and `{first}` are jagged tensors whose rows differ; give them the same "
            "offsets and as many axes."
        )
    return x, weights


def _across_rows(run: Run, arguments: Arguments) -> Any:
    """All rows are one slice, and so can be one row."""
    first = data_name(arguments)
    x, weights = arguments[first], arguments.get("weights")
    if not (weights is None or tensors.has_rows(weights)):
        return run(arguments)
    changes = {first: jagged.as_one_row(x)}
    changes |= {} if weights is None else {"weights": jagged.as_one_row(weights)}
    result = run(arguments | changes)
    is_of_each = tensors.is_jagged(result) and not tensors.is_jagged(arguments.get("y"))
    return tensors.with_rows_of(x, result.values()) if is_of_each else result


def _shape(value: Any) -> Shape:
    return tuple(getattr(value, "shape", None) or leading_shape(value) or ())


def _rows_of(x: Any, value: Any, rows: Any) -> Any:
    """Of an argument that has one for each of the data's."""
    if tensors.is_jagged(value):
        return jagged.some_rows(value, rows)
    if len(_shape(value)) != x.ndim or len(value) == 1:
        return value
    if len(value) != x.shape[0]:
        raise ValueError(
            f"An argument has {len(value)} rows, but the jagged data has {x.shape[0]}; pass one "
            "for each, or one for all."
        )
    return value[rows] if hasattr(value, "is_nested") else [value[row] for row in rows.tolist()]
