"""How the host selector picks an algorithm. The kernel has its own rules, in `kernel/costs.hpp`.

Others read these names through the module at each call, so that a test can force any of them.
"""

WEIGHTED_SLICE = 2**14  # shorter ones are put in order whole
BLOCK_BYTES = 2**20  # what is worked on at once stays in cache
MASK_FOR_THE_KERNEL = 2**14  # values; NumPy has counted fewer before the kernel is reached
SEARCHED_POINTS = 2**9  # the same, for the points of a search
BLOCK_RESULTS = 2**16  # worked out at once, where each takes several arrays
LONG_CALL = 2**25  # values; a shorter call is over before anyone misses Ctrl-C
VALUES_PER_THREAD = 2**17  # less work than this does not pay for waking a thread


def numpy_sorts_faster(slices: int, length: int, ranks: int) -> bool:
    """Than the kernel finds so many ranks. It sorts short slices well if there are several."""
    return length > (4096 if slices >= 8 else 512) and ranks * 8 > length


def partition_pays(length: int, runs: int, ranks: int) -> bool:
    """One partition for each run of neighbouring ranks, against one sort."""
    return length >= 2 ** (8 + 2 * runs) and ranks * 4 < length
