"""JAX, eager or traced, on one device or several."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..._core.layout import Layout
from ..._core.slices import Slices
from ..._core.space import Array, DType, Space, State
from ..host.dtypes import BFLOAT16
from ..settings import SETTINGS
from ..sorted_slices import SortedSlices
from ..standard import Backend
from .internals import current_mesh, is_tracing, take_along_last
from .keyed import KeyedSlices
from .mesh import MESH_NAMESPACE, mesh_size, with_batch_of, with_whole_slices
from .sharded import ShardedSlices


class JaxBackend(Backend):
    plans_on_host = True

    def __init__(self, array: jax.Array) -> None:
        real, index = map(jax.dtypes.canonicalize_dtype, (np.float64, np.int64))
        super().__init__(jnp, None, real, index, real)
        concrete = not isinstance(array, jax.core.Tracer)
        self._mesh = None if concrete else jax.typeof(array).sharding.mesh
        self.sharded = (len(array.sharding.device_set) if concrete else mesh_size(self._mesh)) > 1
        if self.sharded:
            self.xp = MESH_NAMESPACE
        self._traced = not concrete or is_tracing()
        self.eager = not self._traced and _on_one_cpu(array)
        # Results follow a committed input, even when they are made from host values.
        self._home = array.sharding if self.eager and array.committed else None

    def adopt(self, values: Any, dtype: DType = None) -> Array:
        if isinstance(values, jax.Array):
            return values if dtype is None or values.dtype == dtype else values.astype(dtype)
        host = self._narrowed(values) if dtype is None else np.asarray(values, dtype)
        return jnp.asarray(host) if self._traced else jax.device_put(host, self._home)

    def detach(self, array: Array) -> Array:
        return jax.lax.stop_gradient(array) if self._traced else array

    def never(self, mask: Array) -> bool:
        return self.eager and not np.asarray(mask).any()

    def always(self, mask: Array) -> bool:
        return self.eager and bool(np.asarray(mask).all())

    def tracks(self, array: Array) -> bool:
        return isinstance(array, jax.core.Tracer) and self.kind(array.dtype) == "float"

    def promotes(self, array: Array) -> bool:
        return not jax.typeof(array).weak_type

    def to_host(self, array: Array) -> np.ndarray | None:
        if isinstance(array, jax.core.Tracer) or not _on_one_cpu(array):
            return None
        host = np.asarray(array)
        return host.view(BFLOAT16) if host.dtype == jnp.bfloat16 else host

    @contextlib.contextmanager
    def scope(self) -> Iterator[None]:
        # Ranks and constants go to the devices on purpose, so a user's guard lets them pass.
        with jax.transfer_guard("allow"), current_mesh(self._mesh):
            yield

    def repeat(self, step: Callable[[State], State], state: State, times: int) -> State:
        if not self._traced or times < 3:
            return super().repeat(step, state, times)
        # A loop's state must keep its sharding, which it has only after one step.
        looped: State = jax.lax.fori_loop(1, times, lambda _, each: step(each), step(state))
        return looped

    def map_columns(
        self, function: Callable[..., Array], arrays: Sequence[Array], axis: int, step: int
    ) -> Array:
        if not self._traced:
            return super().map_columns(function, arrays, axis, step)
        length = arrays[0].shape[axis]
        blocks = -(-length // step)

        def block(start: Array) -> Array:  # the last one overlaps the one before it
            return function(*(jax.lax.dynamic_slice_in_dim(a, start, step, axis) for a in arrays))

        starts = np.minimum(np.arange(blocks) * step, length - step).astype(self.index)
        results = jnp.moveaxis(jax.lax.map(block, starts), 0, -2)
        results = results.reshape(*results.shape[:-2], blocks * step)
        whole = (blocks - 1) * step
        return jnp.concat([results[..., :whole], results[..., whole - length :]], axis=-1)

    def slices(self, array: Array, present: Array | None, layout: Layout, plan: Space) -> Slices:
        if self.sharded and SETTINGS.get().accelerate:
            return ShardedSlices(self, array, present, layout, plan)
        return super().slices(array, present, layout, plan)

    def selector(self, values: Array) -> type[SortedSlices]:
        return KeyedSlices if SETTINGS.get().accelerate else SortedSlices

    def gather(self, array: Array, indices: Array) -> Array:
        return take_along_last(*self._same_batch(*map(with_whole_slices, (array, indices))))

    def sort(self, array: Array) -> Array:
        return jnp.sort(with_whole_slices(array), axis=-1, stable=True)

    def argsort(self, array: Array) -> Array:
        order = jnp.argsort(with_whole_slices(array), axis=-1, stable=True)
        return with_batch_of(array, order, order.shape)  # older releases call it replicated


def _on_one_cpu(array: jax.Array) -> bool:
    devices = array.sharding.device_set
    return len(devices) == 1 and next(iter(devices)).platform == "cpu"


backend_of = JaxBackend
