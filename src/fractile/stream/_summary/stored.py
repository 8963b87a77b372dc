"""A summary's stored form, as in docs/stored-format.md. Every later release must open it."""

import contextlib
import operator
from collections.abc import Mapping
from typing import Any

from ..._call.arguments.dtypes import HALF_PRECISIONS
from ..._call.entry.decorators import outside_compilers
from ..._core.namespace import Array
from ..._libraries.numpy import HOST, dtype_name, run_quietly
from ..._libraries.registry import adapter_of
from .bins import pairs
from .bins.grid import INFINITIES, numbers_in_order
from .bins.state import LIGHTEST, Marks, State, grid_of
from .configuration import Setup, checked_setup
from .places import Place, dtype_of, library_of
from .update import Arrays

VERSION = 1
# Stored as their places in these lists, which may only grow at the end.
_NAN_POLICIES = ["propagate", "omit", "raise"]
_DTYPES = ["", "float16", "bfloat16", "float32", "float64"]
_DTYPES += [f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)]
NUMBERS = ("format_version", "axes_from_start", "axes_from_end", "nan_policy", "bins", "dtype")
ARRAYS = ("counts", "low", "high", "lightest", "spoiled")


@outside_compilers
def to_stored(setup: Setup, held: Arrays) -> dict[str, Any]:
    axes, dtype = setup.axis or (), dtype_of(State.of(held)) if held else ""
    numbers = {
        "format_version": VERSION,
        "axes_from_start": sum(1 << axis for axis in axes if axis >= 0),
        "axes_from_end": sum(1 << ~axis for axis in axes if axis < 0),
        "nan_policy": _NAN_POLICIES.index(setup.nan_policy),
        "bins": setup.bins,
        "dtype": _DTYPES.index(dtype),
    }
    if not held:
        return numbers
    library = library_of(held[0])
    counts, marks = Place(library, library, dtype).copied(State.of(held))
    arrays = counts, *(mark[..., 0] for mark in marks)
    return numbers | dict(zip(ARRAYS, arrays, strict=True))


@outside_compilers
def from_stored(stored: Mapping[str, Any]) -> tuple[Setup, Arrays]:
    if not isinstance(stored, Mapping):
        raise TypeError(
            f"`state` is a {type(stored).__name__}; pass the dictionary that `state_dict` returned."
        )
    refuse_newer(_number(stored, "format_version"), VERSION)
    ahead, behind = (_number(stored, f"axes_from_{end}") for end in ("start", "end"))
    axes = [*_set_bits(ahead), *(~bit for bit in _set_bits(behind))]
    nan_policy, dtype = (
        _choice(stored, "nan_policy", _NAN_POLICIES),
        _choice(stored, "dtype", _DTYPES),
    )
    bins = _number(stored, "bins")
    try:
        setup = checked_setup(tuple(axes) or None, nan_policy, bins)
    except ValueError:
        raise damaged(f"its `bins` is {bins}") from None
    if not dtype:
        _require(not any(name in stored for name in ARRAYS), "it has arrays, but no `dtype`")
        return setup, ()
    state = _with_checked_form(stored, setup)
    library = library_of(state.counts)
    with contextlib.suppress(NotImplementedError, TypeError):  # it has no values to read
        run_quietly(_check_values, (Place(HOST, HOST, dtype).opened(state),), {})
    place = Place(library, library, dtype)
    return setup, place.closed(place.copied(state)).arrays


def refuse_newer(version: int, newest: int) -> None:
    if version > newest:
        raise ValueError(
            f"`state` has format version {version}, but this release of fractile reads none "
            f"newer than {newest}; upgrade fractile."
        )
    _require(version > 0, f"its `format_version` is {version}")


def dtypes_of_arrays(stored: Mapping[str, Any]) -> dict[str, str]:
    """By their names. Before the first batch there are none."""
    refuse_newer(_number(stored, "format_version"), VERSION)
    dtype = _choice(stored, "dtype", _DTYPES)
    ends = "float32" if dtype in HALF_PRECISIONS else dtype
    dtypes = "float32", ends, ends, "float32", "bool"
    return dict(zip(ARRAYS, dtypes, strict=True)) if dtype else {}


def _with_checked_form(stored: Mapping[str, Any], setup: Setup) -> State:
    arrays: list[Array] = [_entry(stored, name) for name in ARRAYS]
    for name, array in zip(ARRAYS, arrays, strict=True):
        _require(adapter_of(array) is not None, f"its `{name}` is no array")
    channels, dtypes = tuple(arrays[0].shape[:-2]), dtypes_of_arrays(stored).values()
    shapes = [(*channels, setup.bins + INFINITIES, 2), *[channels] * 4]
    for name, array, *expected in zip(ARRAYS, arrays, dtypes, shapes, strict=True):
        found = [dtype_name(array.dtype), tuple(array.shape)]
        _require(
            found == expected,
            "its `{}` is {} of shape {}, not {} of shape {}".format(name, *found, *expected),
        )
    ndim = len(channels) + len(setup.axis or ())
    inside = {axis % ndim for axis in setup.axis or () if -ndim <= axis < ndim}
    fits = len(inside) == len(setup.axis) if setup.axis else not channels
    _require(fits, f"its axes {setup.axis} don't suit channels of shape {channels}")
    return State(arrays[0], Marks(*(each[..., None] for each in arrays[1:])))


def _check_values(state: State) -> None:
    xp, (low, high, lightest, _) = HOST.xp, state.marks
    counts, has_finite = pairs.as_real(HOST, state.counts), low <= high
    is_pair = (
        (counts >= 0) & (counts < xp.inf) & (counts.astype(xp.float32) == state.counts[..., 0])
    )
    _require(
        is_pair.all(), "its `counts` are negative, not finite or not rounded as they should be"
    )
    are_ends = xp.where(has_finite, xp.isfinite(low) & xp.isfinite(high), low > high)
    _require(are_ends.all(), "its `low` or `high` is not finite")
    _require((lightest >= LIGHTEST).all(), "its `lightest` is not positive")
    is_whole = lightest == xp.inf
    _require((~is_whole | (counts % 1 == 0)).all(), "its `counts` should be whole numbers")
    numbers, slots = numbers_in_order(HOST, grid_of(HOST, state.marks, state.bins))
    counts, top = HOST.gather(counts, slots), numbers[..., -1:] - numbers[..., :1]
    is_outside = ~has_finite | (xp.arange(state.bins) > top)
    has_ends = (counts[..., :1] > 0) & (HOST.gather(counts, top) > 0)
    fits = not (is_outside & (counts > 0)).any() and (has_ends | ~has_finite | ~is_whole).all()
    _require(fits, "its `counts` don't reach from `low` to `high`")


def _entry(stored: Mapping[str, Any], name: str) -> Any:
    _require(name in stored, f"it lacks `{name}`")
    return stored[name]


def _number(stored: Mapping[str, Any], name: str) -> int:
    value = _entry(stored, name)
    try:
        number = operator.index(value)
    except TypeError:
        raise damaged(f"its `{name}` is {value!r}, not an integer") from None
    _require(number >= 0, f"its `{name}` is {number}")
    return number


def _choice(stored: Mapping[str, Any], name: str, choices: list[str]) -> str:
    number = _number(stored, name)
    _require(number < len(choices), f"its `{name}` is {number}")
    return choices[number]


def _set_bits(number: int) -> list[int]:
    return [bit for bit in range(number.bit_length()) if number >> bit & 1]


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise damaged(fault)


def damaged(fault: str) -> ValueError:
    return ValueError(
        f"`state` is damaged, or is not a summary's: {fault}. Pass what `state_dict` returned, "
        "with every entry in its own dtype."
    )
