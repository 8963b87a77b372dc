"""Processes compare their labels by the usual rule, but raise where it would align them."""

import functools
import json
from collections.abc import Mapping
from numbers import Real
from typing import Any

from ...._containers.labels import AxisLabels, Labels, reordering


def as_text(labels: Labels) -> str:
    axes = [(name and str(name), None if i is None else list(map(_plain, i))) for name, i in labels]
    return json.dumps(axes)


def _plain(label: Any) -> float | str:
    is_number = isinstance(label, Real) and abs(float(label)) < 2**53
    return float(label) if is_number else str(label)


def require_in_order(labels: Mapping[int, Labels], name: str) -> None:
    """The `labels` are given by process, and are those of the axes that are not reduced."""
    given = [(rank, each) for rank, each in labels.items() if each]
    for rank, theirs in given[1:]:
        first, ours = given[0]
        try:
            is_in_order = theirs == ours or reordering(theirs, ours, name).changes_nothing
        except ValueError as error:
            raise ValueError(f"Rank {rank} differs from rank {first}: {error}") from None
        if not is_in_order:
            raise ValueError(
                f"The ranks differ in the labels of `{name}`: rank {rank} has those of rank "
                f"{first} in another order. Put them in one order on all ranks."
            )


@functools.lru_cache(maxsize=4)  # most processes send the same
def from_text(text: str) -> Labels:
    return tuple(
        AxisLabels(name, None if index is None else tuple(index))
        for name, index in json.loads(text)
    )
