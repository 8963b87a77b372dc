"""The names that JAX keeps private or has moved, each with a fallback."""

import contextlib
import functools
import importlib
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax.sharding import AbstractMesh, Sharding

from ..._core.namespace import Array


def _first_found(*paths: str) -> Any:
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
    state = _first_found(
        "jax.extend.core.get_opaque_trace_state", "jax.core.get_opaque_trace_state"
    )
    try:
        with jax.core.eval_context():
            untraced = state("nnx")  # older releases need the name of a convention
    except (AttributeError, TypeError):
        return _by_trial
    return lambda: bool(state("nnx") != untraced)


is_tracing = _tracing_test()

reshard: Callable[[Array, object], Array] = (
    _first_found("jax.sharding.reshard", "jax.experimental.shard.reshard") or jax.device_put
)

_mesh_in_use = _first_found("jax.sharding.get_abstract_mesh", "jax._src.mesh.get_abstract_mesh")
_use_mesh = _first_found("jax.sharding.use_abstract_mesh", "jax._src.mesh.use_abstract_mesh")


def current_mesh(mesh: AbstractMesh | None) -> contextlib.AbstractContextManager[object]:
    """Make a tracer's mesh the current one, if none is. `vmap` of a loop needs that."""
    is_needed = mesh is not None and not mesh.empty and _mesh_in_use and _mesh_in_use().empty
    return _use_mesh(mesh) if is_needed and _use_mesh else contextlib.nullcontext()


_auto_axes = _first_found("jax.sharding.auto_axes", "jax.experimental.shard.auto_axes")
_ShardingError = _first_found("jax._src.core.ShardingTypeError") or ()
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
        return _auto_axes(take, out_sharding=sharding.spec)(array, indices)


_add_at = getattr(_first_found("jax._src.numpy.array_methods._IndexUpdateRef"), "add", None)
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
    sharding = jax.typeof(arrays[0]).sharding
    if not any(any(jax.typeof(each).sharding.spec) for each in arrays):
        return function(*arrays)
    with current_mesh(sharding.mesh):
        batch = jax.sharding.PartitionSpec(*sharding.spec[:batch_ndim])
        return _auto_axes(function, out_sharding=batch)(*arrays)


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


_put = _first_found("jax._src.interpreters.pxla.batched_device_put")
# The function came with JAX 0.12.1, which warns at any use of the class.
_is_single_device = _first_found("jax.sharding.is_single_device_sharding") or (
    lambda sharding: isinstance(sharding, jax.sharding.SingleDeviceSharding)
)


def put_on_device(array: Array, sharding: Sharding, committed: bool) -> Array:
    """The last step of `jax.device_put`, whose others take longer than a whole small call."""
    if _is_single_device(sharding):
        with contextlib.suppress(AttributeError, TypeError):
            kind = jax.core.ShapedArray(array.shape, array.dtype)
            return _put(kind, sharding, [array], list(sharding.device_set), committed)
    return jax.device_put(array, sharding if committed else None)


_Primitive = _first_found("jax.extend.core.Primitive")
_register_lowering = _first_found("jax.interpreters.mlir.register_lowering")
_lower_fun = _first_found("jax.interpreters.mlir.lower_fun")
_batching_rules = _first_found("jax.interpreters.batching.primitive_batchers")
_jvp_rules = _first_found("jax.interpreters.ad.primitive_jvps")
_transpose_rules = _first_found("jax.interpreters.ad.primitive_transposes")
_Zero = _first_found("jax.interpreters.ad.Zero")
_pcast, _pvary = _first_found("jax.lax.pcast"), None
if _pcast is None:  # then it is not yet deprecated
    _pvary = _first_found("jax.lax.pvary")
_Rule: TypeAlias = Callable[..., Any]
_RULES = _batching_rules, _jvp_rules, _transpose_rules
_PARTS = _Primitive, _register_lowering, _lower_fun, *_RULES, _Zero
HAS_PRIMITIVES = all(each is not None for each in (*_PARTS, _pcast or _pvary))


class Primitive:
    """An operation with several results, from its rules. Calling it needs `HAS_PRIMITIVES`.

    `lower` computes the results in JAX. Before the operands it gets what `_cpus_running` tells.
    The other `rules` are those for `vmap`, for `jvp` and for transposing, as far as it needs them.
    """

    def __init__(self, name: str, types: _Rule, lower: _Rule, *rules: _Rule) -> None:
        if not HAS_PRIMITIVES:
            return
        self._primitive, self._lower = primitive, _ = _Primitive(name), lower
        primitive.multiple_results = True
        primitive.def_abstract_eval(types)
        primitive.def_impl(self._eagerly)
        _register_lowering(primitive, self._lowered)
        for table, rule in zip(_RULES, rules, strict=False):
            table[primitive] = rule

    def __call__(self, *operands: Array, **parameters: object) -> Sequence[Array]:
        return self._primitive.bind(*operands, **parameters)  # type: ignore[no-any-return]

    def _lowered(self, context: Any, *operands: object, **parameters: object) -> object:
        function = functools.partial(self._lower, _cpus_running(context), **parameters)
        return _lower_fun(function, multiple_results=True)(context, *operands)

    def _eagerly(self, *operands: Array, **parameters: object) -> object:
        with jax.disable_jit(False):
            return _compiled(self, tuple(parameters.items()), *operands)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _compiled(primitive: Primitive, parameters: Any, *operands: Array) -> Sequence[Array]:
    return primitive(*operands, **dict(parameters))


def is_zero(cotangent: object) -> bool:
    return type(cotangent) is _Zero


def no_tangent(array: Array) -> object:
    """What the derivative of a `Primitive` gives for a result that is no float."""
    return _Zero(jax.typeof(array).to_tangent_aval())


def _cpus_running(context: Any) -> int:
    """How many CPU devices of this process will run what is being lowered, each on its own data.

    It is 0 for an exported program, for other platforms, and if XLA may spread the data.
    """
    try:
        module, axes = context.module_context, context.module_context.axis_context
        if module.lowering_parameters.for_export or tuple(module.platforms) != ("cpu",):
            return 0
        if hasattr(axes, "axis_env") and not hasattr(axes, "mesh"):  # `pmap`, in older releases
            return int(axes.axis_env.nreps)
        if not hasattr(axes, "mesh"):
            return int(axes.num_devices == 1)
        manual = math.prod(axes.mesh.shape[name] for name in axes.manual_axes)
        return min(manual, jax.local_device_count("cpu")) if manual == axes.mesh.size else 0
    except (AttributeError, RuntimeError):
        return 0


def varying_with(array: Array, *others: Array) -> Array:
    """Inside `shard_map`, marked as differing among devices wherever one of the `others` does."""
    axes = tuple(frozenset().union(*map(_varying_axes, others)) - _varying_axes(array))
    if not axes:
        return array
    return _pcast(array, axes, to="varying") if _pcast else _pvary(array, axes)


def _varying_axes(array: Array) -> frozenset[object]:
    kind = jax.typeof(array)
    is_newer = hasattr(kind, "manual_axis_type")
    return frozenset(kind.manual_axis_type.varying if is_newer else getattr(kind, "vma", ()))
