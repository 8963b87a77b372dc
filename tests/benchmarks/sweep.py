"""The search for a bad corner, and the memory that calls take."""

import functools
import itertools
import math
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import stats

import fractile
from tests.benchmarks.timing import best_times, show, table
from tests.patterns import PATTERNS

_TARGET = 4


def _corners(rng):
    """Label, data, number of p, axis."""
    for length in [1, 2, 5, 16, 64, 300, 1000, 3000, 10**4, 4 * 10**4, 10**5, 10**6, 10**7, 10**8]:
        for slices in sorted({1, max(10**4 // length, 1), max(2 * 10**6 // length, 1)}):
            x = rng.standard_normal((slices, length), np.float32)
            for k in (1, 9, 999) if slices <= 10**4 and length < 10**8 else (1, 9):
                yield f"{slices} x {length}, {k} p", x, k, 1
    shapes = [(1, 2 * 10**6), (20, 10**5), (400, 5000), (2000, 1000), (50_000, 40), (200_000, 10)]
    for shape, k in itertools.product(shapes, (1, 9)):
        size = " x ".join(map(str, shape))
        for name, pattern in PATTERNS.items():
            if name not in ("normal", "infinities"):
                x = pattern(rng, 2 * 10**6).astype(np.float32).reshape(shape)
                yield f"{size} {name}, {k} p", x, k, 1
        x = rng.random(shape) * 120
        for dtype in ("float16", "float64", "int8", "uint16", "int32", "int64"):
            yield f"{size} {dtype}, {k} p", x.astype(dtype), k, 1
        x = x.astype(np.float32)
        yield f"{size} Fortran, {k} p", np.asfortranarray(x), k, 1
        yield f"{size} strided, {k} p", x.repeat(2, 1)[:, ::2], k, 1
        if shape[0] > 1:
            yield f"{size} middle axis, {k} p", x.reshape(-1, shape[1], 10), k, 1
    for depth, k in itertools.product([3, 9, 30, 100, 700, 5000], (1, 3)):
        side = math.isqrt(4 * 10**6 // depth)
        x = rng.random((depth, side, side)) * 250
        for dtype in ("uint8", "uint16", "float16", "float32", "float64"):
            yield f"stack of {depth} images, {dtype}, {k} p", x.astype(dtype), k, 0


def corners(workloads, options):
    found = []
    for label, x, k, axis in _corners(np.random.default_rng(0)):
        p, omits = np.linspace(0, 1, k + 2)[1:-1], "mostly" in label
        along = p.reshape(k, *(1,) * (x.ndim - 1 - axis))
        keywords = {"axis": axis, "nan_policy": "omit" if omits else "propagate"}
        ours = functools.partial(fractile.quantile, x, along, **keywords)
        np.testing.assert_array_equal(ours(), fractile.options(accelerate=False)(ours)(), label)
        calls = {"ours": ours, "SciPy": functools.partial(stats.quantile, x, along, **keywords)}
        if not omits:  # `np.nanquantile` loops in Python
            calls["NumPy"] = functools.partial(np.quantile, x, p, axis)
        times = best_times(calls, 0.06, 3)
        time = times.pop("ours")
        found.append((min(times.values()) / time, label, show(time), min(times, key=times.get)))
    found.sort()
    slow = [(label, time, f"{r:.1f}x {peer}") for r, label, time, peer in found if r < _TARGET]
    table([f"{len(slow)} of {len(found)} corners below {_TARGET}x", "fractile", "over"], slow)
    print(f"\nMedian over the faster of SciPy and NumPy: {found[len(found) // 2][0]:.1f}x")


def _peak(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def memory(workloads, options):
    def row(label, call, x):
        peak, seconds = _peak(call), best_times({0: call}, 0.3)[0]
        return label, f"{peak / 1e6:.1f} MB", f"{peak / x.nbytes:.1%}", show(seconds)

    def rows():
        quartiles = functools.partial(fractile.quantile, p=[0.25, 0.5, 0.75])
        x = np.random.default_rng(0).standard_normal(10**8, np.float32)
        with tempfile.TemporaryDirectory() as folder:
            x.tofile(Path(folder, "x"))
            mapped = np.memmap(Path(folder, "x"), np.float32, "r")
            for label, values in {"1e7": x[: 10**7], "1e8": x, "1e8, memory map": mapped}.items():
                yield row(f"quartiles of {label}", functools.partial(quartiles, values), values)
        for work in workloads:
            if work.name in "DEFGIJ":
                yield row(work.about, functools.partial(work.ours, work.x), work.x)
                larger = np.concatenate([work.x] * 10, axis=1 if work.axis == 0 else 0)
                yield row(
                    f"{work.about}, ten times the size",
                    functools.partial(work.ours, larger),
                    larger,
                )

    table(["work", "extra memory", "of the input", "time"], rows())
