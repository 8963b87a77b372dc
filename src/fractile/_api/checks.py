"""Checking probabilities and weights. What can't be read is flagged, not refused."""

import warnings
from typing import Any

from .._backends.standard import Backend
from .._core.space import Array

_POLICIES = ("propagate", "omit", "raise")
_WEIGHT_KINDS = ("frequency", "relative")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"`{name}` is {value!r}; use one of {', '.join(map(repr, choices))}.")


def check_policies(nan_policy: object, weight_kind: object) -> None:
    check_choice("nan_policy", nan_policy, _POLICIES)
    check_choice("weight_kind", weight_kind, _WEIGHT_KINDS)


def first_where(space: Backend, values: Array, mask: Array) -> float:
    """The first value that a readable mask selects, to show in a message."""
    xp = space.xp
    place = int(xp.argmax(xp.astype(xp.reshape(mask, (-1,)), xp.int8)))
    return float(xp.reshape(space.detach(values), (-1,))[place])


def bad_probabilities(space: Backend, values: Array, name: str) -> Array | None:
    """Raise if a probability is bad. If they can't be read, flag the bad ones."""
    bad = ~((values >= 0) & (values <= 1))
    if not space.eager:
        return bad
    if space.never(bad):
        return None
    value = first_where(space, values, bad)
    remedy = "For a percentile, divide by 100." if 1 < value <= 100 else "Pass a probability."
    raise ValueError(f"`{name}` must lie in [0, 1], but it holds {value!r}. {remedy}")


def bad_weights(space: Backend, values: Array) -> Array | None:
    """Raise if a weight is bad. If they can't be read, flag the bad ones."""
    xp = space.xp
    if space.eager and (0 in values.shape or (xp.min(values) >= 0 and xp.isfinite(xp.max(values)))):
        return None
    bad = ~((values >= 0) & xp.isfinite(values))
    if not space.eager:
        return bad
    raise ValueError(
        f"`weights` must be finite and not negative, but they hold "
        f"{first_where(space, values, bad)!r}. To leave a value out, give it weight 0."
    )


def warn_if_normalised(space: Backend, slices: Array) -> None:
    """Frequencies that total less than 2 describe at most one observation."""
    xp = space.xp
    if not space.eager or space.kind(slices.dtype) != "float":
        return
    total = xp.sum(slices, axis=-1, keepdims=True)
    light = total < 2
    if space.never(light):
        return
    light = light & xp.any(xp.floor(slices) != slices, axis=-1, keepdims=True)
    if not space.never(light):
        warn_caller(
            f"`weights` total {first_where(space, total, light):.6g}, but they are counted "
            "as frequencies, so this method sees fewer than two observations. For "
            'normalised or importance weights, pass `weight_kind="relative"`.'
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


def refuse_nans(space: Backend, has_nan: Array | None, name: str) -> None:
    """For ``nan_policy="raise"``, the one check that waits for a device."""
    if has_nan is None:
        return
    try:
        found = bool(has_nan.any() if hasattr(has_nan, "any") else space.xp.any(has_nan))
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


def refuse_chunks(space: Backend) -> None:
    if space.chunked:
        raise TypeError(
            "This function does not take Dask arrays; `quantile`, `mquantiles` and `median` "
            "do. If each slice lies within a chunk, apply it with `map_blocks`."
        )
