"""How one piece of the data fills a table."""

import functools
from collections.abc import Sequence

import numpy as np

from ..._core.namespace import Array
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST
from ..host.rows import Rows
from . import tallies
from .narrowing import Digit
from .tables import Counter, in_sorted, wide_keys


def counter_for(
    ns: Adapter, values: Array, present: Array | None, limbs: Sequence[Array] = ()
) -> Counter:
    """Values that are `present` count once, or else by the `limbs` of their weights.

    No NaN may count.
    """
    if ns is HOST and not limbs:
        return functools.partial(_by_tallies, Rows(values, present))
    xp, keys = ns.xp, wide_keys(ns, values)
    if ns.compiler == "xla":
        from .scatter import by_scatter

        limbs = limbs or [xp.ones_like(keys, dtype=ns.index) if present is None else present]
        return functools.partial(by_scatter, keys, xp.astype(xp.stack(limbs, axis=-1), ns.index))
    # A sort needs no atomic additions, which a histogram of tied values would wait for.
    if not limbs and present is None:
        return functools.partial(in_sorted, ns, ns.sort(keys), [None])
    order = ns.argsort(keys) if ns is not HOST else keys.argsort()
    sums = [
        xp.cumulative_sum(ns.gather(each, order), axis=-1, dtype=ns.index)
        for each in limbs or [present]
    ]
    return functools.partial(in_sorted, ns, ns.gather(keys, order), sums)


def _by_tallies(rows: Rows, keys: np.ndarray, digit: Digit) -> Array:
    """This way the kernel reads the data."""
    flat = keys.reshape(-1, *keys.shape[-2:]).astype(np.int64)
    rows = rows.reshaped(len(flat), rows.length)
    is_first = digit.shift + digit.width == rows.dtype.itemsize * 8
    ranges = None if is_first else tallies.ranges_of(flat[..., 0], digit)
    found = tallies.histogram_of(tallies.tally(rows, None, ranges, digit.shift))
    return in_sorted(HOST, found.keys, found.cumulative, flat, digit).reshape(*keys.shape, 1)
