"""The kernel as XLA calls it. `host/kernel/xla*.cpp` tell what the arguments must be like."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..._core.namespace import Array
from ..._libraries.jax.primitive import HAS_PRIMITIVES, Primitive
from ..host.kernel.binding import INTERFACE_VERSION, Kernel
from ..host.kernel.loading import choice
from ..host.threads import useful_threads
from ..needs import Needs

_LACKS_A_NAME = "this release of JAX lacks a name that fractile uses"
_RESULTS = {"select": 3, "count": 1, "reach": 2}  # of each handler
_RESULTS |= {"select_cut": 3, "count_cut": 1, "order_groups": 1}
_RESULTS |= {"select_tree": 3, "count_tree": 1}
_DTYPES = {"bfloat16", "float16", "float32", "float64"}
_DTYPES |= {f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)}


def may_serve(needs: Needs) -> bool:
    """As far as that is known while a program is traced."""
    if needs.library.sharded or needs.library.on_explicit_mesh:
        return False
    return HAS_PRIMITIVES and needs.dtype.name in _DTYPES and choice().kernel is not None


def can_run(cpus: int) -> bool:
    """In a program that is being lowered for so many CPU devices."""
    return cpus > 0 and not _why_unusable()


def why_not_called() -> str:
    """Or nothing. This runs a small program for one CPU."""
    if why := _why_unusable():
        return why
    with jax.default_device(jax.devices("cpu")[0]), jax.disable_jit(False):
        is_called = jax.jit(lambda: may_call()[0]).lower().compile()()
    return "" if is_called else _LACKS_A_NAME


def _why_unusable() -> str:
    """Or nothing, once XLA has accepted the handlers."""
    kernel, why_none = choice()
    if kernel is None:
        return why_none
    return _register(kernel) if HAS_PRIMITIVES else _LACKS_A_NAME


@functools.cache
def _register(kernel: Kernel) -> str:
    try:
        jax.devices("cpu")  # if XLA refuses a handler as this backend starts, it never starts
        for name in _RESULTS:
            handler = jax.ffi.pycapsule(kernel.function(f"xla_{name}"))
            jax.ffi.register_ffi_target(_target(kernel, name), handler, platform="cpu")
    except (AttributeError, RuntimeError, TypeError, ValueError) as error:
        return f"JAX refused the kernel: {error}"
    return ""


def _target(kernel: Kernel, name: str) -> str:
    """A program from JAX's cache on disk must never meet a handler that expects something else."""
    return f"fractile_{name}_{INTERFACE_VERSION}_{kernel.instruction_set}"


def call(
    name: str, results: Sequence[Any], axes: tuple[int, ...], threads: int, *operands: Array
) -> Sequence[Array]:
    """For slices that lie along those `axes`."""
    attributes = {"axis": axes[-1], "outer_axis": axes[0]}
    return call_with(name, results, attributes, threads, math.prod(operands[0].shape), *operands)


def call_with(
    name: str,
    results: Sequence[Any],
    attributes: dict[str, int],
    threads: int,
    work: int,
    *operands: Array,
) -> Sequence[Array]:
    """With at most so many `threads`. The `results` give the types of the first ones."""
    kernel = choice().kernel
    assert kernel is not None
    types = [jax.ShapeDtypeStruct(each.shape, each.dtype) for each in results]
    types += [jax.ShapeDtypeStruct((), bool)] * (_RESULTS[name] - len(results))
    attributes = attributes | {"threads": min(threads or 1, useful_threads(work))}
    handler = jax.ffi.ffi_call(_target(kernel, name), types)
    found: Sequence[Array] = handler(*operands, **{k: np.int64(v) for k, v in attributes.items()})
    return found[: len(results)]


# `can_run`, as a constant in the program.
may_call = Primitive(
    "fractile_has_kernel",
    lambda: [jax.typeof(np.False_)],
    lambda cpus: [jnp.asarray(can_run(cpus))],
)
