"""Series and frames of pandas."""

from typing import Any

import numpy as np


def from_pandas(value: Any) -> np.ndarray:
    """Nullable columns hold NA, which becomes NaN."""
    dtypes = list(value.dtypes) if value.ndim == 2 else [value.dtype]
    array = np.asarray(value)
    if array.dtype == object and all(dtype.kind in "iuf" for dtype in dtypes):
        return np.asarray(value.to_numpy(np.float64, na_value=np.nan))
    return array
