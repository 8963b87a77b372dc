"""What a container knows about the meaning of its numbers, such as their unit."""

from typing import Literal, TypeAlias

import numpy as np

from .._core.errors import ArgumentTypeError
from .._core.namespace import Array

# What a function's results are: values of the data or between two of them, means of many, lengths
# of intervals, the squares of those, or pure numbers.
Gives: TypeAlias = Literal["values", "means", "spreads", "variances", "numbers"]


class Scale:
    """This one is that of pure numbers. It says only that some, which can't be NaN, are null."""

    in_ticks = False  # the numbers are integers, and a result between two is rounded to one
    description, remedy = "integers with nulls", "drop the nulls, or cast it to float"

    def __init__(self, nulls: Array = None) -> None:
        self.nulls = nulls  # the entries that count as NaN

    @property
    def is_dimensionless(self) -> bool:
        return not self.in_ticks

    def refusal(self, name: str) -> TypeError:
        return ArgumentTypeError(
            f"`{name}` holds {self.description}, which this call can't take; {self.remedy}."
        )

    def as_numbers(self, array: Array, name: str) -> Array:
        """For an argument that must be pure numbers. In a mask, a null is false."""
        if self.nulls is None:
            return array
        return array & ~self.nulls if array.dtype == bool else np.where(self.nulls, np.nan, array)

    def converted(self, array: Array, theirs: "Scale | None", name: str) -> Array:
        """Points or limits on their own scale, as numbers on this one."""
        return array if theirs is None else theirs.as_numbers(array, name)

    def restored(
        self, result: Array, missing: Array | None, gives: Gives, is_masked: bool
    ) -> object:
        """The `result` of a call on the plain numbers, where nulls make some entries `missing`.

        It may be a masked array even if the data was not, which `is_masked` tells.
        """
        if missing is None:
            return result
        if hasattr(result, "dask"):
            return result.map_blocks(_with_missing, missing, meta=result._meta)
        return _with_missing(result, missing)[()]


def _with_missing(result: Array, missing: Array) -> Array:
    """Floats have NaN there, and integers a mask."""
    values, mask = np.asarray(np.ma.getdata(result)), np.ma.getmaskarray(result)
    is_masked = np.ma.isMaskedArray(result)
    if values.dtype.kind == "f":
        values, mask = np.where(missing, np.nan, values), mask & ~missing
    else:
        mask = mask | missing
    return np.ma.MaskedArray(values, mask) if is_masked or mask.any() else values


def nans_at(nulls: Array) -> Array:
    """Floats on which a call shows which of its results the nulls spoil."""
    return np.where(nulls, np.float32("nan"), np.float32(0))
