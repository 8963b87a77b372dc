"""Dates and durations, as whole numbers of ticks. NaT counts as NaN."""

import datetime
import functools
from typing import Any

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array
from .contents import Contents, Zone, mixed_times
from .resolutions import LAST, NAT, Converted, convert, finest, in_resolution
from .scales import Gives, Scale

TIME_TYPES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)
_MICROSECOND = datetime.timedelta(microseconds=1)


class Ticks(Scale):
    in_ticks = True


class Clock(Ticks):
    remedy = "convert it to numbers, as in `(times - start) / np.timedelta64(1, 's')`"

    def __init__(self, dtype: np.dtype, zone: Zone | None, nulls: Array) -> None:
        super().__init__(nulls)
        self._dtype, self._zone = dtype, zone
        dates = "dates with a time zone" if zone else "dates without a time zone"
        self.description = dates if dtype.kind == "M" else "durations"
        self.origin: Array = 0  # the tick that the numbers count from

    def as_numbers(self, array: Array, name: str) -> Array:
        raise self.refusal(name)

    def converted(self, array: Array, theirs: Scale | None, name: str) -> Array:
        """For more data, which must be whole ticks."""
        return in_resolution(self._times(array, theirs, name), self._dtype, name).view(np.int64)

    def placed(self, array: Array, theirs: Scale | None, name: str) -> Converted:
        """For points and limits, which may lie between ticks or beyond all."""
        ticks, rest = convert(self._times(array, theirs, name), self._dtype, name)
        origin = int(self.origin) if ticks.size else 0
        held = np.clip(ticks, max(origin - LAST, -LAST), min(origin + LAST, LAST))
        return Converted(held - origin, np.where(held == ticks, rest, np.sign(ticks)))

    def _times(self, ticks: Array, theirs: Scale | None, name: str) -> np.ndarray:
        if not isinstance(theirs, Clock) or theirs.description != self.description:
            given = "plain numbers" if theirs is None else theirs.description
            raise ArgumentTypeError(
                f"`{name}` holds {given}, but the data holds {self.description}; pass those."
            )
        return np.asarray(ticks).view(theirs._dtype)

    def restored(
        self, result: Array, missing: Array | None, gives: Gives, is_masked: bool
    ) -> object:
        if gives == "variances":
            raise ArgumentTypeError(
                f"A variance of {self.description} has no dtype; use the standard deviation, or "
                f"{self.remedy}."
            )
        if gives == "numbers":
            return super().restored(result, missing, gives, is_masked)
        is_spread = gives == "spreads"
        dtype = np.dtype(self._dtype.str.replace("M", "m", 1)) if is_spread else self._dtype
        given = False if missing is None else missing, 0 if is_spread else self.origin, dtype
        if hasattr(result, "dask"):
            return result.map_blocks(_as_times, *given, is_masked, meta=result._meta.astype(dtype))
        if self._zone and not is_spread:
            return self._zone(_as_times(result, *given, False))
        return _as_times(result, *given, is_masked)[()]


def _as_times(
    result: Array, missing: Array, origin: Array, dtype: np.dtype, is_masked: bool
) -> Array:
    ticks, mask = np.asarray(np.ma.getdata(result)), np.ma.getmaskarray(result)
    is_nat = mask | missing | (ticks != ticks if ticks.dtype.kind == "f" else ticks == NAT)
    ticks, origin = np.where(is_nat, 0, ticks), int(np.ma.filled(origin, 0))
    if ticks.dtype.kind == "f":
        ticks = np.rint(ticks)
        ends = ticks.min(initial=0), ticks.max(initial=0)
        if max(abs(int(end) + shift) for end in ends for shift in (0, origin)) > LAST:
            raise ValueError(f"The result lies beyond the range of {dtype}; use a coarser one.")
    times = np.where(is_nat, NAT, ticks.astype(np.int64) + origin).view(dtype)
    return np.ma.MaskedArray(times, mask & np.logical_not(missing)) if is_masked else times


def as_ticks(contents: Contents) -> tuple[Array, Clock]:
    times = contents.array
    times = times.astype(times.dtype.newbyteorder("="), copy=False)
    if hasattr(times, "dask"):
        ticks = times.astype(np.int64)
        nulls = (ticks == NAT).map_blocks(
            np.ma.filled, False, meta=np.empty(times._meta.shape, bool)
        )
    else:
        ticks = times.view(np.int64)
        nulls = ticks == NAT
    nulls = nulls if contents.present is None else nulls & contents.present
    return ticks, Clock(times.dtype, contents.zone, nulls)


def middle(ticks: Array, present: Array | None) -> Array:
    """Of the range of the times. Counted from there, floats tell ticks apart."""
    ticks = ticks.map_blocks(np.ma.filled, NAT) if hasattr(ticks, "dask") else ticks
    ticks = ticks if present is None else np.where(present, ticks, NAT)
    high = ticks.max()
    low = np.where(ticks == NAT, high, ticks).min()
    mean = (low & high) + ((low ^ high) >> 1)  # their sum could wrap
    return mean - np.fmod(mean, 2)  # even, so that a half still goes to the even tick


def from_time_objects(items: np.ndarray, missing: np.ndarray, name: str) -> Contents:
    """Of Python's, pandas' or NumPy's scalars."""
    known = items[~missing]
    if not all(isinstance(each, TIME_TYPES) for each in known):
        raise mixed_times(name)
    zoned = [each for each in known if getattr(each, "tzinfo", None) is not None]
    scalars = [_in_numpy(each, name) for each in known]
    dtypes = np.fromiter((each.dtype for each in scalars), object, len(scalars))
    distinct = set(dtypes)
    is_partly_zoned = zoned and len(zoned) < sum(each == each for each in scalars)
    if is_partly_zoned or len({each.kind for each in distinct}) > 1:
        raise mixed_times(name)
    times = np.full(items.shape, "NaT", finest(distinct, name))
    for dtype in distinct:
        chosen = np.flatnonzero([each == dtype for each in dtypes])
        alike = np.array([scalars[i] for i in chosen], dtype)
        times.flat[np.flatnonzero(~missing)[chosen]] = in_resolution(alike, times.dtype, name)
    if not zoned:
        return Contents(times)
    cls = next((type(each) for each in zoned if hasattr(each, "to_numpy")), datetime.datetime)
    return Contents(times, zone=functools.partial(_in_zone, cls, zoned[0].tzinfo))


def _in_numpy(time: Any, name: str) -> Any:
    if isinstance(time, np.generic):
        return time
    if hasattr(time, "to_numpy"):  # of pandas, with nanoseconds
        return time.to_numpy()
    if isinstance(time, datetime.timedelta):
        if abs(ticks := time // _MICROSECOND) > LAST:
            raise ArgumentTypeError(
                f"`{name}` holds {time}, more microseconds than 64 bits count; pass an array of a "
                "coarser resolution."
            )
        return np.timedelta64(ticks, "us")
    if getattr(time, "tzinfo", None) is None:
        return np.datetime64(time)
    return np.datetime64(time.replace(tzinfo=None)) - _in_numpy(time.utcoffset(), name)


def _in_zone(cls: Any, zone: datetime.tzinfo, times: np.ndarray) -> object:
    def one(time: np.datetime64) -> object:
        if np.isnat(time):
            return None
        naive = cls(time) if hasattr(cls, "to_numpy") else time.astype("M8[us]").item()
        if isinstance(naive, int):
            raise ValueError(f"The result is {time} in UTC, which Python's dates can't hold.")
        return naive.replace(tzinfo=datetime.UTC).astimezone(zone)

    return as_objects([one(each) for each in times.ravel()], times.shape)


def as_objects(items: list[object], shape: tuple[int, ...]) -> Any:
    """The only item, if the shape has no axes."""
    return np.fromiter(items, object, len(items)).reshape(shape)[()]
