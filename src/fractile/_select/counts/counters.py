"""How one piece of the data fills a table."""

import functools
from collections.abc import Sequence
from typing import Any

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
        return functools.partial(_by_tallies, tallies.as_matrix(Rows(values, present)))
    xp, keys = ns.xp, wide_keys(ns, values)
    if ns is HOST:
        return functools.partial(_by_adding, keys, limbs, values.dtype.itemsize * 8)
    if ns.compiler == "xla":
        from ..xla.scatter import by_scatter

        limbs = limbs or [xp.ones_like(keys, dtype=ns.index) if present is None else present]
        return functools.partial(by_scatter, keys, xp.astype(xp.stack(limbs, axis=-1), ns.index))
    # A sort needs no atomic additions, which a histogram of tied values would wait for.
    if not limbs and present is None:
        return functools.partial(in_sorted, ns, ns.sort(keys), [None])
    order = ns.argsort(keys)
    sums = [
        xp.cumulative_sum(ns.gather(each, order), axis=-1, dtype=ns.index)
        for each in limbs or [present]
    ]
    return functools.partial(in_sorted, ns, ns.gather(keys, order), sums)


def _by_tallies(rows: Rows, keys: np.ndarray, digit: Digit) -> Array:
    """This way the kernel reads the data."""
    flat = keys.reshape(-1, *keys.shape[-2:]).astype(np.int64)
    is_first = digit.shift + digit.width == rows.dtype.itemsize * 8
    ranges = None if is_first else tallies.ranges_of(flat[..., 0], digit)
    found = tallies.histogram_of(tallies.tally(rows, None, ranges, digit.shift))
    return in_sorted(HOST, found.keys, found.cumulative, flat, digit).reshape(*keys.shape, 1)


def _by_adding(
    keys: np.ndarray, limbs: Sequence[np.ndarray], bits: int, bins: np.ndarray, digit: Digit
) -> Array:
    """After the first digit, few values lie in the bins."""
    *batch, rows, width = bins.shape
    sums = np.zeros((*batch, len(limbs), rows * width), np.int64)
    for place in np.ndindex(*batch):
        leading, starts = keys[place] >> digit.shift, bins[place][:, 0] >> digit.shift
        inside: Any = ...
        if digit.shift + digit.width < bits:
            inside = np.flatnonzero(np.isin(leading >> digit.width, starts >> digit.width))
        row = (starts + (width - 1)).searchsorted(leading[inside]) if rows > 1 else 0
        indices = (leading[inside] - starts[row] + row * width).astype(np.intp)
        for total, limb in zip(sums[place], limbs, strict=True):
            np.add.at(total, indices, limb[place][inside])
    return np.moveaxis(sums.reshape(*batch, len(limbs), rows, width), -3, -1)
