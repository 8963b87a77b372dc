"""What was found inside a container."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array, DType
from .labels import Labels
from .scales import Scale

# Makes a masked array from values and where they are missing.
WithMask: TypeAlias = Callable[[Array, Array], Array]
# Puts UTC times into a container's zone.
Zone: TypeAlias = Callable[[np.ndarray], object]


@dataclass(frozen=True, slots=True)
class Contents:
    """`present` and `nulls` have the array's shape. What is stored in such places means nothing."""

    array: Any
    present: Array | None = None  # false where it is masked
    with_mask: WithMask | None = None
    unit: Scale | None = None
    zone: Zone | None = None
    nulls: Array | None = None  # the entries that count as NaN, though their dtype may have none
    labels: Labels | None = None
    container: Any = None  # as the caller gave it

    def map(self, rearrange: Callable[[Array], Array]) -> "Contents":
        array, present, nulls = (
            None if each is None else rearrange(each)
            for each in (self.array, self.present, self.nulls)
        )
        return replace(self, array=array, present=present, nulls=nulls, labels=None)

    def around(self, inner: "Contents") -> "Contents":
        """With all that is known of its array, which was a container too."""
        present = self.present if inner.present is None else inner.present
        if self.present is not None and inner.present is not None:
            present = self.present & inner.present
        with_mask, unit = inner.with_mask or self.with_mask, inner.unit or self.unit
        nulls = self.nulls if inner.nulls is None else inner.nulls
        zone, labels = inner.zone or self.zone, self.labels or inner.labels
        return Contents(inner.array, present, with_mask, unit, zone, nulls, labels, self.container)


# Opens a container that lies within another. It takes the argument's name too.
Opener: TypeAlias = Callable[[object, str], Contents]


def time_kind(array: Array) -> str:
    """NumPy's letter for dates or for durations; empty for numbers."""
    kind = getattr(array.dtype, "kind", "")
    return kind if kind in ("m", "M") else ""


class RaggedError(ValueError):
    """With `axis=None`, such rows are a tree."""


def ragged(name: str) -> ValueError:
    return RaggedError(
        f"`{name}` is ragged: its rows differ in length. Pad them with NaN and pass "
        '`nan_policy="omit"`, or make one call for each row.'
    )


def mixed_times(name: str) -> TypeError:
    return ArgumentTypeError(
        f"`{name}` mixes numbers, durations, dates with a time zone or dates without one; pass "
        "one kind at a time."
    )


def not_real(name: str, dtype: DType) -> TypeError:
    return ArgumentTypeError(
        f"`{name}` has dtype {dtype}, but it must hold real numbers; convert it to a usual integer "
        "or float dtype."
    )


@contextlib.contextmanager
def blaming(part: str | None) -> Iterator[None]:
    """A refusal in here names the `part` at fault, such as a column."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if part is not None and len(error.args) == 1:
            error.args = (f"In {part}: {error}",)
        raise
