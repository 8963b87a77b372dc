"""Putting weighted values in order; of a long slice, only those that matter."""

from typing import NamedTuple

import numpy as np

from ..._core.ranks.weights import fraction_bits, to_fixed_point
from ..._libraries.numpy import HOST
from . import costs
from .cuts import Brackets, bracket, sample_places
from .locate import stable_argsort
from .rows import Rows, largest
from .threads import run_all

_HALF_FRACTION_BITS = fraction_bits(HOST) // 2
# Up to these, the float64 sums of whole parts and of each half of a fraction's bits are exact.
_LONGEST, _HEAVIEST = 2**26, 2**52
_LIGHT = 2**16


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
    row: Rows, weights: np.ndarray, lows: np.ndarray, highs: np.ndarray, stable: bool, threads: int
) -> Ordered:
    """As `order_block`, but runs outside the spans of cumulative weight are merged."""
    total = float(weights.sum(dtype=np.float64))
    if row.length <= _LONGEST and 0 < total < _HEAVIEST:
        ascending = lows.argsort()
        lows, highs = lows[ascending], highs[ascending]
        brackets = _guess(row, weights, lows / total, highs / total)
        if brackets is not None and costs.brackets_pay(len(brackets.cuts), brackets.share):
            ordered = _condense(row, weights, brackets, lows, highs, stable, threads)
            if ordered is not None:
                return ordered
    return order_block(row.read(), weights, stable)


def _guess(row: Rows, weights: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> Brackets | None:
    places = sample_places(row.length, costs.sample_size(row.length) * 5, 0)
    places = places[weights[places] > 0]
    if len(places) < costs.SMALLEST_SAMPLE:
        return None
    sample = row.part(places).read()
    ascending = sample.argsort()
    shares = weights[places[ascending]].astype(np.float64)
    shares /= shares.sum()
    variance = np.square(shares).sum()  # one over the effective size of the sample

    def margin(share: np.ndarray) -> np.ndarray:
        spread: np.ndarray = np.sqrt(np.maximum(share * (1 - share), 0) * variance)
        return np.asarray(4 * spread + 4 * variance)

    cumulative = shares.cumsum()
    starts = cumulative.searchsorted(lows - margin(lows)) - 1
    stops = cumulative.searchsorted(highs + margin(highs)) + 1
    return bracket(sample[ascending], starts, stops, split_ties=False, nan_free=True)


def _condense(
    row: Rows,
    weights: np.ndarray,
    brackets: Brackets,
    lows: np.ndarray,
    highs: np.ndarray,
    stable: bool,
    threads: int,
) -> Ordered | None:
    kept = np.array(brackets.kept)

    def sift(span: slice) -> tuple[np.ndarray, np.ndarray]:
        block, weight = row.part(span).read(), weights[span]
        passed = np.full(len(block), len(brackets.cuts), np.uint8)
        for cut in brackets.cuts:
            passed -= cut.below(block).view(np.uint8)
        is_kept = (passed & 1).view(bool) != kept[0]  # every other region is
        places = (is_kept & (weight > 0)).nonzero()[0]
        return _region_sums(passed.astype(np.intp), weight, len(kept)), places + span.start

    sums, pieces = zip(*run_all(sift, row.spans(), threads), strict=True)
    lumps, places = np.add.reduce(sums), np.concatenate(pieces)
    ends = lumps.sum(axis=-1).cumsum()
    starts = np.concatenate([[0.0], ends[:-1]])
    merged = ~kept & lumps.any(axis=-1)
    if ((starts[merged, None] <= highs) & (ends[merged, None] >= lows)).any():
        return None
    values = row.part(places).read()
    ascending = stable_argsort(values) if stable else values.argsort()
    places, values = places[ascending], values[ascending]
    gaps = [0] + [
        values.searchsorted(c.value, "right" if c.inclusive else "left") for c in brackets.cuts
    ]
    regions, parts = (merged[:, None] & (lumps > 0)).nonzero()
    before = np.array(gaps)[regions]
    return Ordered(
        np.insert(places, before, places[0]),  # a merged run's value is never looked at
        np.insert(weights.take(places), before, lumps[regions, parts]),
    )


def _region_sums(regions: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """For each region of a span, the `_exact_parts` of its weight."""
    if weights.dtype.kind != "f":
        return np.bincount(regions, weights, count)[:, None]
    parts = _two_parts(weights) if weights.max() < _LIGHT else _exact_parts(weights)
    sums = np.stack([np.bincount(regions, part, count) for part in parts])
    return np.asarray(np.stack(_exact_parts(sums), axis=-1).sum(axis=0))


def _two_parts(weights: np.ndarray) -> list[np.ndarray]:
    """As `_exact_parts`, for light weights. A span's sums of 34 bits are exact."""
    fine = weights * 2.0**18
    coarse = np.floor(fine)
    fine -= coarse
    fine *= 2.0 ** (fraction_bits(HOST) - 18)
    np.ceil(fine, out=fine)
    fine *= 2.0 ** -fraction_bits(HOST)
    coarse *= 2.0**-18
    return [coarse, fine]


def _exact_parts(weights: np.ndarray) -> list[np.ndarray]:
    """Parts that add up to the weights as the core counts them, and sum exactly."""
    whole, numerators = to_fixed_point(HOST, weights)
    coarse = np.floor(numerators * 2.0**-_HALF_FRACTION_BITS) * 2.0**-_HALF_FRACTION_BITS
    return [whole, coarse, numerators * 2.0 ** -fraction_bits(HOST) - coarse]
