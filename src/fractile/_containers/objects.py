"""Numbers that NumPy holds as Python objects."""

from numbers import Real
from typing import Any

import numpy as np


def objects_as_floats(value: Any) -> Any:
    """Real numbers in an object array, such as fractions, as float64. Else `value`."""
    if isinstance(value, Real) and not isinstance(value, int | float | np.generic):
        return float(value)
    is_objects = isinstance(value, np.ndarray) and value.dtype == object
    if is_objects and all(isinstance(item, Real) for item in value.flat):
        return value.astype(np.float64)
    return value


def as_numbers(value: Any) -> np.ndarray:
    """Python integers too large for int64 are still numbers."""
    array = np.asarray(value)
    if array.dtype == object and all(type(item) in (int, float) for item in array.flat):
        return np.asarray(value, np.float64)
    return array
