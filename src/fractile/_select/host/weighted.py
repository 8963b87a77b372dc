"""Putting weighted values in order; of a long slice, only those that matter."""

from typing import NamedTuple

import numpy as np

from ..._libraries.numpy import HOST
from .kernel.binding import TICKS_PER_UNIT, Kernel
from .rows import Rows, largest
from .stable_sort import stable_argsort

_HEAVIEST = 2**52  # up to this total, the whole part of a sum is exact as a float64


class Ordered(NamedTuple):
    places: np.ndarray
    weights: np.ndarray


def order_block(block: np.ndarray, weights: np.ndarray, stable: bool) -> Ordered:
    """Sort each row, with weightless values last."""
    absent, top = weights == 0, largest(block.dtype)
    any_absent = bool(absent.any())
    # NumPy's quicksort may leave its array if another thread changes that meanwhile.
    keys = np.where(absent, top, block) if any_absent else block.copy()
    if any_absent and ((block == top) & ~absent).any():
        places = np.lexsort((keys, absent))
    else:
        places = stable_argsort(keys) if stable else keys.argsort()
    return Ordered(places, HOST.gather(weights, places))


def order_long(
    kernel: Kernel, row: Rows, weights: np.ndarray, spans: np.ndarray, stable: bool, threads: int
) -> Ordered:
    """As `order_block`, but runs outside the ``(k, 2)`` `spans` of cumulative weight are merged."""
    if not 0 < weights.sum(dtype=np.float64) < _HEAVIEST:
        return order_block(row.read(), weights, stable)
    row = Rows(row.read() + 0 if stable else row.values)  # so that the two zeros stay together
    kept = kernel.weigh(row, weights, spans, row.length // 32, threads)
    while kept.size > len(kept.places):  # more than once only if another thread changes the data
        kept = kernel.weigh(row, weights, spans, min(kept.size * 2, row.length), threads)
    places = np.sort(kept.places)
    values = row.part(places).read()
    places = places[stable_argsort(values) if stable or _has_ties(values) else values.argsort()]
    parts = np.stack([kept.whole, kept.ticks / TICKS_PER_UNIT], axis=-1).astype(weights.dtype)
    gap, part = parts.nonzero()
    before = np.minimum(kept.kept_before[gap], len(places))
    # A gap repeats a neighbour, which is its true value if it lies within a tie.
    neighbours = places[np.maximum(before - 1, 0)] if len(places) else 0
    return Ordered(
        np.insert(places, before, neighbours), np.insert(weights[places], before, parts[gap, part])
    )


def _has_ties(values: np.ndarray) -> bool:
    ordered = np.sort(values)
    return bool((ordered[1:] == ordered[:-1]).any())
