"""Exact quantiles of a file that is larger than the workers' memory, and of an array in memory."""

import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import fractile
from tests.benchmarks.timing import best_times, show, table

CHUNK, QUARTILES = 25_000_000, [0.25, 0.5, 0.75]


def _read(path, block_id=None):
    return np.fromfile(path, np.float32, CHUNK, offset=block_id[0] * CHUNK * 4)


def out_of_core(workloads, options):
    rng, chunks = np.random.default_rng(0), round(options.gigabytes * 1e9 / (CHUNK * 4))
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "values")
        with path.open("wb") as file:
            for _ in range(chunks):
                rng.standard_normal(CHUNK, np.float32).tofile(file)
        exact = fractile.quantile(np.memmap(path, np.float32, "r"), QUARTILES)
        x = da.map_blocks(_read, path, chunks=((CHUNK,) * chunks,), meta=np.empty(0, np.float32))
        lazy = {
            "x.sum()": x.sum(),
            "fractile.median": fractile.median(x),
            "fractile.quantile": fractile.quantile(x, QUARTILES),
            "dask.array.percentile": da.percentile(x, np.multiply(QUARTILES, 100)),
        }
        times, results = dict.fromkeys(lazy, np.inf), {}
        with LocalCluster(**workers, **local) as cluster, Client(cluster):
            for name in [*lazy, *list(lazy)[:3] * 2]:
                start = time.perf_counter()
                results[name] = lazy[name].compute()
                times[name] = min(times[name], time.perf_counter() - start)
    np.testing.assert_array_equal(results["fractile.quantile"], exact)
    np.testing.assert_array_equal(results["fractile.median"], exact[1])
    errors = {name: f"{np.abs(results[name] - exact).max():.1g}" for name in list(lazy)[2:]}
    table(
        [f"{options.gigabytes:g} GB of float32", "time", "in sums", "largest error"],
        [(n, show(t), f"{t / times['x.sum()']:.1f}", errors.get(n, "")) for n, t in times.items()],
    )
    _in_memory(rng)


def _in_memory(rng):
    values = rng.standard_normal(8 * CHUNK, np.float32)
    x = da.from_array(values, CHUNK, name=False)
    calls = {"x.sum()": x.sum().compute, "fractile.median": fractile.median(x).compute}
    np.testing.assert_array_equal(calls["fractile.median"](), np.median(values))
    times = best_times(calls, 2)
    rows = [(name, show(each), f"{each / times['x.sum()']:.1f}") for name, each in times.items()]
    table([f"{values.nbytes / 1e9:g} GB in memory, on threads", "time", "in sums"], rows)
