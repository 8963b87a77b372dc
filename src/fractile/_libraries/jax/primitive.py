"""Operations of our own, whose form is chosen only when JAX lowers a program.

JAX promises little about the names that this takes, so `HAS_PRIMITIVES` tells if all are there.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax

from ..._core.namespace import Array
from .internals import first_found

_Primitive = first_found("jax.extend.core.Primitive")
_register_lowering = first_found("jax.interpreters.mlir.register_lowering")
_lower_fun = first_found("jax.interpreters.mlir.lower_fun")
_batching_rules = first_found("jax.interpreters.batching.primitive_batchers")
_jvp_rules = first_found("jax.interpreters.ad.primitive_jvps")
_transpose_rules = first_found("jax.interpreters.ad.primitive_transposes")
_Zero = first_found("jax.interpreters.ad.Zero")
_pcast = first_found("jax.lax.pcast")
_vary: Any = functools.partial(_pcast, to="varying") if _pcast else first_found("jax.lax.pvary")
_Rule: TypeAlias = Callable[..., Any]
_RULES = _batching_rules, _jvp_rules, _transpose_rules
_ffi_call = first_found("jax.ffi.ffi_call")
_PARTS = _ffi_call, _Primitive, _register_lowering, _lower_fun, *_RULES, _Zero
HAS_PRIMITIVES = all(each is not None for each in (*_PARTS, _vary))


class Primitive:
    """An operation with several results, from its rules. Calling it needs `HAS_PRIMITIVES`.

    `lower` computes the results in JAX. Before the operands it gets what `_cpus_running` tells.
    The other `rules` are those for `vmap`, for `jvp` and for transposing, as far as it needs them.
    """

    def __init__(self, name: str, types: _Rule, lower: _Rule, *rules: _Rule) -> None:
        if not HAS_PRIMITIVES:
            return
        primitive = _Primitive(name)
        self._primitive, self._lower = primitive, lower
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
        if type(axes).__name__ == "ReplicaAxisContext":  # `pmap`, in older releases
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
    return _vary(array, axes) if axes else array


def _varying_axes(array: Array) -> frozenset[object]:
    kind = jax.typeof(array)
    is_newer = hasattr(kind, "manual_axis_type")
    return frozenset(kind.manual_axis_type.varying if is_newer else getattr(kind, "vma", ()))
