"""What a public function's arguments and results mean, for containers that have to know."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from .._containers.scales import Gives

Arguments: TypeAlias = dict[str, Any]  # by name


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
    delegate: Callable[[str, Arguments], Any] | None = None


def each_result(function: Callable[[Any], Any], result: Any) -> Any:
    """Some public functions give a pair."""
    is_pair = isinstance(result, tuple | list)
    return type(result)(map(function, result)) if is_pair else function(result)
