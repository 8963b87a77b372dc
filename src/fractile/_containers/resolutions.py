"""Exact conversion between resolutions of time. NumPy's own casts wrap around in silence."""

import functools
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array

NAT, LAST = -(2**63), 2**63 - 1
_MONTHS = {"Y": 12, "M": 1}
_ATTOSECONDS = {"W": 604800, "D": 86400, "h": 3600, "m": 60, "s": 1}
_ATTOSECONDS = {unit: seconds * 10**18 for unit, seconds in _ATTOSECONDS.items()}
_ATTOSECONDS |= {"ms": 10**15, "us": 10**12, "ns": 10**9, "ps": 10**6, "fs": 10**3, "as": 1}
_DAYS, _IN_MONTHS = np.dtype("M8[D]"), np.dtype("M8[M]")
_CALENDAR_REACH = 2**55  # months or days, within which NumPy's calendar does not overflow


class Converted(NamedTuple):
    """The times ``ticks + rest``. Beyond the range, a tick is its end, and the rest is -1 or 1."""

    ticks: np.ndarray
    rest: np.ndarray


def finest(dtypes: Iterable[np.dtype], name: str) -> np.dtype:
    """The resolution of which all are multiples."""
    distinct = list(dict.fromkeys(dtypes))
    if not all(map(_is_in_months, distinct)):  # a month starts on a day, but not with a week
        distinct = [
            _DAYS if np.datetime_data(each)[0] in _MONTHS and each.kind == "M" else each
            for each in distinct
        ]
    try:
        return functools.reduce(np.promote_types, distinct, distinct[0].newbyteorder("="))
    except (OverflowError, TypeError) as error:
        raise _incomparable(name, distinct) from error


def in_resolution(times: Array, dtype: np.dtype, name: str, present: Array | None = None) -> Array:
    """The same times, or a refusal. Those that are not `present` may change."""
    if times.dtype.newbyteorder("=") == dtype:
        return times.astype(dtype, copy=False)
    if hasattr(times, "dask"):
        return times.map_blocks(in_resolution, dtype, name, present, meta=times._meta.astype(dtype))
    nat: Any = np.array("NaT", times.dtype)[()]
    visible = np.where(True if present is None else present, np.ma.filled(times, nat), nat)
    ticks, rest = convert(visible, dtype, name)
    if rest.any():
        raise ArgumentTypeError(
            f"`{name}` holds {times[rest != 0].flat[0]}, which {dtype} can't; give all times one "
            "resolution that holds them."
        )
    found = ticks.view(dtype)
    return np.ma.MaskedArray(found, times.mask) if np.ma.isMaskedArray(times) else found


def convert(times: np.ndarray, dtype: np.dtype, name: str) -> Converted:
    """NaT stays NaT, and has no rest."""
    source, is_nat = times.dtype.newbyteorder("="), np.isnat(times)
    ticks = np.where(is_nat, 0, times.astype(source).view(np.int64))
    theirs, ours = np.datetime_data(source)[0], np.datetime_data(dtype)[0]
    if "generic" in (theirs, ours):  # such durations take the unit of whatever they meet
        found = _scaled(ticks, Fraction(1))
    elif (theirs in _MONTHS) == (ours in _MONTHS):
        found = _scaled(ticks, Fraction(_length(source), _length(dtype)))
    elif dtype.kind == "m":
        raise _incomparable(name, [source, dtype])
    else:
        found = (_from_months if theirs in _MONTHS else _to_months)(ticks, source, dtype, name)
    return Converted(np.where(is_nat, NAT, found.ticks), np.where(is_nat, 0.0, found.rest))


def _is_in_months(dtype: np.dtype) -> bool:
    return np.datetime_data(dtype)[0] in (*_MONTHS, "generic")


def _length(dtype: np.dtype) -> int:
    """Of a tick, in months or in attoseconds."""
    unit, count = np.datetime_data(dtype)
    return (_MONTHS | _ATTOSECONDS)[unit] * count


def _scaled(ticks: np.ndarray, ratio: Fraction) -> Converted:
    above, below = ratio.as_integer_ratio()
    largest = max(int(np.abs(ticks).max(initial=0)), 1) * above
    exact = np.atleast_1d(ticks if max(largest, below) <= LAST else ticks.astype(object)) * above
    whole = exact // below
    rest = np.minimum((exact % below / below).astype(np.float64), 1 - 2.0**-53)
    rest = np.where(whole > LAST, 1.0, np.where(whole < -LAST, -1.0, rest))
    whole = np.clip(whole, -LAST, LAST).astype(np.int64)
    return Converted(whole.reshape(ticks.shape), rest.reshape(ticks.shape))


def _on_calendar(ticks: np.ndarray, source: np.dtype, unit: np.dtype, name: str) -> Converted:
    found = _scaled(ticks, Fraction(_length(source), _length(unit)))
    if np.abs(found.ticks).max(initial=0) > _CALENDAR_REACH:
        raise ArgumentTypeError(f"`{name}` holds a date beyond any calendar; leave it out.")
    return found


def _from_months(ticks: np.ndarray, source: np.dtype, dtype: np.dtype, name: str) -> Converted:
    days = _on_calendar(ticks, source, _IN_MONTHS, name).ticks.view(_IN_MONTHS).astype(_DAYS)
    return _scaled(days.view(np.int64), Fraction(_length(_DAYS), _length(dtype)))


def _to_months(ticks: np.ndarray, source: np.dtype, dtype: np.dtype, name: str) -> Converted:
    days, rest = _on_calendar(ticks, source, _DAYS, name)
    whole = days.view(_DAYS).astype(dtype).view(np.int64)
    start, end = np.stack([whole, whole + 1]).view(dtype).astype(_DAYS).view(np.int64)
    return Converted(whole, np.minimum((days - start + rest) / (end - start), 1 - 2.0**-53))


def _incomparable(name: str, dtypes: list[np.dtype]) -> TypeError:
    return ArgumentTypeError(
        f"`{name}` would compare times of the resolutions {' and '.join(map(str, dtypes))}, which "
        "have no common tick; convert them to one."
    )
