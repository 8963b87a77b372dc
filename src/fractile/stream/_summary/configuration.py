"""The arguments that a summary is made with."""

from typing import Any, NamedTuple

from ..._call.arguments.keywords import NAN_POLICIES, check_choice, checked_axis
from ..._core.layout import as_axes
from .bins.grid import FEWEST_BINS, MOST_BINS


class Setup(NamedTuple):
    axis: tuple[int, ...] | None
    nan_policy: str
    bins: int


def checked_setup(axis: Any, nan_policy: Any, bins: Any) -> Setup:
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    is_whole = hasattr(bins, "__index__")
    if not (is_whole and FEWEST_BINS <= bins <= MOST_BINS and bins & (bins - 1) == 0):
        raise ValueError(
            f"`bins` is {bins!r}; pass a power of two from {FEWEST_BINS} to {MOST_BINS}."
        )
    axes = as_axes(checked_axis(axis))
    if axes is not None and len(set(axes)) < len(axes):
        raise ValueError(f"`axis` is {axis}, which repeats an axis; name each once.")
    return Setup(axes and tuple(sorted(axes)), nan_policy, int(bins))


def differences(ours: Setup, theirs: Setup) -> list[tuple[str, object, object]]:
    """The name and both values of each setting that differs."""
    return [each for each in zip(Setup._fields, ours, theirs, strict=True) if each[1] != each[2]]


def check_same(ours: Setup, theirs: Setup) -> None:
    for name, first, second in differences(ours, theirs):
        raise ValueError(
            f"One summary has `{name}={first!r}` and the other `{name}={second!r}`; "
            "only summaries with the same settings can be merged."
        )
