"""What a call costs when there is next to no data: 100 float32 values."""

import functools

import numpy as np

import fractile
from tests.benchmarks.timing import best_times, table, verdict

_REPEATS = 100  # in each timing, so that reading the clock counts for nothing
OTHER_CALLS = {
    "quartiles": lambda x: fractile.quantile(x, [0.25, 0.5, 0.75]),
    "median by `inverted_cdf`": lambda x: fractile.median(x, method="inverted_cdf"),
    "median by `harrell-davis`": lambda x: fractile.median(x, method="harrell-davis"),
    "`mquantiles`": fractile.mquantiles,
    "`winsorize`": lambda x: fractile.winsorize(x, 0.1),
    "`trim_mean`": lambda x: fractile.trim_mean(x, 0.1),
    "`estimated_cdf`": lambda x: fractile.estimated_cdf(x, 0.5),
    "median with weights": lambda x: fractile.median(x, weights=[1, 2] * 50),
}


def _microseconds(calls, x):
    def repeated(call):
        for _ in range(_REPEATS):
            result = call(x)
        if hasattr(result, "block_until_ready"):
            result.block_until_ready()

    times = best_times({name: functools.partial(repeated, c) for name, c in calls.items()}, 0.5, 10)
    return {name: time / _REPEATS * 1e6 for name, time in times.items()}


def small_calls(workloads, options):
    import jax.numpy as jnp
    import torch

    values = np.random.default_rng(0).standard_normal(100, np.float32)
    libraries = {"NumPy": (np, 5), "CPU tensor": (torch, 1), "concrete JAX array": (jnp, 0.7)}
    arrays = {name: module.asarray(values) for name, (module, _) in libraries.items()}

    def medians():
        for name, (module, target) in libraries.items():
            calls = {"ours": fractile.median, "peer": lambda x, f=module.quantile: f(x, 0.5)}
            np.testing.assert_allclose(*(call(arrays[name]) for call in calls.values()), rtol=1e-6)
            ours, peer = _microseconds(calls, arrays[name]).values()
            yield name, f"{ours:.1f} us", f"{peer:.1f} us", verdict(peer / ours, target)

    table(["median of", "fractile", "the library's `quantile`", "ratio"], medians())
    times = [_microseconds(OTHER_CALLS, array) for array in arrays.values()]
    rows = [(name, *(f"{each[name]:.0f} us" for each in times)) for name in OTHER_CALLS]
    table(["call", *libraries], rows)
