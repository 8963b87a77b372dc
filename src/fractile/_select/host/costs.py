"""The rules that pick a strategy. The kernel has its own, in `kernel/costs.hpp`.

Others read these names through the module at each call, so that a test can force any strategy.
"""

TINY = 512  # values; see `is_tiny`
WORTH_AN_OPERATOR = 2048  # under `torch.compile`, fewer are sorted before Python is reached
WEIGHTED_SLICE = 2**14  # shorter ones are put in order whole
BLOCK_BYTES = 2**20  # what is worked on at once stays in cache
LONG_CALL = 2**25  # values; a shorter call is over before anyone misses Ctrl-C
VALUES_PER_THREAD = 2**17  # less work than this does not pay for waking a thread


def is_tiny(size: float, length: int, sorts_quickly: bool) -> bool:
    """Whether NumPy has sorted so many values before the kernel is reached."""
    return size < (TINY * 16 if sorts_quickly and length >= 64 else TINY)


def group_size(slices: int, length: int, wanted: int, made: int, itemsize: int) -> int:
    """How many slices to combine at once, if each gives `wanted` results from `made` values.

    What is made of a group should stay in cache, and be worth the calls. It should also be a small
    share of the data, unless the result is a large one anyway.
    """
    room = BLOCK_BYTES * 3
    if wanted * 3 < length:
        room = min(max(slices * length * itemsize // 7, BLOCK_BYTES // 2), room)
    return max(room // (made * itemsize), 1)


def numpy_sorts_faster(slices: int, length: int, ranks: int) -> bool:
    """Than the kernel finds so many ranks. It sorts short slices well if there are several."""
    return length > (4096 if slices >= 8 else 512) and ranks * 8 > length


def partition_pays(length: int, runs: int, ranks: int) -> bool:
    """One partition for each run of neighbouring ranks, against one sort."""
    return length >= 2 ** (8 + 2 * runs) and ranks * 4 < length


def counting_locates(ranks: int, length: int) -> bool:
    """Two comparisons with each value found, against a stable argsort."""
    return ranks <= length.bit_length() * 2 - 8
