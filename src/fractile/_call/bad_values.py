"""Looking for bad values in arrays. What can't be read is flagged, not refused."""

import warnings
from typing import Any

from .._containers.operand import Operand
from .._core.namespace import Array, Namespace
from .._core.ranks.methods import Inverse, Method
from .._core.ranks.underflow import without_subnormals
from .._core.summary.entries import Entries


def first_where(ns: Namespace, values: Array, mask: Array) -> float:
    """The first value that a readable mask selects, to show in a message."""
    xp = ns.xp
    place = int(xp.argmax(xp.astype(xp.reshape(mask, (-1,)), xp.int8)))
    return float(xp.reshape(ns.detach(values), (-1,))[place])


def visibly_positive(given: Operand) -> Array:
    """Its array. Where subnormals would be read as zero, they are raised."""
    library, array = given.library, given.array
    return without_subnormals(library, array) if library.flushes(array.dtype) else array


def bad_probabilities(ns: Namespace, values: Array, name: str) -> Array | None:
    """Raise if a probability is bad. If they can't be read, flag the bad ones."""
    bad = ~((values >= 0) & (values <= 1))
    if not ns.eager:
        return bad
    if ns.never(bad):
        return None
    value = first_where(ns, values, bad)
    remedy = "For a percentile, divide by 100." if 1 < value <= 100 else "Pass a probability."
    raise ValueError(f"`{name}` must lie in [0, 1], but it holds {value!r}. {remedy}")


def good_weights(ns: Namespace, values: Array) -> Array | None:
    """Raise if a weight is bad. If they can't be read, flag the good ones."""
    xp = ns.xp
    if ns.eager and (0 in values.shape or (xp.min(values) >= 0 and xp.isfinite(xp.max(values)))):
        return None
    good = values >= 0
    good = good & (values < xp.inf) if xp.isdtype(values.dtype, "real floating") else good
    if not ns.eager:
        return good
    raise ValueError(
        f"`weights` must be finite and not negative, but they hold "
        f"{first_where(ns, values, ~good)!r}. To leave a value out, give it weight 0."
    )


def warn_if_normalised(ns: Namespace, slices: Array) -> None:
    """Frequencies that total less than 2 describe at most one observation."""
    xp = ns.xp
    if not ns.eager or not xp.isdtype(slices.dtype, "real floating"):
        return
    total = xp.sum(slices, axis=-1, keepdims=True)
    light = total < 2
    if ns.never(light):
        return
    light = light & xp.any(xp.floor(slices) != slices, axis=-1, keepdims=True)
    if not ns.never(light):
        remedy = 'For normalised or importance weights, pass `weight_kind="relative"`.'
        _warn_of_total(first_where(ns, total, light), remedy)


def warn_if_summary_is_normalised(ns: Namespace, entries: Entries, method: Method) -> None:
    """Its counts are rounded, so a total of 2 may have come out just below."""
    if ns.eager and not isinstance(method, Inverse):
        total = ns.xp.sum(entries.weights, axis=-1, keepdims=True)
        is_light = entries.is_rounded & (total > 0) & (total < 2 - 2.0**-20)
        if not ns.never(is_light):
            _warn_of_total(
                first_where(ns, total, is_light),
                "Multiply normalised weights by the number of observations, or pass "
                '`method="inverted_cdf"`, which depends only on their ratios.',
            )


def _warn_of_total(total: float, remedy: str) -> None:
    warn_caller(
        f"`weights` total {total:.6g}, but they are counted as frequencies, so this method sees "
        f"fewer than two observations. {remedy}"
    )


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
