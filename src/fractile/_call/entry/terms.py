"""What a public function's arguments and results mean, for containers that have to know."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from ..._containers.scales import Gives
from ..arguments.limits import listed

Arguments: TypeAlias = dict[str, Any]  # by name
Run: TypeAlias = Callable[[Arguments], Any]  # calls a public function
Change: TypeAlias = Callable[[Any, str], Any]  # takes an argument's value and its name


class Terms(NamedTuple):
    """The strings are names of arguments. The data is the first."""

    gives: Gives = "values"
    each: bool = False  # it gives a result for each value, in the data's shape
    listed: str | tuple[Any, ...] | None = None  # what lists a slice's results, or that list
    points: str | None = None  # numbers in the data's terms
    limits: str | None = None  # the same, as a pair of bounds; unless the call has `relative` set
    bound: str | None = None  # the same, as one bound
    nan_policy: str = "omit"  # if it has no such argument
    varies: bool = False  # what is `listed` broadcasts, so each slice can have its own
    # It gets the function's name and its arguments first, and may answer in its place.
    delegate: Callable[[str, Arguments], Any] | None = None
    # These get a way to call the function on arguments. The first puts labels on its result, and
    # also gets the opened data. Without the second, a jagged tensor is padded.
    on_labels: Callable[..., Any] | None = None
    on_jagged: Callable[..., Any] | None = None
    on_tree: Callable[..., Any] | None = None  # the same, for lists, dicts and their like

    def changed_bounds(self, arguments: Arguments, change: Change) -> Arguments:
        """The argument that holds bounds, if the call has any, with `change` made to each."""
        name = self.bound or self.limits
        if name is None or arguments.get("relative"):
            return {}

        def changed(bound: Any) -> Any:
            return None if bound is None else change(bound, name)

        pair = listed(arguments[name]) if self.limits else None
        is_pair = isinstance(pair, tuple | list)
        return {name: tuple(map(changed, pair or ())) if is_pair else changed(arguments[name])}

    def changed_for_each_value(self, arguments: Arguments, change: Change) -> Arguments:
        """The same for all arguments that broadcast against the data: bounds, and weights."""
        changes = self.changed_bounds(arguments, change)
        if arguments.get("weights") is not None:
            changes["weights"] = change(arguments["weights"], "weights")
        return changes


def data_name(arguments: Arguments) -> str:
    return next(iter(arguments))


def axis_in(arguments: Arguments) -> Any:
    return arguments.get("axis") if arguments.get("dim") is None else arguments["dim"]


def with_axis(arguments: Arguments, axis: Any) -> Arguments:
    return arguments | {"axis": axis} | ({"dim": None} if "dim" in arguments else {})


def each_result(function: Callable[[Any], Any], result: Any) -> Any:
    """Some public functions give a pair."""
    is_pair = isinstance(result, tuple | list)
    return type(result)(map(function, result)) if is_pair else function(result)
