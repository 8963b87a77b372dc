"""The neighbours for many counts at once, which costs hardly more than those for one.

A history that grows then works out its ranks once in `_COUNTS` calls, and short slices of
different counts only look theirs up.
"""

import functools
import math
from collections.abc import Callable

from ..namespace import Array, Namespace
from .cumulative import CumulativeCounts
from .methods import Continuous, Inverse, Step
from .neighbours import Neighbours, neighbours
from .probabilities import Probabilities

_COUNTS = 128  # in one table, at least
_MOST_ENTRIES = 2**12  # in one that serves slices of different counts
MOST_PROBABILITIES = 16


def tabulated_neighbours(
    counts: CumulativeCounts,
    method: Continuous | Inverse | Step,
    precision: int,
    least: float | None,
) -> Neighbours | None:
    """As `neighbours`, for a p that later calls share; or None if a table would be too large."""
    ns, p, count = counts.ns, counts.p, counts.given
    if type(count) is int:
        row = count % _COUNTS
        ranks, fraction, differ = _table(ns, p, count - row, _COUNTS, method, precision, least)
        return _picked(ranks, fraction, differ[row], lambda table: table[row, ...])
    wanted, rows = p.values.shape[-1], counts.count[..., 0]
    if not 0 < math.prod(p.values.shape) == wanted or 0 in rows.shape:
        return None
    size = max(2 ** int(ns.xp.max(rows)).bit_length(), _COUNTS)
    if size * wanted > _MOST_ENTRIES:
        return None
    ranks, fraction, differ = _table(ns, p, 0, size, method, precision, least)

    def pick(table: Array) -> Array:
        return ns.take_rows(ns.xp.reshape(table, (size, wanted)), rows)

    return _picked(ranks, fraction, not ns.never(ns.take_rows(differ, rows)), pick)


def _picked(
    ranks: tuple[Array, ...], fraction: Array | None, differ: bool, pick: Callable[[Array], Array]
) -> Neighbours:
    if not differ:
        return Neighbours((pick(ranks[0]),))
    pair = pick(ranks[0]), pick(ranks[1])
    return Neighbours(pair, None if fraction is None else pick(fraction))


@functools.lru_cache(128)
def _table(
    ns: Namespace,
    p: Probabilities,
    first: int,
    size: int,
    method: Continuous | Inverse | Step,
    precision: int,
    least: float | None,
) -> tuple[tuple[Array, ...], Array | None, Array]:
    """With a first axis for the counts; and for which of them two ranks differ."""
    xp, ndim = ns.xp, p.values.ndim + 1
    counts = xp.reshape(ns.arange(size) + first, (size, *(1,) * (ndim - 1)))
    ranks, fraction = neighbours(CumulativeCounts(ns, p, counts, ndim), method, precision, least)
    return ranks, fraction, xp.any(ranks[0] != ranks[-1], axis=tuple(range(1, ndim)))
