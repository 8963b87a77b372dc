"""Looking for bad values in arrays. What can't be read is flagged, not refused."""

import warnings
from typing import Any

from ..._containers.operand import Operand
from ..._core.namespace import Array, Namespace
from ..._core.ranks.underflow import without_subnormals


def first_where(ns: Namespace, values: Array, mask: Array) -> float:
    """The first value that a readable mask selects, to show in a message."""
    xp = ns.xp
    place = int(xp.argmax(xp.astype(xp.reshape(mask, (-1,)), xp.int8)))
    return float(xp.reshape(ns.detach(values), (-1,))[place])


def visibly_positive(given: Operand) -> Array:
    """Its array. Where subnormals would be read as zero, they are raised."""
    library, array = given.library, given.array
    return without_subnormals(library, array) if library.flushes(array.dtype) else array


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, and point at the first line outside this package."""
    import inspect

    frame: Any = inspect.currentframe()
    level = outermost = 1
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("fractile."):
            outermost = level
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=outermost + 1)


def refuse_nans(ns: Namespace, has_nan: Array, name: str) -> None:
    """For ``nan_policy="raise"``, the one check that waits for a device."""
    try:
        found = bool(ns.xp.any(has_nan))
    except (RuntimeError, TypeError, ValueError) as error:
        raise ValueError(
            f'`nan_policy` is "raise", which must read `{name}`, but `{name}` is being '
            'traced and has no values yet. Use "propagate" or "omit".'
        ) from error
    if found:
        raise ValueError(
            f'`{name}` contains NaN, and `nan_policy` is "raise". Remove the NaNs, or '
            'pass `nan_policy="omit"` to leave them out.'
        )
