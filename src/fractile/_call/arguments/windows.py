"""The caller's `window`, and the keywords that say how it moves."""

import math
from typing import Any, NamedTuple, cast

from ..._containers.times import TIME_TYPES
from ..._core.errors import ArgumentTypeError
from ..._core.layout import Shape, as_axes
from ..._core.namespace import is_static
from ..._libraries.numpy import HOST
from ..._select.cuts.windows import EDGES, Edges, Sliding, Windows
from .keywords import check_choice, checked_integer

_LONGEST_EXTENDED = 2**31 - 1  # values in a window that the edges fill up


class Rolling(NamedTuple):
    window: Any
    center: Any
    edges: Any
    min_count: Any
    step: Any


def checked_windows(rolling: Rolling, shape: Shape, axes: Shape) -> tuple[Windows, int]:
    """For data of this `shape`; and the fewest values that a window must have."""
    check_choice("edges", rolling.edges, (*EDGES, "valid"))
    if not isinstance(rolling.center, int | HOST.xp.bool) or rolling.center not in (True, False):
        raise ValueError(f"`center` is {rolling.center!r}; pass True or False, and don't trace it.")
    if isinstance(rolling.window, (str, *TIME_TYPES)):
        raise ArgumentTypeError(
            f"`window` is {rolling.window!r}, but there are no windows of a duration; pass an "
            "integer, the number of places."
        )
    sizes, steps = (
        _for_each_axis(name, getattr(rolling, name), axes) for name in ("window", "step")
    )
    size = math.prod(sizes.values())
    least = (
        size if rolling.min_count is None else checked_integer("min_count", rolling.min_count, 0)
    )
    if least > size:
        raise ValueError(
            f"`min_count` is {least}, but a window holds only {size} values. Pass at most that, or "
            "leave it out."
        )
    if size > _LONGEST_EXTENDED and rolling.edges not in ("shrink", "valid"):
        raise ValueError(
            f"`window` holds {size} values, but with `edges={rolling.edges!r}` it can hold at most "
            f'{_LONGEST_EXTENDED}. Pass a smaller one, or `edges="shrink"`.'
        )
    slidings = tuple(
        _sliding(rolling, length, sizes.get(axis, 1), steps.get(axis, 1))
        for axis, length in enumerate(shape)
    )
    windows = Windows(
        slidings, cast(Edges, "nearest" if rolling.edges == "valid" else rolling.edges)
    )
    return windows, min(max(least, 1), windows.size + 1)


def places_of_results(rolling: Rolling, shape: Shape, axes: Shape) -> list[slice]:
    """Along each axis, the places of the data that keep a result."""
    windows, _ = checked_windows(rolling, shape, axes)

    def places(sliding: Sliding) -> slice:
        start = _before(rolling, sliding.size) if rolling.edges == "valid" else 0
        return slice(start, start + sliding.number * sliding.step, sliding.step)

    return list(map(places, windows.slidings))


def _for_each_axis(name: str, given: Any, axes: Shape) -> dict[int, int]:
    lengths = list(given) if given is not None and as_axes(given) is given else [given] * len(axes)
    if len(lengths) != len(axes):
        raise ValueError(
            f"`{name}` is {given!r}, but the window lies along {len(axes)} of the axes. Pass one "
            "number for all of them, or one for each; a box needs a tuple as `axis`."
        )
    return {axis: checked_integer(name, each, 1) for axis, each in zip(axes, lengths, strict=True)}


def _before(rolling: Rolling, size: int) -> int:
    """How far a window starts before its place."""
    return size // 2 if rolling.center else size - 1


def _sliding(rolling: Rolling, length: int, size: int, step: int) -> Sliding:
    """A symbolic `length` decides no branch, so that a recorded program serves any other."""
    before, places = _before(rolling, size), length
    if rolling.edges == "valid" and size > 1:
        before, places = 0, length - size + 1
    if is_static(length):
        if places < 1:
            return Sliding(1, 0, 1, 0)
        step = min(step, places)
    if is_static(length) and rolling.edges == "shrink":  # no more of it can reach a value
        before, after = min(before, length - 1), min(size - 1 - before, length - 1)
        size = before + after + 1
    return Sliding(size, -before, step, places if step == 1 else (places + step - 1) // step)
