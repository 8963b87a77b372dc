"""Lengths of axes, which a compiler may hand out as symbols."""

import math
from typing import Any


def is_static(*lengths: object) -> bool:
    """Whether lengths are plain numbers."""
    return set(map(type, lengths)) <= {int}


def static_size(array: Any) -> int | None:
    """The number of entries, unless it is symbolic."""
    return math.prod(array.shape) if is_static(*array.shape) else None


def is_one(length: object) -> bool:
    """Whether a length is 1 for good, and not just in a compiler's example."""
    return type(length) is int and length == 1


def broadcast_length(first: Any, second: Any) -> Any:
    """Of two lengths that broadcast against each other, and may be symbolic."""
    if is_one(first) or is_one(second):
        return second if is_one(first) else first
    stretched = first == 1
    if hasattr(stretched, "ndim"):  # a recorded length, which a branch would pin
        return first + (second - first) * stretched
    return second if stretched else first
