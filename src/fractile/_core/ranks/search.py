"""Batched search in sorted rows. The standard's `searchsorted` is 1-D only."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from ..namespace import Array, Namespace, along_last, at_most, gather_runs, is_static

_FEW_TARGETS = 8  # in a row of unknown length, so many are compared with every entry
_SHORT_ROW = 64  # a compiled search of a longer row has as many steps for few targets as for more
_SPARE_PROBES = 4096  # a step may make this many comparisons, or as many as the row is long


def count_preceding(
    ns: Namespace,
    rows: Sequence[Array],
    targets: Sequence[Array],
    precedes: Callable[[Sequence[Array], Sequence[Array]], Array],
) -> Array:
    """How many entries precede each target. Both may consist of several arrays."""
    length, wanted = rows[0].shape[-1], targets[0].shape[-1]
    columns = [array[..., None] for array in targets]
    are_few = not is_static(length) and is_static(wanted) and wanted <= _FEW_TARGETS
    if are_few or _plan_search(ns, length, wanted)[1] == 1:
        return ns.count(precedes([array[..., None, :] for array in rows], columns))[..., 0]

    def holds(indices: Array) -> Array:
        return precedes([gather_runs(ns, row, indices) for row in rows], columns)

    return count_leading(ns, holds, targets[0], length)


def count_leading(
    ns: Namespace, holds: Callable[[Array], Array], like: Array, length: int
) -> Array:
    """For each entry of `like`, how many of the indices below `length` pass a test.

    Those that pass come first. `holds` gets indices along a new last axis.
    """
    xp, (ways, steps) = ns.xp, _plan_search(ns, length, like.shape[-1])
    multiples = along_last(ns, ns.arange(ways - 1) + 1, like.ndim + 1)

    def narrow(state: tuple[Array, Any]) -> tuple[Array, Any]:
        found, stride = state
        passes = holds(at_most(ns, found[..., None] + multiples * stride, length) - 1)
        count = xp.astype(passes, ns.index) if ways == 2 else ns.count(passes)
        return ns.materialize(at_most(ns, found + count[..., 0] * stride, length)), stride // ways

    start = xp.zeros_like(like, dtype=ns.index), ways ** (steps - 1)
    return ns.repeat(narrow, start, steps)[0]


def _plan_search(ns: Namespace, length: int, wanted: int) -> tuple[int, int]:
    """How many ways each step splits a range, and the number of steps.

    Few wide steps make a short program. Eager code prefers few comparisons.
    """
    if not is_static(length):
        return (8, 13 if ns.has_int64 else 10)
    if not is_static(wanted):
        return _fewest_steps(length, 8)
    probes = _SPARE_PROBES if ns.eager else max(length, _SPARE_PROBES)
    ways = max(probes // max(wanted, 1), 2)
    if length > _SHORT_ROW and not ns.eager:
        ways = min(ways, math.isqrt(length) + 1)
    return _fewest_steps(length, ways)


def _fewest_steps(length: int, most_ways: int) -> tuple[int, int]:
    steps = 1
    while most_ways**steps <= length:
        steps += 1
    ways = max(int(length ** (1 / steps)), 2)
    while ways**steps <= length:
        ways += 1
    return ways, steps
