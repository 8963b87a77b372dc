"""Where order statistics came from, so that a gradient can flow back to them."""

import numpy as np

from ..._libraries.numpy import HOST


def by_counting(
    block: np.ndarray, values: np.ndarray, ranks: np.ndarray, repeats: np.ndarray
) -> np.ndarray:
    """The places that a stable sort of each row would move to `ranks`.

    `repeats` tells which of the `values` equal the one at the rank before.
    """
    places = np.empty(values.shape, np.intp)
    for column in range(values.shape[-1]):
        value, place, tied = values[..., column, None], places[..., column], repeats[..., column]
        equal = block == value
        place[...] = equal.argmax(axis=-1)
        tied = tied & equal.any(axis=-1) if tied.any() else tied  # an empty slice has no value
        if tied.any():
            rows = () if tied.all() else tied
            earlier = ranks[..., column][rows] - HOST.count(block[rows] < value[rows])[..., 0]
            copies = HOST.count(equal[rows]).ravel()
            every = equal[rows].ravel().nonzero()[0]
            chosen = copies.cumsum() - copies + np.clip(earlier.ravel(), 0, copies - 1)
            place[rows] = (every[chosen] % block.shape[-1]).reshape(earlier.shape)
    return places


def stable_argsort(block: np.ndarray) -> np.ndarray:
    """NumPy's has no SIMD. Its sort of integers that join a float32 to its place has."""
    if block.dtype != np.float32 or block.shape[-1] >= 2**32:
        return block.argsort(kind="stable")
    bits, limits = block.view(np.int32), np.iinfo(np.int32)
    signs = bits >> 31
    keys = ((bits & limits.max) ^ signs) - signs  # both zeros get one key
    keys[np.isnan(block)] = limits.max
    joined = np.left_shift(keys, 32, dtype=np.int64)
    joined |= np.arange(block.shape[-1])
    joined.sort()
    joined &= 2**32 - 1
    return np.asarray(joined)
