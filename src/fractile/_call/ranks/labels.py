"""Ranks compare their labels by the usual rule, but raise where it would align them."""

import json
from collections.abc import Mapping
from numbers import Real
from typing import Any

from ..._containers.labels import AxisLabels, Labels, reordering

NO_LABELS = "[]"


def as_text(labels: Labels) -> str:
    axes = [(name and str(name), None if i is None else list(map(_plain, i))) for name, i in labels]
    return json.dumps(axes)


def _plain(label: Any) -> float | str:
    is_number = isinstance(label, Real) and abs(float(label)) < 2**53
    return float(label) if is_number else str(label)


def require_in_order(texts: Mapping[int, str], name: str) -> None:
    """The `texts` are given by rank, and describe the axes that are not reduced."""
    ranks = {texts[rank]: rank for rank in sorted(texts, reverse=True) if texts[rank] != NO_LABELS}
    given = sorted((rank, _from_text(text)) for text, rank in ranks.items())
    for rank, theirs in given[1:]:
        first, ours = given[0]
        try:
            is_in_order = reordering(theirs, ours, name).changes_nothing
        except ValueError as error:
            raise ValueError(f"Rank {rank} differs from rank {first}: {error}") from None
        if not is_in_order:
            raise ValueError(
                f"The ranks differ in the labels of `{name}`: rank {rank} has those of rank "
                f"{first} in another order. Put them in one order on all ranks."
            )


def _from_text(text: str) -> Labels:
    return tuple(AxisLabels(name, index and tuple(index)) for name, index in json.loads(text))
