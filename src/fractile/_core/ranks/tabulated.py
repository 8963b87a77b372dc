"""The neighbours for many counts at once, which costs hardly more than those for one.

A history that grows then works out its ranks once in `_COUNTS` calls.
"""

import functools

from ..namespace import Array, Namespace
from .cumulative import CumulativeCounts
from .methods import Continuous, Inverse, Step
from .neighbours import Neighbours, neighbours
from .probabilities import Probabilities

_COUNTS = 128  # in one table
MOST_PROBABILITIES = 16


def tabulated_neighbours(
    ns: Namespace,
    p: Probabilities,
    count: int,
    method: Continuous | Inverse | Step,
    precision: int,
    least: float | None,
) -> Neighbours:
    """As `neighbours`, for a `p` that later calls share."""
    number, row = divmod(count, _COUNTS)
    ranks, fraction, differ = _table(ns, p, number, method, precision, least)
    if not differ[row]:
        return Neighbours((ranks[0][row, ...],))
    pair = ranks[0][row, ...], ranks[1][row, ...]
    return Neighbours(pair, None if fraction is None else fraction[row, ...])


@functools.lru_cache(128)
def _table(
    ns: Namespace,
    p: Probabilities,
    number: int,
    method: Continuous | Inverse | Step,
    precision: int,
    least: float | None,
) -> tuple[tuple[Array, ...], Array | None, Array]:
    """With a first axis for the counts; and for which of them two ranks differ."""
    xp, ndim = ns.xp, p.values.ndim + 1
    counts = xp.reshape(ns.arange(_COUNTS) + number * _COUNTS, (_COUNTS, *(1,) * (ndim - 1)))
    ranks, fraction = neighbours(CumulativeCounts(ns, p, counts, ndim), method, precision, least)
    return ranks, fraction, xp.any(ranks[0] != ranks[-1], axis=tuple(range(1, ndim)))
