"""A stable sort on the host, which says where a gradient flows back to."""

import numpy as np

_LARGEST_KEY = 2**31 - 1


def stable_argsort(block: np.ndarray) -> np.ndarray:
    """NumPy's has no SIMD. Its sort of integers that join a float32 to its place has."""
    if block.dtype != np.float32 or block.shape[-1] >= 2**32:
        return block.argsort(kind="stable")
    bits = block.view(np.int32)
    signs = bits >> 31
    keys = ((bits & _LARGEST_KEY) ^ signs) - signs  # both zeros get one key
    keys[np.isnan(block)] = _LARGEST_KEY
    joined = np.left_shift(keys, 32, dtype=np.int64)
    joined |= np.arange(block.shape[-1])
    joined.sort()
    joined &= 2**32 - 1
    return np.asarray(joined)
