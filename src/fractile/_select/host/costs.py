"""The rules that pick a strategy. Costs are nanoseconds a value, on one core.

Others read these names through the module at each call, so that a test can force any strategy.
"""

import functools
import time

import numpy as np

_COMPARE = 0.1
_KEEP = 12.0  # fetching a value, and dealing with it again
_BINNING = 5.0
_SORT = 7.0

TINY = 512  # fewer values are sorted sooner than a strategy is chosen
WORTH_AN_OPERATOR = 2048  # under `torch.compile`, fewer are sorted before Python is reached
SHARED_SLICE = 2**19  # on shorter slices, sampling threads would only wait for the GIL
SAMPLED_SLICE = 2**15  # shorter ones are partitioned, however slow that is
WEIGHTED_SLICE = 2**16  # shorter ones are put in order whole
PARTITIONED_SLICE = 1024  # shorter ones are sorted
BINS, BINNED_SLICE = 2**15, 2**18
SMALLEST_SAMPLE = 64
MOST_RUNS = 4096  # of neighbouring ranks; with more, nothing beats a sort
REACH = (3.5, 8.0)  # how many standard deviations a bracket reaches, at each attempt
BLOCK_BYTES = 2**20  # what is worked on at once stays in cache
VALUES_PER_THREAD = 2**17  # less work than this does not pay for waking a thread
SHARE_WORTH_A_CUT = _COMPARE / _KEEP  # a shorter tail is kept whole


def is_long(length: int, runs: int) -> bool:
    """Whether sampling, which has a fixed cost, beats partitioning for these runs of ranks."""
    if length >= SHARED_SLICE:
        return True
    is_narrow = runs * 10 <= sample_size(length) ** 0.5  # the brackets keep a third or less
    return length >= SAMPLED_SLICE and is_narrow and _partition_is_slow()


@functools.cache
def _partition_is_slow() -> bool:
    """NumPy's is ten times slower without SIMD, and with AVX-512 on AMD's Zen 4."""
    values, times = np.sin(np.arange(2**14, dtype=np.float32) ** 2), []
    for _ in range(3):
        block, start = values.copy(), time.perf_counter()
        block.partition(len(block) // 2)
        times.append(time.perf_counter() - start)
    return min(times) / len(values) > 3e-9


def sample_size(length: int) -> int:
    """Balances sorting the sample against what its brackets keep."""
    return int(length ** (2 / 3) / 2)


def brackets_pay(cuts: int, kept_share: float) -> bool:
    return cuts * _COMPARE + kept_share * _KEEP < _BINNING


def bins_pay(kept_share: float) -> bool:
    return _BINNING + kept_share * _KEEP < _SORT


def partition_pays(length: int, runs: int, ranks: int) -> bool:
    """One partition for each run of neighbouring ranks, against one sort."""
    return length >= 2 ** (8 + 2 * runs) and ranks * 4 < length


def counting_locates(ranks: int, length: int) -> bool:
    """Two comparisons with each value found, against a stable argsort."""
    return ranks <= length.bit_length() * 2 - 8
