"""The selectors that run under `jax.jit`."""
