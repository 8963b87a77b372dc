"""Where order statistics came from, so that a gradient can flow back to them."""

import numpy as np

from ..numpy import HOST


def by_counting(block: np.ndarray, values: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """The places that a stable sort of each row would move to `ranks`."""
    places = np.empty(values.shape, np.intp)
    for column in range(values.shape[-1]):
        value = values[..., column, None]
        earlier = ranks[..., column] - HOST.count(block < value)[..., 0]
        equal = block == value
        place = places[..., column]
        place[...] = equal.argmax(axis=-1)
        tied = earlier > 0
        if tied.any():
            seen = equal[tied].cumsum(axis=-1, dtype=np.min_scalar_type(block.shape[-1]))
            place[tied] = (seen > earlier[tied][:, None]).argmax(axis=-1)
    return places


def by_sorting(block: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    places: np.ndarray = HOST.gather(block.argsort(kind="stable"), ranks)
    return places
