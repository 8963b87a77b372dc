"""Explicit meshes, where JAX refuses an operation that it would have to move data for."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import AbstractMesh, PartitionSpec

from ..._core.namespace import Array
from .internals import reshard


def mesh_size(mesh: AbstractMesh) -> int:
    """Over how many devices an array may lie. Along a `shard_map` axis it is one shard."""
    manual = math.prod(mesh.shape[name] for name in mesh.manual_axes)
    return int(mesh.size // manual)


def with_whole_slices(array: Array) -> Array:
    """The same array, with all of its last axis on each device."""
    return _replicated(array, array.ndim - 1, array.ndim)


def with_batch_of(model: Array, array: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast to `shape`, with all axes but the last sharded as in `model`."""
    array, sharding = jnp.broadcast_to(array, shape), jax.typeof(model).sharding
    batch = sharding.spec[: len(shape) - 1]
    return reshard(array, sharding.update(spec=PartitionSpec(*batch))) if any(batch) else array


def _replicated(array: Array, start: int, stop: int) -> Array:
    """Along these axes."""
    sharding = jax.typeof(array).sharding
    if not any(sharding.spec[start:stop]):
        return array
    spec = (None if start <= axis < stop else each for axis, each in enumerate(sharding.spec))
    return reshard(array, sharding.update(spec=PartitionSpec(*spec)))


class _MeshNamespace:
    """`jax.numpy`, with the resharding spelled out."""

    def __getattr__(self, name: str) -> Any:
        return getattr(jnp, name)

    def where(self, *arrays: Array | float) -> Array:
        """Of arrays of equal shape, the replicated ones are cut up as the others are."""
        types = [jax.typeof(array) for array in arrays]
        models = {each.shape: each.sharding for each in types if any(each.sharding.spec)}
        wanted = [None if any(each.sharding.spec) else models.get(each.shape) for each in types]
        return jnp.where(*(reshard(a, s) if s else a for a, s in zip(arrays, wanted, strict=True)))

    def stack(self, arrays: Sequence[Array], axis: int = 0) -> Array:
        return self.concat([jnp.expand_dims(array, axis) for array in arrays], axis)

    def concat(self, arrays: Sequence[Array], axis: int = 0) -> Array:
        """Each part first depends on all, so that even under `vmap` they are sharded alike."""
        if any(jax.typeof(array).sharding.mesh.explicit_axes for array in arrays):
            axis %= arrays[0].ndim
            arrays = [_replicated(array, axis, axis + 1) for array in arrays]
            parts = (jnp.any(array, axis, keepdims=True) for array in arrays)
            never = functools.reduce(jnp.logical_or, parts) & False
            arrays = [a | never if a.dtype == bool else a + never.astype(a.dtype) for a in arrays]
        return jnp.concat(arrays, axis=axis)

    def reshape(self, array: Array, shape: tuple[int, ...]) -> Array:
        """Axes that are merged or split are gathered first."""
        old = [(axis, size) for axis, size in enumerate(array.shape) if size != 1]
        new = [size for size in shape if size != 1]
        changed = [axis for (axis, size), to in zip(old, new, strict=False) if size != to]
        return jnp.reshape(_replicated(array, min(changed, default=array.ndim), array.ndim), shape)


MESH_NAMESPACE = _MeshNamespace()
