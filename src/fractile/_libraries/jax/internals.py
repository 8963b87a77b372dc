"""The names that JAX keeps private or has moved, each with a fallback."""

import contextlib
import functools
import importlib
import inspect
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import AbstractMesh, Sharding

from ..._core.namespace import Array


def first_found(*paths: str) -> Any:
    for path in paths:
        module, _, name = path.rpartition(".")
        try:
            return getattr(importlib.import_module(module), name)
        except (AttributeError, ImportError):
            continue
    return None


def _by_trial() -> bool:
    return isinstance(jnp.zeros(()), jax.core.Tracer)


def _tracing_test() -> Callable[[], bool]:
    state = first_found("jax.extend.core.get_opaque_trace_state", "jax.core.get_opaque_trace_state")
    try:
        with jax.core.eval_context():
            untraced = state("nnx")  # older releases need the name of a convention
    except (AttributeError, TypeError):
        return _by_trial
    return lambda: bool(state("nnx") != untraced)


is_tracing = _tracing_test()

reshard: Callable[[Array, object], Array] = (
    first_found("jax.sharding.reshard", "jax.experimental.shard.reshard") or jax.device_put
)

_mesh_in_use = first_found("jax.sharding.get_abstract_mesh", "jax._src.mesh.get_abstract_mesh")
_use_mesh = first_found("jax.sharding.use_abstract_mesh", "jax._src.mesh.use_abstract_mesh")


def current_mesh(mesh: AbstractMesh | None) -> contextlib.AbstractContextManager[object]:
    """Make a tracer's mesh the current one, if none is. `vmap` of a loop needs that."""
    is_needed = mesh is not None and not mesh.empty and _mesh_in_use and _mesh_in_use().empty
    return _use_mesh(mesh) if is_needed and _use_mesh else contextlib.nullcontext()


auto_axes = first_found("jax.sharding.auto_axes", "jax.experimental.shard.auto_axes")
_ShardingError = first_found("jax._src.core.ShardingTypeError") or ()
_IN_BOUNDS: dict[str, object] = {"mode": "promise_in_bounds"}
if "wrap_negative_indices" in inspect.signature(jnp.take_along_axis).parameters:
    _IN_BOUNDS["wrap_negative_indices"] = False


def take_along(array: Array, indices: Array, axis: int = -1) -> Array:
    """Older releases can't tell how a gather on an explicit mesh is sharded, and must be told."""
    take = functools.partial(jnp.take_along_axis, axis=axis, **_IN_BOUNDS)
    shardings = [jax.typeof(each).sharding for each in (array, indices)]
    sharding = max(shardings, key=lambda each: any(each.spec))
    if any(sharding.spec):  # or older releases would gather the one that is sharded
        array, indices = reshard(array, sharding), reshard(indices, sharding)
    try:
        return take(array, indices)
    except _ShardingError:
        return auto_axes(take, out_sharding=sharding.spec)(array, indices)


_add_at = getattr(first_found("jax._src.numpy.array_methods._IndexUpdateRef"), "add", None)
_SHARDS_SCATTER = _add_at is None or "out_sharding" in inspect.signature(_add_at).parameters


def can_scatter(mesh: object) -> bool:
    """Older releases can't always add at indices on an explicit mesh."""
    return _SHARDS_SCATTER or not getattr(mesh, "explicit_axes", ())


def for_each_row(function: Callable[..., Array], batch_ndim: int, *arrays: Array) -> Array:
    """Map over the leading axes. The result is sharded as the first array's are, and no further.

    On an explicit mesh, XLA is left to spread the function's work over the devices.
    """
    for _ in range(batch_ndim):
        function = jax.vmap(function)
    shardings = [jax.typeof(each).sharding for each in arrays]
    if all(can_scatter(each.mesh) and not any(each.spec) for each in shardings):
        return function(*arrays)
    with current_mesh(next(each.mesh for each in shardings if not each.mesh.empty)):
        batch = jax.sharding.PartitionSpec(*shardings[0].spec[:batch_ndim])
        return auto_axes(function, out_sharding=batch)(*arrays)


def zeros_with(indices: Array, numbers: Array, size: int) -> Array:
    """So many zeros, with the `numbers` added at `indices`. Those past the end are dropped."""
    zeros = jnp.zeros((size, *numbers.shape[indices.ndim :]), numbers.dtype)
    return zeros.at[indices].add(numbers, mode="drop")


# From JAX 0.11 on, a GPU has a fast way for a top-k that need not be stable.
HAS_FAST_TOP_K = "is_stable" in inspect.signature(jax.lax.top_k).parameters


def top_k(array: Array, k: int) -> Array:
    """The largest values of each slice, in descending order."""
    return jax.lax.top_k(array, k, **({"is_stable": False} if HAS_FAST_TOP_K else {}))[0]


def may_reduce_together(array: Array) -> bool:
    """XLA's older partitioner crashes on a reduction with several results inside `shard_map`."""
    has_newer = getattr(jax.config, "jax_use_shardy_partitioner", True)
    return bool(has_newer or not jax.typeof(array).sharding.mesh.manual_axes)


_TRANSFERS = ("host_to_device", "device_to_host", "device_to_device")
_GUARDS = [f"jax_transfer_guard_{way}" for way in _TRANSFERS]


def has_transfer_guard() -> bool:
    return any(getattr(jax.config, name, "unknown") not in (None, "allow") for name in _GUARDS)


_put = first_found("jax._src.interpreters.pxla.batched_device_put")
# The function came with JAX 0.12.1, which warns at any use of the class.
_is_single_device = first_found("jax.sharding.is_single_device_sharding") or (
    lambda sharding: isinstance(sharding, jax.sharding.SingleDeviceSharding)
)


def put_on_device(array: Array, sharding: Sharding, committed: bool) -> Array:
    """The last step of `jax.device_put`, whose others take longer than a whole small call."""
    if _is_single_device(sharding):
        with contextlib.suppress(AttributeError, TypeError):
            kind = jax.core.ShapedArray(array.shape, array.dtype)
            return _put(kind, sharding, [array], list(sharding.device_set), committed)
    return jax.device_put(array, sharding if committed else None)
