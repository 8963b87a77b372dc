"""Order statistics by NumPy's own partition and sort, on a copy of a block of slices at a time."""

import itertools

import numpy as np

from ..._libraries.numpy import HOST
from . import costs
from .rows import Index, Rows
from .threads import run_all


def select(rows: Rows, ranks: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """The values at `ranks`, and which rows have a missing float."""
    batch, wanted = rows.values.shape[:-1], ranks.shape[-1]
    found, has_missing = np.empty((*batch, wanted), rows.dtype), np.zeros((*batch, 1), bool)
    blocks, shared = rows.blocks(threads), ranks.size == wanted
    ranks = ranks if shared else np.broadcast_to(ranks, found.shape)

    def work(index: Index) -> None:
        block, its_ranks = rows.part(index).copy(), ranks if shared else ranks[index]
        if block.itemsize < 4:  # NumPy sorts narrow integers without SIMD
            block = block.astype(np.int32)
        in_place = _put_in_place(block, its_ranks, threads if len(blocks) == 1 else 1)
        found[index] = HOST.gather(block, its_ranks)
        if rows.dtype.kind == "f":  # NaNs come last
            np.isnan(block[..., in_place:].max(-1, keepdims=True), out=has_missing[index])

    run_all(work, blocks, threads)
    if has_missing.any():
        found[np.isnan(found)] = np.inf
    return found, has_missing


def _put_in_place(block: np.ndarray, ranks: np.ndarray, threads: int) -> int:
    """Give each row its sorted values at all the `ranks`. Returns the highest one in place."""
    length = block.shape[-1]
    if costs.partition_pays(length, 1, ranks.size):
        runs = _runs(np.sort(ranks, axis=None))
        if costs.partition_pays(length, len(runs), ranks.size) and not _has_common_value(block):
            _partition(block, runs.tolist(), 0, length)
            return int(runs[-1, 1])
    edges = [length * part // threads for part in range(threads + 1)]
    _partition(block, [(edge, edge) for edge in edges[1:-1]], 0, length)
    run_all(np.ndarray.sort, [block[..., a:b] for a, b in itertools.pairwise(edges)], threads)
    return int(length) - 1


def _has_common_value(block: np.ndarray) -> bool:
    """NumPy's partition can be ten times slower on such data, where its sort is faster."""
    sample = block.flat[:: block.size // 61 | 1]
    sample.sort()
    return bool(np.count_nonzero(sample[8:] == sample[:-8]))


def _runs(ranks: np.ndarray) -> np.ndarray:
    """The first and last of each run of neighbours among ascending ranks."""
    apart = np.diff(ranks) > 1
    return np.stack([ranks[np.append(True, apart)], ranks[np.append(apart, True)]], axis=-1)


def _partition(block: np.ndarray, runs: list[tuple[int, int]], start: int, stop: int) -> None:
    """NumPy vectorises a partition only if it has a single kth."""
    if not runs:
        return
    middle = len(runs) // 2
    first, last = runs[middle]
    block[..., start:stop].partition(last - start)
    if first == last - 1:
        _swap_largest_to_end(block[..., start:last])
    elif first < last:
        block[..., start:last].partition(first - start)
        block[..., first:last].sort()
    _partition(block, runs[:middle], start, first)
    _partition(block, runs[middle + 1 :], last + 1, stop)


def _swap_largest_to_end(block: np.ndarray) -> None:
    rows = np.indices(block.shape[:-1], sparse=True)
    place, last = (*rows, block.argmax(axis=-1)), (*rows, -1)
    block[place], block[last] = block[last], block[place]
