"""The difference between the medians of two samples."""

from dataclasses import replace
from typing import Any

from .._api.types import Axis, Values
from .._call import QUANTILE, entry_point
from .._call.arguments.dtypes import float_dtype, promoted
from .._call.arguments.keywords import checked_axis
from .._containers.companions import at_home, home_of, unwrap_points
from .._containers.dimensions import names_in
from .._containers.labels import reordering
from .._containers.matching import reduced_axes
from .._containers.opening import contents_of_data
from .._containers.operand import Operand
from .._containers.unwrap import unwrap, unwrap_with_scale
from .._core.errors import ArgumentTypeError
from .._core.layout import Names, as_axes, resolved_axes
from .._core.namespace import Array, aligned, surely
from .._libraries.numpy import HOST
from ._distributions import normal_tail
from ._sample import as_like_floats, held_whole, unmasked
from ._uncertainty import mckean_schrader


@entry_point(None)
def compare_medians_ms(group_1: Values, group_2: Values, axis: Axis = None) -> Any:
    """Compare the medians of two independent samples, by their errors from `stde_median`.

    Parameters
    ----------
    group_1, group_2 : array_like
        Real numbers, at least 7 in each slice. NaNs and masked entries are left out.
    axis : int or tuple of int, optional
        The axis along which the slices lie. By default the data is flattened.

    Returns
    -------
    array
        For each slice, the probability that a normal variable exceeds the distance between the
        medians, over its standard error. Twice that is the two-sided p-value.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.compare_medians_ms(range(20), range(5, 25)).round(3))
    0.049
    """
    first, second = _on_one_scale(group_1, group_2, axis)
    ns, xp = first.library, first.library.xp
    groups = map(unwrap, as_like_floats(first, second), ("group_1", "group_2"))
    ours, theirs = (_median_and_error(each, axis) for each in groups)
    pairs = zip(ours[0].shape[::-1], theirs[0].shape[::-1], strict=False)
    if any(surely(a != b) and surely(a != 1) and surely(b != 1) for a, b in pairs):
        raise ValueError(
            f"`group_1` has the shape {tuple(first.array.shape)}, and `group_2` "
            f"{tuple(second.array.shape)}; they must broadcast, except along `axis`."
        )
    centres, errors = aligned(ours[0], theirs[0]), aligned(ours[1], theirs[1])
    tail = normal_tail(
        ns, xp.abs(centres[0] - centres[1]) / xp.sqrt(errors[0] ** 2 + errors[1] ** 2)
    )
    found = ns.to_device(
        tail, promoted(ns, *(float_dtype(ns, a.array.dtype) for a in (first, second)))
    )
    return found[()] if ns is HOST else found


def _on_one_scale(group_1: Values, group_2: Values, axis: Axis) -> tuple[Operand, Operand]:
    """In the first one's unit and order of labels. Nulls are masked."""
    if names_in(axis):
        raise ArgumentTypeError(f"`axis` is {axis!r}, but this function takes axes only by number.")
    contents = contents_of_data(group_1, "group_1", axis)
    other = contents_of_data(group_2, "group_2", axis)
    for name, each in (("group_1", contents), ("group_2", other)):
        if axis is not None:
            resolved_axes(
                as_axes(checked_axis(axis)), each.array.ndim or 1, each.array.shape, Names(name)
            )
    if contents.labels and other.labels and axis is not None:
        free = reduced_axes(axis, len(contents.labels))
        other = other.map(reordering(other.labels, contents.labels, "group_2", free))
    first = unwrap_with_scale(contents, "group_1")
    second = unwrap_points(other, "group_2", first.scale)
    if first.scale is not None and first.scale.nulls is not None:
        first = first.keep_only(~first.scale.nulls)
    given = {"group_1": replace(first, scale=None), "group_2": second}
    given = {name: held_whole(unwrap(each, name), name) for name, each in given.items()}
    first, second = (at_home(each, home_of(*given.values()), name) for name, each in given.items())
    return first, second


def _median_and_error(data: Operand, axis: Axis) -> tuple[Array, Array]:
    real = data.library.real
    centre = unmasked(QUANTILE, data, axis, p=0.5, dtype=real)
    return centre, unmasked(mckean_schrader, data, axis, dtype=real)
