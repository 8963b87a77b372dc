"""The rules that pick a strategy. The kernel has its own, in `kernel/costs.hpp`.

Others read these names through the module at each call, so that a test can force any strategy.
"""

TINY = 512  # fewer values are sorted sooner than a strategy is chosen
WORTH_AN_OPERATOR = 2048  # under `torch.compile`, fewer are sorted before Python is reached
WEIGHTED_SLICE = 2**14  # shorter ones are put in order whole
SMALLEST_SAMPLE = 64
BLOCK_BYTES = 2**20  # what is worked on at once stays in cache
VALUES_PER_THREAD = 2**17  # less work than this does not pay for waking a thread


def numpy_sorts_faster(length: int, ranks: int) -> bool:
    """Than the kernel finds so many ranks."""
    return length > 512 and ranks * 8 > length


def partition_pays(length: int, runs: int, ranks: int) -> bool:
    """One partition for each run of neighbouring ranks, against one sort."""
    return length >= 2 ** (8 + 2 * runs) and ranks * 4 < length


def sample_size(length: int) -> int:
    """Of a weighted slice. It balances sorting the sample against sorting what is kept."""
    return min(int(length ** (2 / 3) * 2.5), length // 4)


def ranges_pay(ranges: int, kept_share: float) -> bool:
    """A pass that keeps this share of a weighted slice, against sorting all of it."""
    return ranges / 100 + kept_share < 0.7


def counting_locates(ranks: int, length: int) -> bool:
    """Two comparisons with each value found, against a stable argsort."""
    return ranks <= length.bit_length() * 2 - 8
