"""The work of a call on an accelerator. These are counts, for which no device is needed."""

import time

import fractile
from tests.accelerators.workloads import PERCENTILES, WORKLOADS, meta_arrays
from tests.benchmarks.timing import show, table

SHAPE, SHORT = (64, 196_608), (4096, 1024)


def counts(workloads, options):
    _torch()
    _cuts()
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


def _cuts():
    from tests.accelerators.stand_ins import cost
    from tests.accelerators.test_cuts import GROUPS, IDS, X

    def measured(function, *arguments, **keywords):
        found = cost(lambda: function(*arguments, **keywords))
        return len(found.operators), f"{found.memory / X.nbytes:.1f}"

    def rows():
        smooth = {"weights": X, "method": "harrell-davis"}
        for name, (keywords, *_) in (GROUPS | {"weights, Harrell-Davis": (smooth,)}).items():
            few, many = (
                measured(fractile.grouped_quantile, X, 0.5, IDS, num_groups=number, **keywords)
                for number in (1000, 100_000)
            )
            yield name, *few, *many

    heading = ["groups", "operators, 1000 groups", "memory", "operators, 1e5 groups", "memory"]
    table(heading, rows())
    rolling, image = fractile.rolling_quantile, X.view(2048, 2048)
    windows = [(size, *measured(rolling, X, 0.5, size)) for size in (5, 31, 101, 10_001)]
    windows += [(f"{n} x {n}", *measured(rolling, image, 0.5, n, axis=None)) for n in (3, 21)]
    table(["window", "operators", "memory"], windows)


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
