"""What a container knows about the meaning of its numbers, such as their unit."""

from typing import Any, Literal, TypeAlias

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array

# What a function's results are: values of the data or between two of them, means of many, lengths
# of intervals, the squares of those, or pure numbers.
Gives: TypeAlias = Literal["values", "means", "spreads", "variances", "numbers"]


class Scale:
    """This one says only that some integers are null, where floats would round the others."""

    in_ticks = False  # the numbers are integers, and a result between two is rounded to one
    description, remedy = "large integers with nulls", "drop the nulls, or cast it to float"

    def __init__(self, nulls: Array = None) -> None:
        self.nulls = nulls  # the integers that count as NaN

    @property
    def is_dimensionless(self) -> bool:
        return not self.in_ticks

    def refusal(self, name: str) -> TypeError:
        return ArgumentTypeError(
            f"`{name}` holds {self.description}, which this call can't take; {self.remedy}."
        )

    def as_numbers(self, array: Array, name: str) -> Array:
        """For an argument that must be pure numbers."""
        return np.where(self.nulls, np.nan, array)

    def converted(self, array: Array, theirs: "Scale | None", name: str) -> Array:
        """Points or limits on their own scale, as numbers on this one."""
        return array if theirs is None else theirs.as_numbers(array, name)

    def restored(self, result: Any, missing: Array | None, gives: Gives) -> Any:
        """The `result` may be masked, beside what else is `missing`."""
        missing = np.ma.getmaskarray(result) | (False if missing is None else missing)
        values = np.asarray(np.ma.getdata(result))
        if values.dtype.kind == "f":
            return np.where(missing, np.nan, values)[()]
        return np.ma.MaskedArray(values, missing)[()] if missing.any() else values[()]
