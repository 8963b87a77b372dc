"""How one piece of the data fills a table."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.namespace import Array
from ..._core.ranks.limbs import to_limbs
from ..._core.ranks.moments import Frequencies
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST
from ..host import costs
from ..host.kernel.binding import TICKS_PER_UNIT, Kernel
from ..host.kernel.loading import kernel_for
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


def weighing_kernel(ns: Adapter, values: Array, weights: Frequencies, width: int) -> Counter | None:
    """For long slices on the host, with limbs of that `width`; unless the kernel would round."""
    is_long = ns is HOST and values.shape[-1] >= costs.WEIGHTED_SLICE and values.size > 0
    if not is_long or (kernel := kernel_for(values.dtype)) is None:
        return None
    given, scaled, are_given = weights
    if are_given is not None and are_given.all():
        scaled = given
    elif scaled.max() >= TICKS_PER_UNIT or (scaled is not given and _has_vanished(given, scaled)):
        return None
    return functools.partial(_by_weighing, kernel, values, scaled, width)


def _has_vanished(given: np.ndarray, scaled: np.ndarray) -> bool:
    return bool(scaled.min() == 0 and np.count_nonzero(scaled) < np.count_nonzero(given))


def _by_weighing(
    kernel: Kernel,
    values: np.ndarray,
    weights: np.ndarray,
    width: int,
    bins: np.ndarray,
    digit: Digit,
) -> Array:
    sums = np.empty((*bins.shape, 2), np.int64)
    for place in np.ndindex(bins.shape[:-2]):
        sums[place] = kernel.weigh_table(values[place], weights[place], bins[place][:, 0], *digit)
    return np.stack(to_limbs(HOST, sums[..., 0], sums[..., 1], width), axis=-1)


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
