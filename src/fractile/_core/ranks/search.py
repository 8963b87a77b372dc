"""Batched search in sorted rows. The standard's `searchsorted` is 1-D only."""

from collections.abc import Callable, Sequence
from typing import Any

from ..namespace import (
    Array,
    Namespace,
    Side,
    along_last,
    at_most,
    gather_runs,
    indices_below,
    is_static,
)

_FEW_TARGETS = 8  # in a row of unknown length, so many are compared with every entry
_MOST_WAYS = 32  # on a device, so that a search has as many steps for few targets as for more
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
    ns: Namespace,
    holds: Callable[[Array], Array],
    like: Array,
    length: int,
    plan: tuple[int, int] | None = None,
) -> Array:
    """For each entry of `like`, how many of the indices below `length` pass a test.

    Those that pass come first. `holds` gets indices along a new last axis. The `plan` is one such
    as `_plan_search` makes.
    """
    xp, (bits, steps) = ns.xp, plan or _plan_search(ns, length, like.shape[-1])
    multiples = along_last(ns, ns.to_device([*range(1, 2**bits)], ns.index), like.ndim + 1)

    def narrow(state: tuple[Array, Any]) -> tuple[Array, Any]:
        found, stride = state
        passes = holds(at_most(ns, found[..., None] + multiples * stride, length) - 1)
        count = xp.astype(passes, ns.index) if bits == 1 else ns.count(passes)
        return ns.materialize(at_most(ns, found + count[..., 0] * stride, length)), stride >> bits

    start = xp.zeros_like(like, dtype=ns.index), 2 ** (bits * (steps - 1))
    return ns.repeat(narrow, start, steps)[0]


def _plan_search(ns: Namespace, length: int, wanted: int) -> tuple[int, int]:
    """How many bits of the count each step finds, and the number of steps.

    Few wide steps make a short program. Eager code prefers few comparisons.
    """
    if not is_static(length):
        return (3, 13 if ns.has_int64 else 10)
    ways = 8
    if is_static(wanted):
        probes = length if ns.keeps_loops else max(length, _SPARE_PROBES)
        ways = (_SPARE_PROBES if ns.eager else probes) // max(wanted, 1)
    most_bits = max((ways if ns.eager else min(ways, _MOST_WAYS)).bit_length() - 1, 1)
    needed = max(length.bit_length(), 1)
    steps = -(-needed // most_bits)
    return -(-needed // steps), steps


def searchsorted(ns: Namespace, rows: Array, targets: Array, side: Side) -> Array:
    """How many entries of each row lie below its targets; for the right side, or equal them."""
    rows, targets = ns.detach(rows), ns.detach(targets)
    if (found := ns.searchsorted(rows, targets, side)) is not None:
        return found
    precedes = ns.xp.less if side == "left" else ns.xp.less_equal
    return count_preceding(ns, [rows], [targets], lambda row, y: precedes(row[0], y[0]))


def add_at(ns: Namespace, indices: Array, numbers: Array, size: int) -> Array:
    """For each index below `size`, the sum of the `numbers` of a row that have it."""
    if (found := ns.add_at(indices, numbers, size)) is not None:
        return found
    xp, order = ns.xp, ns.argsort(indices)
    indices, numbers = ns.gather(indices, order), ns.gather(numbers, order)
    wanted = xp.broadcast_to(ns.arange(size + 1), (*indices.shape[:-1], size + 1))
    starts = searchsorted(ns, indices, wanted, "left")
    if xp.isdtype(numbers.dtype, "integral"):
        sums = ns.gather(xp.cumulative_sum(numbers, axis=-1, include_initial=True), starts)
        return sums[..., 1:] - sums[..., :-1]
    sums = scan_runs(ns, indices, numbers, xp.add, indices.shape[-1])
    sums = ns.gather(sums, ns.clip(starts[..., 1:] - 1, 0, None))
    return xp.where(starts[..., 1:] > starts[..., :-1], sums, 0.0)


def scan_runs(
    ns: Namespace, indices: Array, numbers: Array, join: Callable[..., Array], longest: int
) -> Array:
    """Running sums or maxima, which start anew with each run of equal `indices`.

    Differences of one running sum would lose small floats.
    """
    xp, places = ns.xp, indices_below(ns, indices.shape[-1], indices.ndim)

    def doubled(state: tuple[Array, Any]) -> tuple[Array, Any]:
        numbers, step = state
        earlier = ns.clip(places - step, 0, None)
        in_run = (places >= step) & (ns.gather(indices, earlier) == indices)
        joined = xp.where(in_run, join(numbers, ns.gather(numbers, earlier)), numbers)
        return ns.materialize(joined), step * 2

    return ns.repeat(doubled, (numbers, 1), bits_of_length(ns, longest - 1))[0]


def bits_of_length(ns: Namespace, length: int) -> int:
    """Or, if it is symbolic, those of any that fits in memory."""
    return length.bit_length() if is_static(length) else 39 if ns.has_int64 else 30
