"""Two ways to find the keys at some ranks in many windows of one vector.

The `keys` of shape ``(*batch, length)`` are the numbers below that length, in some order. The
windows have `starts` of shape ``(..., windows, 1)``, and `ranks` of ``(*batch, windows, k)``.
"""

import math

from ..._core.namespace import Array, Namespace, along_last, gather_runs, is_static, with_axis_at
from ..._core.ranks.search import bits_of_length

EAGER_BLOCK, SMALLEST_BLOCK = 2**16, 2**20  # keys that are sorted at once
SHORT_WINDOW, PER_RANK = 64, 32  # values; to sort more takes longer than to go through the bits


def sorting_pays(size: int, wanted: int) -> bool:
    return size <= SHORT_WINDOW + PER_RANK * wanted


def keys_by_sorting(
    ns: Namespace, keys: Array, starts: Array, offsets: Array, ranks: Array
) -> Array:
    """A block of windows at a time. A device takes as many keys at once as there are in all."""
    xp, (*batch, windows, _) = ns.xp, ranks.shape
    offsets = along_last(ns, offsets, ranks.ndim)

    def of_block(starts: Array, ranks: Array) -> Array:
        ordered = ns.sort(gather_runs(ns, keys, starts + offsets))
        return with_axis_at(ns, ns.gather(ordered, ranks), -2, -1)

    step = windows
    if is_static(*keys.shape, *offsets.shape, windows):
        room = EAGER_BLOCK if ns.eager else max(math.prod(keys.shape), SMALLEST_BLOCK)
        step = max(room // (math.prod(batch) * offsets.shape[-1]), 1)
    if step < windows:
        found = ns.map_columns(of_block, [starts, ranks], len(batch), step)
    else:
        found = of_block(starts, ranks)
    return xp.astype(with_axis_at(ns, found, -1, -2), ns.index)


def keys_by_bits(ns: Namespace, keys: Array, starts: Array, size: int, ranks: Array) -> Array:
    """For windows of neighbours, in a time that does not depend on their `size`.

    This walks down a wavelet matrix as it builds it. Keys whose next bit is 0 are moved to the
    front, in their order. Each window is then two ranges, of which one holds the rank.
    """
    xp, length = ns.xp, keys.shape[-1]

    def narrow(state: tuple[Array, ...]) -> tuple[Array, ...]:
        keys, start, stop, ranks, bit = state
        are_high = xp.astype((keys & bit) != 0, xp.int8)
        lows = xp.cumulative_sum(1 - are_high, axis=-1, dtype=keys.dtype, include_initial=True)
        low_start, low_stop = (
            xp.astype(gather_runs(ns, lows, each), ns.index) for each in (start, stop)
        )
        all_low, in_window = xp.astype(lows[..., -1:, None], ns.index), low_stop - low_start
        is_high = ranks >= in_window
        ranks = xp.where(is_high, ranks - in_window, ranks)
        del lows, in_window
        start = xp.where(is_high, start - low_start + all_low, low_start)
        stop = xp.where(is_high, stop - low_stop + all_low, low_stop)
        del low_start, low_stop
        keys = ns.gather(keys, ns.argsort(are_high))
        return *map(ns.materialize, (keys, start, stop, ranks)), bit >> 1

    bits = bits_of_length(ns, length - 1)
    start, top = xp.broadcast_to(starts, ranks.shape), ns.to_device(2**bits // 2, keys.dtype)
    keys = xp.broadcast_to(keys, (*ranks.shape[:-2], length))
    keys, start, *_ = ns.repeat(narrow, (keys, start, start + size, ranks, top), bits)
    return xp.astype(gather_runs(ns, keys, ns.clip(start, None, length - 1)), ns.index)
