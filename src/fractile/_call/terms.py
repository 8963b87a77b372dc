"""What a public function's arguments and results mean, for containers that have to know."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._containers.scales import Gives


class Terms(NamedTuple):
    """The strings are names of arguments. The data is the first."""

    gives: Gives = "values"
    each: bool = False  # it gives a result for each value, in the data's shape
    listed: str | tuple[Any, ...] | None = None  # what lists a slice's results, or that list
    points: str | None = None  # numbers in the data's terms
    limits: str | None = None  # the same, as one or a pair; unless the call has `relative` set
    nan_policy: str = "omit"  # if it has no such argument
    varies: bool = False  # what is `listed` broadcasts, so each slice can have its own
    # It gets the function's name and its arguments first, and may answer in its place.
    delegate: Callable[[str, dict[str, Any]], Any] | None = None
