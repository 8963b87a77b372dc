"""NumPy's dates and durations, as integers with NaT for NaN."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._core.combine import interpolate_integers
from .._core.integers import integer_difference
from .._core.methods import Continuous
from .._core.space import Array
from .intake import Operand, as_masked_array, take_in
from .numpy import HOST

_NAT = np.iinfo(np.int64).min
_WIDE_GAP = 2**20  # in ticks. Of a narrower one, a float64 rank gives the share to a tick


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


class Rank(NamedTuple):
    """What a continuous method's rank was made from, in arrays that broadcast."""

    method: Continuous
    p: Array
    size: Array | int
    whole: Array  # the 0-based rank, rounded down


def between(start: Array, end: Array, fraction: Array | float, rank: Rank | None) -> Array:
    """The tick nearest to that fraction of the way. Without a `rank`, it is exact as given."""
    found = interpolate_integers(HOST, start, end, fraction)
    wide = (integer_difference(HOST, end, start) > _WIDE_GAP) & (np.asarray(fraction) > 0)
    if wide.any():
        low, high = (_exactly(array, wide) for array in (start, end))
        above, below = (1, 2) if rank is None else _exact_fraction(rank, wide)
        ticks, rest = (low * below + (high - low) * above) // below, (high - low) * above % below
        ticks += (rest * 2 + ticks % 2 > below).astype(object)  # a half goes to the even side
        found[wide] = np.clip(ticks, low, high)
    return found


def _exactly(array: Array, chosen: np.ndarray) -> Array:
    return np.broadcast_to(array, chosen.shape)[chosen].astype(object)


def _exact_fraction(rank: Rank, chosen: np.ndarray) -> tuple[Array, Array]:
    """The numerator and denominator, as Python integers."""
    alphap, betap = map(_as_meant, rank.method)
    unit = alphap.denominator * betap.denominator
    as_ratio: Any = np.frompyfunc(float.as_integer_ratio, 1, 2)
    p_above, p_below = as_ratio(_exactly(rank.p, chosen))
    span = (_exactly(rank.size, chosen) + 1) * unit - int((alphap + betap) * unit)
    offset = int(alphap * unit) - (_exactly(rank.whole, chosen) + 1) * unit
    return p_above * span + offset * p_below, p_below * unit


def _as_meant(position: float) -> Fraction:
    """A plotting position such as 1/3, which its float only comes close to."""
    simple = Fraction(position).limit_denominator(3)
    return simple if float(simple) == position else Fraction(position)


def from_ticks(ticks: Any, spoiled: Any, dtype: np.dtype) -> Any:
    filled = np.where(spoiled, _NAT, np.ma.filled(ticks, _NAT))
    return filled.astype(np.int64).view(dtype.newbyteorder("="))[()]
