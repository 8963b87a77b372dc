"""Where order statistics came from, so that a gradient can flow back to them."""

import numpy as np

from ..._libraries.numpy import HOST

_LISTED_AT_ONCE = 2**16  # values
_LARGEST_KEY = 2**31 - 1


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
        if (is_infinite := value == np.inf).any():  # in the sort path, missing values tie with inf
            np.logical_not(block < value, out=equal, where=is_infinite)
        place[...] = equal.argmax(axis=-1)
        tied = tied & equal.any(axis=-1) if tied.any() else tied  # an empty slice has no value
        if tied.any():
            rows = () if tied.all() else tied
            earlier = ranks[..., column][rows] - HOST.count(block[rows] < value[rows])[..., 0]
            copies = HOST.count(equal[rows]).ravel()
            chosen = copies.cumsum() - copies + np.clip(earlier.ravel(), 0, copies - 1)
            found = _true_places(equal[rows].ravel(), chosen)
            place[rows] = (found % block.shape[-1]).reshape(earlier.shape)
    return places


def _true_places(mask: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """``mask.nonzero()[0][chosen]`` for ascending numbers, without listing all of a long tie."""
    found, passed = [], 0
    for start in range(0, len(mask), _LISTED_AT_ONCE):
        stretch = mask[start : start + _LISTED_AT_ONCE]
        count = int(np.count_nonzero(stretch))
        first, last = chosen.searchsorted([passed, passed + count])
        if first < last:
            found.append(stretch.nonzero()[0][chosen[first:last] - passed] + start)
        passed += count
    return np.concatenate(found)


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
