"""MLX. Its arrays know no device: operations run on the default one, and a GPU has no float64."""

import mlx.core as mx
import numpy as np

from ..._core.namespace import Array, DType
from ..adapter import Adapter
from ..numpy import BFLOAT16
from . import standard as xp
from .internals import is_traced


def _runs_on_cpu() -> bool:
    return bool(mx.default_device().type == mx.cpu)


class MlxAdapter(Adapter):
    def __init__(self, on_cpu: bool, traced: bool) -> None:
        real = mx.float64 if on_cpu else mx.float32
        super().__init__(xp, None, real, mx.int64, on_cpu and not traced, mx.float32)
        self.name, self.records, self._on_cpu = "mlx", traced, on_cpu
        self.takes_host_ranks = on_cpu  # without float64, those of weights would round otherwise

    @classmethod
    def of(cls, array: Array) -> Adapter:
        return cls.shared(_runs_on_cpu(), is_traced(array))

    def to_host(self, array: Array) -> np.ndarray | None:
        """A view of a traced array would silently cut off its gradient."""
        return self.read(array) if self._on_cpu and not is_traced(array) else None

    def read(self, array: Array) -> np.ndarray:
        if array.dtype == mx.bfloat16:
            return np.asarray(array.view(mx.uint16)).view(BFLOAT16)
        return np.asarray(array)

    def is_placeholder(self, array: Array) -> bool:
        return is_traced(array)

    def after_the_trace(self, array: Array) -> Array | None:
        """It has values under `mx.grad`, but not under `mx.vmap` or `mx.compile`."""
        try:
            if is_traced(array):
                mx.eval(array)
        except ValueError:
            return None
        return array

    def tracks(self, array: Array) -> bool:
        return self.records and self.kind(array.dtype) == "float" and is_traced(array)

    def detach(self, array: Array) -> Array:
        return mx.stop_gradient(array)

    def reinterpret(self, array: Array, dtype: DType) -> Array:
        return mx.stop_gradient(array).view(dtype)

    def sort(self, array: Array) -> Array:
        return self.gather(array, self.argsort(array)) if self.records else mx.sort(array)

    def argsort(self, array: Array) -> Array:
        return mx.argsort(mx.stop_gradient(array)).astype(self.index)  # which is stable
