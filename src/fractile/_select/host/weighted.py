"""Putting weighted values in order; of a long slice, only those that matter."""

from typing import NamedTuple

import numpy as np

from ..._libraries.numpy import HOST
from . import costs
from .kernel.binding import TICKS_PER_UNIT, Kernel
from .locate import stable_argsort
from .passes import joined
from .rows import Rows, largest
from .threads import run_all

_HEAVIEST = 2**52  # up to this total, the whole part of a sum is exact as a float64
_REACH = 4  # in standard deviations of the sample


class Ordered(NamedTuple):
    places: np.ndarray
    weights: np.ndarray


def order_block(block: np.ndarray, weights: np.ndarray, stable: bool) -> Ordered:
    """Sort each row, with weightless values last."""
    absent, top = weights == 0, largest(block.dtype)
    any_absent = bool(absent.any())
    keys = np.where(absent, top, block) if any_absent else block
    if any_absent and ((block == top) & ~absent).any():
        places = np.lexsort((keys, absent))
    else:
        places = stable_argsort(keys) if stable else keys.argsort()
    return Ordered(places, HOST.gather(weights, places))


def order_long(
    kernel: Kernel, row: Rows, weights: np.ndarray, spans: np.ndarray, stable: bool, threads: int
) -> Ordered:
    """As `order_block`, but runs outside the ``(k, 2)`` `spans` of cumulative weight are merged.

    A sample gives a range of values for each span. The exact sums then prove that it was right.
    """
    total = float(weights.sum(dtype=np.float64))
    ranges = _guess_ranges(row, weights, spans / total) if 0 < total < _HEAVIEST else None
    if ranges is None:
        return order_block(row.read(), weights, stable)
    around, places = _weigh(kernel, row, weights, ranges, threads)
    values = row.part(places).read()
    ascending = stable_argsort(values) if stable else values.argsort()
    places, values = places[ascending], values[ascending]
    kept, gaps = weights.take(places), np.append(0, values.searchsorted(ranges[:, 1], "right"))
    sizes = around.sum(axis=-1)
    ends = sizes.cumsum() + np.append(0, kept.cumsum(dtype=np.float64))[gaps]
    starts, ends = (ends - sizes)[sizes > 0, None], ends[sizes > 0, None]
    if ((starts <= spans[:, 1]) & (ends >= spans[:, 0])).any():
        return order_block(row.read(), weights, stable)
    gap, part = around.nonzero()
    return Ordered(
        np.insert(places, gaps[gap], places[0]),  # a merged run's value is never looked at
        np.insert(kept, gaps[gap], around[gap, part]),
    )


def _guess_ranges(row: Rows, weights: np.ndarray, spans: np.ndarray) -> np.ndarray | None:
    """For spans that are shares of the total weight. None if a sort would be as fast."""
    places = sample_places(row.length, costs.sample_size(row.length))
    places = places[weights[places] > 0]
    if len(places) < costs.SMALLEST_SAMPLE:
        return None
    sample = row.part(places).read()
    ascending = sample.argsort()
    shares = weights[places[ascending]].astype(np.float64)
    shares /= shares.sum()
    variance = np.square(shares).sum()  # one over the effective size of the sample
    margins = _REACH * (np.sqrt(np.maximum(spans * (1 - spans), 0) * variance) + variance)
    ends = shares.cumsum().searchsorted(spans + margins * [-1, 1]) + np.array([0, 2])
    bottom = -np.inf if sample.dtype.kind == "f" else np.iinfo(sample.dtype).min
    steps = np.insert(sample[ascending], 0, bottom)
    steps = np.append(steps, largest(sample.dtype))
    ranges = joined(steps[np.minimum(ends, len(steps) - 1)])
    kept = steps.searchsorted(ranges[:, 1], "right") - steps.searchsorted(ranges[:, 0])
    return ranges if costs.ranges_pay(len(ranges), kept.sum() / len(steps)) else None


def sample_places(length: int, size: int) -> np.ndarray:
    """One place in each of `size` equal stretches. Calls repeat, and no global state is used."""
    stretch = length // size
    offsets = np.random.default_rng(length).integers(0, stretch, length // stretch)
    return offsets + np.arange(len(offsets)) * stretch


def _weigh(
    kernel: Kernel, row: Rows, weights: np.ndarray, ranges: np.ndarray, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """The weight around the ranges, each as a whole part and a fraction; and the places inside."""

    def work(span: slice) -> tuple[np.ndarray, np.ndarray]:
        sums, places = kernel.weigh(row.part(span).read(), weights[span], ranges)
        return sums, places + span.start

    sums, places = zip(*run_all(work, row.spans(), threads), strict=True)
    units, ticks = np.sum(sums, axis=0, dtype=object).T  # Python's integers can't overflow
    around = [units + ticks // TICKS_PER_UNIT, ticks % TICKS_PER_UNIT / TICKS_PER_UNIT]
    return np.stack(around, axis=-1).astype(np.float64), np.concatenate(places)
