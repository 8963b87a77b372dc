"""Dates and durations, as whole numbers of ticks. NaT counts as NaN."""

import datetime
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array
from .contents import Contents, mixed_times
from .scales import Gives, Scale

NAT, _LAST = np.iinfo(np.int64).min, np.iinfo(np.int64).max
TIME_TYPES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


class Ticks(Scale):
    in_ticks = True


class Clock(Ticks):
    remedy = "convert it to numbers, as in `(times - start) / np.timedelta64(1, 's')`"

    def __init__(
        self, dtype: np.dtype, zone: Callable[[np.ndarray], Any] | None, ticks: Array
    ) -> None:
        super().__init__(ticks == NAT)
        self._dtype, self._zone = dtype, zone
        dates = "dates with a time zone" if zone else "dates without a time zone"
        self.description = dates if dtype.kind == "M" else "durations"
        self.origin: Array = 0  # the tick that the numbers count from

    def as_numbers(self, array: Array, name: str) -> Array:
        raise self.refusal(name)

    def converted(self, array: Array, theirs: Scale | None, name: str) -> Array:
        if not isinstance(theirs, Clock) or theirs.description != self.description:
            given = "plain numbers" if theirs is None else theirs.description
            raise ArgumentTypeError(
                f"`{name}` holds {given}, but the data holds {self.description}; pass those."
            )
        times = np.asarray(array).view(theirs._dtype)
        below = times.astype(self._dtype)
        ticks, start = below.astype(np.int64), below.astype(times.dtype)
        if np.promote_types(times.dtype, self._dtype) == self._dtype:  # so it may have overflowed
            ticks = np.where(start == times, ticks - self.origin, np.sign(array) * _LAST)
        elif ((start != times) & ~theirs.nulls).any():
            step = (below + 1).astype(times.dtype) - start
            ticks = (ticks - self.origin) + (times - start) / step
        else:
            ticks = ticks - self.origin
        return np.ma.MaskedArray(ticks, theirs.nulls) if theirs.nulls.any() else ticks

    def restored(self, result: Any, missing: Array | None, gives: Gives) -> Any:
        if gives == "variances":
            raise ArgumentTypeError(
                f"A variance of {self.description} has no dtype; use the standard deviation, or "
                f"{self.remedy}."
            )
        if gives == "numbers":
            return result if missing is None else np.where(missing, np.nan, result)[()]
        is_spread = gives == "spreads"
        dtype = np.dtype(self._dtype.str.replace("M", "m")) if is_spread else self._dtype
        given = result, False if missing is None else missing, 0 if is_spread else self.origin
        if hasattr(result, "dask"):
            return result.map_blocks(
                _as_times, *given[1:], dtype, meta=np.empty((0,) * result.ndim, dtype)
            )
        times = _as_times(*given, dtype)
        return self._zone(times) if self._zone and not is_spread else times[()]


def _as_times(result: Any, missing: Any, origin: Any, dtype: np.dtype) -> np.ndarray:
    ticks, missing = np.ma.getdata(result), np.ma.getmaskarray(result) | np.ma.filled(missing, True)
    missing = missing | (ticks != ticks if ticks.dtype.kind == "f" else ticks == NAT)
    whole = np.rint(np.where(missing, 0, ticks)) if ticks.dtype.kind == "f" else ticks
    return np.where(missing, NAT, whole.astype(np.int64) + np.ma.filled(origin, 0)).view(dtype)


def as_ticks(contents: Contents) -> tuple[Array, Clock]:
    times = contents.array
    times = times.astype(times.dtype.newbyteorder("="), copy=False)
    ticks = times.astype(np.int64) if hasattr(times, "dask") else times.view(np.int64)
    return ticks, Clock(times.dtype, contents.zone, ticks)


def centred(ticks: Array, clock: Clock) -> Array:
    """Near zero, where floats tell ticks apart. The `clock` then counts from there."""
    if ticks.size:
        high = ticks.max()
        clock.origin = (np.where(clock.nulls, high, ticks).min() // 4 + high // 4) * 2
    return ticks - clock.origin


def from_time_objects(items: np.ndarray, missing: np.ndarray, name: str) -> Contents:
    """Of Python's, pandas' or NumPy's scalars."""
    known = items[~missing]
    kinds = {(_is_duration(each), getattr(each, "tzinfo", None) is None) for each in known}
    if len(kinds) > 1 or not all(isinstance(each, TIME_TYPES) for each in known):
        raise mixed_times(name)
    values = np.array([_in_numpy(each) for each in known])
    times = np.full(items.shape, "NaT", values.dtype)
    times[~missing] = values
    zone = getattr(known[0], "tzinfo", None)
    return Contents(times, zone=zone and functools.partial(_in_zone, type(known[0]), zone))


def _is_duration(time: Any) -> bool:
    return isinstance(time, datetime.timedelta | np.timedelta64)


def _in_numpy(time: Any) -> Any:
    if hasattr(time, "to_numpy"):  # of pandas, with nanoseconds
        return time.to_numpy()
    if getattr(time, "tzinfo", None) is not None:
        time = time.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.timedelta64(time) if _is_duration(time) else np.datetime64(time)


def _in_zone(cls: Any, zone: datetime.tzinfo, times: np.ndarray) -> Any:
    def one(time: np.datetime64) -> Any:
        if np.isnat(time):
            return None
        naive = cls(time) if hasattr(cls, "to_numpy") else time.astype("M8[us]").item()
        return naive.replace(tzinfo=datetime.UTC).astimezone(zone)

    return as_objects([one(each) for each in times.ravel()], times.shape)


def as_objects(items: list[Any], shape: tuple[int, ...]) -> Any:
    """The only item, if the shape has no axes."""
    return np.fromiter(items, object, len(items)).reshape(shape)[()]
