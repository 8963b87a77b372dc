"""Values that occur more than once. How many do depends on the data, so these read it."""

import collections
import math
from typing import Any

from .._api.types import Values
from .._call.entry.decorators import outside_compilers
from .._containers.operand import Operand
from .._containers.unwrap import unwrap, unwrap_with_scale
from .._core.errors import ArgumentTypeError
from .._core.namespace import Array
from .._libraries.numpy import HOST, widened
from ._sample import held_whole


@outside_compilers
def find_repeats(arr: Values) -> tuple[Any, Any]:
    """Find the values that occur more than once.

    Parameters
    ----------
    arr : array_like
        Real numbers, which are flattened. NaNs and masked entries are left out.

    Returns
    -------
    tuple of array
        Those values in ascending order, as floats, and how often each occurs.

    Examples
    --------
    >>> from fractile import mstats
    >>> mstats.find_repeats([2, 1, 2, 3, 2, 1])
    (array([1., 2.]), array([2, 3]))
    """
    data = _opened(arr, "arr")
    ns, scale, (values, counts, _) = data.library, data.scale, _repeats(data, "arr")
    with ns.scope():
        found = values if scale and scale.in_ticks else ns.from_host(values.astype(HOST.real))
        found, counts = (
            ns.xp.asarray(each, device=ns.device) for each in (found, ns.from_host(counts))
        )
    return found if scale is None else scale.restored(found, None, "values", False), counts


@outside_compilers
def count_tied_groups(x: Values, use_missing: bool = False) -> dict[int, int]:
    """Count the groups of equal values, by their size.

    Parameters
    ----------
    x : array_like
        Real numbers, which are flattened.
    use_missing : bool, default False
        Whether the NaNs and masked entries together are one more group.

    Returns
    -------
    dict
        For each size that occurs, the number of groups.

    Examples
    --------
    >>> from fractile import mstats
    >>> mstats.count_tied_groups([0, 0, 0, 2, 2, 2, 3, 3, 4])
    {2: 1, 3: 2}
    """
    _, counts, missing = _repeats(_opened(x, "x"), "x")
    sizes = counts.tolist() + [missing] * bool(use_missing and missing)
    return dict(collections.Counter(sorted(sizes)))


def _opened(value: Values, name: str) -> Operand:
    data = held_whole(unwrap(unwrap_with_scale(value, name), name), name)
    return (
        data
        if data.scale is None or data.scale.nulls is None
        else data.keep_only(~data.scale.nulls)
    )


def _repeats(data: Operand, name: str) -> tuple[Array, Array, int]:
    """On the host: the values, their counts, and the number of those that are missing."""
    ns = data.library
    if ns.is_placeholder(data.array):
        raise ArgumentTypeError(
            f"`{name}` is being traced, but the size of the result depends on its values; make "
            "this call outside the compiled function."
        )
    values = widened(HOST.to_host(ns.read(ns.detach(data.array))))
    present = values == values
    if data.present is not None:
        present &= ns.read(data.present)
    distinct, counts = HOST.xp.unique_counts(values[present])
    return distinct[counts > 1], counts[counts > 1], math.prod(values.shape) - int(counts.sum())
