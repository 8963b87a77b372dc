"""JAX's work on an accelerator, counted in the module that it exports for CUDA."""

import re

import jax
import jax.export
import jax.numpy as jnp

import fractile
from tests.accelerators.workloads import QUARTILES

_FREE = ("constant", "broadcast_in_dim", "reshape")
# With the most operations that each may take, as a multiple of the built-in's.
CALLS = {
    "quartiles": (lambda x, _: fractile.quantile(x, QUARTILES, axis=-1), 1.2),
    "omitting NaN": (lambda x, _: fractile.quantile(x, QUARTILES, axis=-1, nan_policy="omit"), 3),
    "weights": (lambda x, w: fractile.quantile(x, QUARTILES, axis=-1, weights=w), 7),
}


def built_in(x, _):
    return jnp.quantile(x, jnp.asarray(QUARTILES), axis=-1)


def module(function, *arrays, platform="cuda"):
    return jax.export.export(jax.jit(function), platforms=[platform])(*arrays).mlir_module()


def operations(function, shape=(64, 196_608), free=()):
    """A function that is called in several places counts once, as it is written once."""
    text = module(function, *[jax.ShapeDtypeStruct(shape, jnp.float32)] * 2)
    # Newer releases have one operation for a running sum, and append a loop that explains it.
    text = re.sub(r"func.func private @chlo\.scan\.impl.*?\n  }", "", text, flags=re.DOTALL)
    return sum(
        name not in _FREE + free for name in re.findall(r'= "?(?:stablehlo|chlo)\.(\w+)', text)
    )
