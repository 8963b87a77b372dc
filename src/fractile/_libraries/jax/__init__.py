"""JAX, eager or traced, on one device or several."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import AbstractMesh, PartitionSpec, Sharding

from ..._core.layout import Shape
from ..._core.namespace import Array, DType, State, indices_below, is_static
from ..adapter import Adapter
from ..numpy import BFLOAT16
from .internals import (
    HAS_FAST_TOP_K,
    can_scatter,
    current_mesh,
    for_each_row,
    has_transfer_guard,
    is_tracing,
    put_on_device,
    take_along,
    zeros_with,
)
from .mesh import MESH_NAMESPACE, mesh_size, with_batch_of, with_whole_slices
from .programs import run_automatically, run_compiled, run_differentiable
from .reductions import reduce_together

_BLOCK = 2**12  # values, for which one step of a loop is worth its time
_Place: TypeAlias = "Sharding | AbstractMesh"  # that of a concrete array, or of a tracer


class JaxAdapter(Adapter):
    takes_host_ranks, compiler, finds_tails = True, "xla", HAS_FAST_TOP_K
    run_compiled = staticmethod(run_compiled)
    with_whole_slices = staticmethod(with_whole_slices)

    def __init__(
        self, real: DType, place: _Place, traced: bool, committed: bool, tracking: bool
    ) -> None:
        concrete = isinstance(place, Sharding)
        self.sharded = (len(place.device_set) if concrete else mesh_size(place)) > 1
        mesh = getattr(place, "mesh", place)
        self.on_explicit_mesh = bool(getattr(mesh, "explicit_axes", ()))
        xp = MESH_NAMESPACE if self.sharded or self.on_explicit_mesh else jnp
        index = np.dtype(f"i{real.itemsize}")
        super().__init__(xp, None, real, index, not traced and _is_one_cpu(place), real)
        self.fills_tables = can_scatter(mesh)
        self._tracking, self._arguments = tracking, (real, place, traced, committed)
        # On a mesh, older releases can't `vmap` a gather that is inside a loop or a subroutine.
        self.keeps_loops = not self.eager and not self.sharded
        self.compiles_calls = not traced and not self.eager
        self._mesh, self._traced = None if concrete else place, not self.eager
        # Results follow a committed input, even when they are made from host values.
        self._place = place.update(spec=PartitionSpec()) if hasattr(place, "spec") else place
        self._home = self._place if self.eager and committed else None
        self.home = frozenset(place.device_set) if concrete and committed else None
        self.kind = functools.cache(self.kind)  # type: ignore[method-assign]

    @classmethod
    def of(cls, array: Array) -> Adapter:
        real = jax.dtypes.canonicalize_dtype(np.float64)
        if isinstance(array, jax.core.Tracer):
            return cls.shared(real, jax.typeof(array).sharding.mesh, True, False, True)
        traced = is_tracing()
        return cls.shared(real, array.sharding, traced, array.committed, traced)

    def to_device(self, values: object, dtype: DType = None) -> Array:
        if isinstance(values, jax.Array):
            return values if dtype is None or values.dtype == dtype else values.astype(dtype)
        host = self._narrowed(values) if dtype is None else np.asarray(values, dtype)
        is_traced = is_tracing() if self.compiles_calls else self._traced
        return jnp.asarray(host) if is_traced else jax.device_put(host, self._home)

    def detach(self, array: Array) -> Array:
        if not self._traced:
            return array
        fixed = jax.lax.stop_gradient(array)  # which may be the Python number that `grad` was given
        is_number = isinstance(array, jax.core.Tracer) and not isinstance(fixed, jax.Array)
        return jnp.asarray(fixed) if is_number else fixed

    def is_placeholder(self, array: Array) -> bool:
        return isinstance(array, jax.core.Tracer)

    def never(self, mask: Array) -> bool:
        return self.eager and not np.asarray(mask).any()

    def always(self, mask: Array) -> bool:
        return self.eager and bool(np.asarray(mask).all())

    def tracks(self, array: Array) -> bool:
        is_traced = self._tracking and isinstance(array, jax.core.Tracer)
        return is_traced and self.kind(array.dtype) == "float"

    def without_gradients(self) -> Adapter:
        return self.shared(*self._arguments, False)

    def flushes(self, dtype: DType) -> bool:
        return True

    def promotes(self, array: Array) -> bool:
        return not array.weak_type

    def to_host(self, array: Array) -> np.ndarray | None:
        if isinstance(array, jax.core.Tracer) or not _is_one_cpu(array.sharding):
            return None
        return self.read(array)

    def read(self, array: Array) -> np.ndarray:
        host = np.asarray(array)
        return host.view(BFLOAT16) if host.dtype.kind == "V" and host.itemsize == 2 else host

    def from_host(self, result: np.ndarray) -> Array:
        return put_on_device(self._narrowed(result), self._place, self._home is not None)

    def scope(self) -> contextlib.AbstractContextManager[object]:
        # Ranks and constants go to the devices on purpose, so a user's guard lets them pass.
        return self._unguarded() if self._traced or has_transfer_guard() else super().scope()

    @contextlib.contextmanager
    def _unguarded(self) -> Iterator[None]:
        with jax.transfer_guard("allow"), current_mesh(self._mesh):
            yield

    def clip(self, array: Array, low: Array | float, high: Array | float) -> Array:
        if self.sharded or not all(isinstance(each, int | float) for each in (low, high)):
            return super().clip(array, low, high)
        return jax.lax.clamp(array.dtype.type(low), array, array.dtype.type(high))

    def reinterpret(self, array: Array, dtype: DType) -> Array | None:
        is_possible = array.dtype.itemsize < 8  # a TPU only emulates 64 bits
        return jax.lax.bitcast_convert_type(array, dtype) if is_possible else None

    def subroutine(self, function: Callable[..., Array]) -> Callable[..., Array]:
        return functools.partial(_jitted(function) if self.keeps_loops else function, self)

    def run_on_any_mesh(
        self, function: Callable[..., Array], model: Array, shape: Shape, *arguments: object
    ) -> Array:
        if not self.on_explicit_mesh:
            return function(*arguments)
        return run_automatically(function, model, shape, arguments)

    def run_differentiable(
        self, plain: Callable[..., Array], smooth: Callable[..., Array], *arguments: object
    ) -> Array:
        return run_differentiable(plain, smooth, self.scope, arguments)

    def repeat(self, step: Callable[[State], State], state: State, times: int) -> State:
        if not self._traced or times < (2 if self.keeps_loops else 3):
            return super().repeat(step, state, times)
        if self.sharded or (self._mesh is not None and not self._mesh.empty):
            state, times = step(state), times - 1  # only now has it the sharding that it keeps
        looped: State = jax.lax.fori_loop(0, times, lambda _, each: step(each), state)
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

    def map_leading(self, function: Callable[[Array], Array], array: Array, count: Array) -> Array:
        """A CPU steps over the blocks that don't matter. A GPU would wait for each decision."""
        *batch, width = array.shape
        step = max(_BLOCK // max(math.prod(batch), 1), 128) if is_static(*array.shape) else None
        if (
            not self.keeps_loops
            or self.on_explicit_mesh
            or step is None
            or width < 4 * step
            or 0 in batch
        ):
            return function(array)

        def block(columns: Array, numbers: Array) -> Array:
            zeros = functools.partial(jnp.zeros_like, dtype=self.real)
            return jax.lax.cond(numbers.min() < count.max(), function, zeros, columns)

        def in_blocks(array: Array) -> Array:
            numbers = indices_below(self, width, array.ndim)
            return self.map_columns(block, [array, numbers], array.ndim - 1, step)

        return jax.lax.platform_dependent(array, cpu=in_blocks, default=function)

    def gather(self, array: Array, indices: Array) -> Array:
        return take_along(*self._same_batch(*map(with_whole_slices, (array, indices))))

    def add_at(self, indices: Array, numbers: Array, size: int) -> Array:
        add = functools.partial(zeros_with, size=size)
        return for_each_row(add, indices.ndim - 1, indices, numbers)

    def max_at(self, indices: Array, numbers: Array, size: int) -> Array:
        found = jax.ops.segment_max(numbers, indices, size, indices_are_sorted=True)
        lowest = -jnp.inf if self.kind(numbers.dtype) == "float" else jnp.iinfo(numbers.dtype).min
        return jnp.where(found == lowest, 0, found)

    def sums(self, arrays: Sequence[Array]) -> list[Array]:
        return [each[..., None] for each in reduce_together(arrays, 0, jax.lax.add)]

    def dtype_named(self, name: str) -> DType:
        return jnp.dtype(name)

    def sort(self, array: Array) -> Array:
        return jnp.sort(with_whole_slices(array), axis=-1, stable=True)

    def argsort(self, array: Array) -> Array:
        order = jnp.argsort(with_whole_slices(array), axis=-1, stable=True)
        return with_batch_of(array, order, order.shape)  # older releases call it replicated


@functools.cache
def _jitted(function: Callable[..., Array]) -> Callable[..., Array]:
    return jax.jit(function, static_argnums=0)  # type: ignore[no-any-return]


def _is_one_cpu(sharding: Sharding) -> bool:
    devices = sharding.device_set
    return len(devices) == 1 and next(iter(devices)).platform == "cpu"
