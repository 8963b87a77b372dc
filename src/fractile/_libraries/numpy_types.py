"""NumPy's static types, for the annotations of packages that import no array library."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Float64: TypeAlias = np.float64
Floating: TypeAlias = np.floating[Any]
Integers: TypeAlias = NDArray[np.integer[Any]]
Times: TypeAlias = NDArray[np.datetime64] | NDArray[np.timedelta64]
FloatT = TypeVar("FloatT", bound=np.floating[Any])
TimeT = TypeVar("TimeT", bound=np.datetime64 | np.timedelta64)

__all__ = ["Float64", "FloatT", "Floating", "Integers", "NDArray", "TimeT", "Times"]
