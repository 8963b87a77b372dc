"""A stable sort on the host, which says where a gradient flows back to."""

import numpy as np

_LARGEST_KEY = 2**31 - 1


def stable_argsort(block: np.ndarray) -> np.ndarray:
    """NumPy's has no SIMD. Its sort of integers that join 32 bits to their place has."""
    if block.dtype not in (np.float32, np.int32) or block.shape[-1] >= 2**32:
        return block.argsort(kind="stable")
    keys = block.view(np.int32)
    if block.dtype == np.float32:
        signs = keys >> 31
        keys = ((keys & _LARGEST_KEY) ^ signs) - signs  # both zeros get one key
        keys[np.isnan(block)] = _LARGEST_KEY
    joined = np.left_shift(keys, 32, dtype=np.int64)
    joined |= np.arange(block.shape[-1])
    joined.sort()
    joined &= 2**32 - 1
    return np.asarray(joined)
