"""NumPy's dates and durations, as integers with NaT for NaN."""

from typing import Any

import numpy as np

from .._core.space import Array
from .intake import Operand, as_masked_array, take_in

_NAT = np.iinfo(np.int64).min


def as_times(value: Any) -> np.ndarray | None:
    """`value` as a NumPy array of dates or durations, if it is one."""
    first = value
    while isinstance(first, list | tuple) and first:
        first = first[0]
    is_time = getattr(getattr(first, "dtype", None), "kind", None) in ("m", "M")
    return np.asanyarray(value) if is_time and not hasattr(value, "dask") else None


def as_ticks(times: np.ndarray, name: str) -> tuple[Operand, Operand]:
    """The integers without the NaTs, and where the unmasked NaTs are."""
    ticks, masked = np.ma.getdata(times).astype(np.int64), np.ma.getmaskarray(times)
    nats = (ticks == _NAT) & ~masked
    return take_in(as_masked_array(ticks, masked | nats), name), take_in(nats.astype(np.int8), name)


def between(start: Array, end: Array, fraction: Array) -> Array:
    """The tick nearest to that fraction of the way. The gap may exceed int64."""
    low, gap = start.view(np.uint64), end.view(np.uint64) - start.view(np.uint64)
    step = np.minimum(np.rint(gap * np.minimum(fraction, 1 - fraction)).astype(np.uint64), gap)
    return (low + np.where(fraction > 0.5, gap - step, step)).view(np.int64)


def from_ticks(ticks: Any, spoiled: Any, dtype: np.dtype) -> Any:
    filled = np.where(spoiled, _NAT, np.ma.filled(ticks, _NAT))
    return filled.astype(np.int64).view(dtype.newbyteorder("="))[()]
