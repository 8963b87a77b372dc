"""The work of a call on an accelerator. These are counts, for which no device is needed."""

import time

import fractile
from tests.accelerators.workloads import PERCENTILES, WORKLOADS, meta_arrays
from tests.benchmarks.timing import show, table

SHAPE, SHORT = (64, 196_608), (4096, 1024)


def counts(workloads, options):
    _torch()
    _jax()


def _torch():
    import torch

    from tests.accelerators.stand_ins import cost

    def measured(call, shape):
        arrays = meta_arrays(*shape)
        found = cost(lambda: call(arrays))
        return len(found.operators), found.copies, f"{found.memory / arrays.x.nbytes:.2f}"

    calls = {
        "`torch.quantile`": lambda a: torch.quantile(a.x, a.p, -1),
        "`torch.nanquantile`": lambda a: torch.nanquantile(a.x, a.p, -1),
        **{name: work.call for name, work in WORKLOADS.items()},
    }
    rows = [(name, *measured(c, SHAPE), measured(c, SHORT)[-1]) for name, c in calls.items()]
    table(["work", "operators", "copies", "memory", "memory at 4096 x 1024"], rows)
    shapes = [(1, 4_000_000_000), (64, 62_500_000)]
    rows = [(shape, *measured(calls["quartiles, omitting NaN"], shape)) for shape in shapes]
    table(["quartiles, omitting NaN", "operators", "copies", "memory"], rows)


def _jax():
    import jax
    import jax.numpy as jnp

    from tests.accelerators import exported

    base = exported.operations(exported.built_in)
    found = {name: exported.operations(call) for name, (call, _) in exported.CALLS.items()}
    rows = [(name, count, f"{count / base:.1f}") for name, count in found.items()]
    table(["JAX", "operations", f"over the {base} of `jnp.quantile`"], rows)

    def compiled(function):
        seconds, x = [], jax.ShapeDtypeStruct(SHAPE, jnp.float32)
        for _ in range(3):
            jax.clear_caches()
            start = time.perf_counter()
            program = jax.jit(function).lower(x, x).compile()
            seconds.append(time.perf_counter() - start)
        return min(seconds), program.memory_analysis().temp_size_in_bytes / (x.size * 4)

    theirs = compiled(lambda x, _: jnp.quantile(x, jnp.asarray(PERCENTILES), axis=-1))
    ours = compiled(lambda x, w: fractile.quantile(x, PERCENTILES, axis=-1, weights=w))
    rows = [
        (name, show(seconds), f"{seconds / theirs[0]:.1f}", f"{memory:.1f}")
        for name, (seconds, memory) in {"`jnp.quantile`": theirs, "with weights": ours}.items()
    ]
    table(["99 p, for the CPU", "compiling", "ratio", "temporary memory"], rows)
