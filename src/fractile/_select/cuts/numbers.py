"""A cut as a list of integers, which an operator of PyTorch can take."""

from collections.abc import Sequence
from typing import Any

from .axes import Axes
from .cut import Cut
from .groups import Groups
from .windows import EDGES, Sliding, Windows


def as_numbers(cut: Cut) -> list[int]:
    if isinstance(cut, Windows):
        return [EDGES.index(cut.edges), *(number for each in cut.slidings for number in each)]
    if isinstance(cut, Axes):
        return [cut.number]
    assert isinstance(cut, Groups)
    return [cut.number, cut.axis]


def cut_of(numbers: Sequence[int]) -> Any:
    if len(numbers) == 1:
        return Axes(*numbers)
    if len(numbers) == 2:
        return Groups(*numbers)
    fields = len(Sliding._fields)
    slidings = (Sliding(*numbers[i : i + fields]) for i in range(1, len(numbers), fields))
    return Windows(tuple(slidings), EDGES[numbers[0]])
