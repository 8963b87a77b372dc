"""A density from the counts of values around each point."""

import math
from typing import Any

from .._api.types import Values
from .._call import entry_point
from .._call.arguments.dtypes import float_dtype
from .._containers.companions import at_home, home_of, unwrap_numbers
from .._containers.unwrap import unwrap
from .._core.namespace import Array, Side, at_least, at_most
from ._quantiles import quantiles
from ._sample import (
    Sample,
    all_ranks,
    as_like_floats,
    held_whole,
    masked,
    statistic,
    unmasked,
    unwrap_masked,
)


@entry_point(None)
def rsh(data: Values, points: Values = None) -> Any:
    """Estimate the density by Rosenblatt's (1956) shifted histogram.

    At each point, it is the share of the values within ``h`` of it, over ``2 * h``. For n
    values, ``h`` is 1.2 times the distance between their `idealfourths`, over ``n ** 0.2``.

    Parameters
    ----------
    data : array_like
        Real numbers, which are flattened. NaNs and masked entries are left out.
    points : array_like, optional
        Where to estimate the density. By default, at the data.

    Returns
    -------
    array
        The shape of the points, with at least one axis. It is missing where a point is, and
        everywhere if ``h`` is zero or there are fewer than 3 values.

    Examples
    --------
    >>> from fractile import mstats
    >>> print(mstats.rsh(range(1, 10), [0, 5]).data.round(3))
    [0.046 0.108]
    """
    given = {"data": data, "points": data if points is None else points}
    opened = {name: held_whole(unwrap_numbers(each, name), name) for name, each in given.items()}
    ns = home_of(*opened.values())
    sample, at = (at_home(each, ns, name) for name, each in opened.items())
    numbers, centres = as_like_floats(sample, at)
    xp, values, shape = ns.xp, unwrap(numbers, "data"), tuple(at.array.shape) or (1,)
    low, high = ns.unstack(
        unmasked(quantiles, values, None, 3, p=(0.25, 0.75), method="median_unbiased"), 0
    )
    count = xp.sum(xp.astype(values.array == values.array, ns.real))
    reach = 1.2 * (high - low) / at_least(ns, count, 1.0) ** 0.2
    centres = xp.reshape(centres, (math.prod(shape),))
    up_to = unmasked(_below, values, None, "right", p=centres + reach)
    counts = up_to - unmasked(_below, values, None, "left", p=centres - reach)
    exists = (centres == centres) & (reach > 0)
    density = xp.where(exists, counts / xp.where(reach > 0, 2 * reach * count, 1.0), xp.nan)
    found = ns.to_device(xp.reshape(density, shape), float_dtype(ns, sample.array.dtype))
    return masked(unwrap_masked(sample, "data"), found)


@statistic(all_ranks, "points", "kept", searches=True)
def _below(sample: Sample, side: Side) -> Array:
    problem, points = sample.fetched.problem, sample.fetched.points
    assert points is not None
    counts = problem.count_below(sample.picked, points.base, side)
    return sample.floats(at_most(sample.ns, counts, sample.count))
