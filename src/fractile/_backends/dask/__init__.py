"""Dask arrays, whose slices may be too long for one machine."""

from typing import Any

import numpy as np
from array_api_compat.dask import array as xp

from ..._core.space import Array, DType
from ..numpy import HOST
from ..standard import Backend, Kind


class DaskBackend(Backend):
    chunked = holds_numpy = True

    def __init__(self, _: Array) -> None:
        super().__init__(xp, "cpu", HOST.real, HOST.index, HOST.real)

    def adopt(self, values: Any, dtype: DType = None) -> Array:
        array = values if hasattr(values, "dask") else xp.asarray(np.asarray(values))
        return array if dtype is None else array.astype(dtype)

    def precision(self, dtype: DType) -> int:
        return HOST.precision(dtype)

    def kind(self, dtype: DType) -> Kind | None:
        return HOST.kind(dtype)


backend_of = DaskBackend
