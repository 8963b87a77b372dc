"""Summaries as a model's state, trees of parameters, and streams with many channels or many p."""

import time
import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import torch

import fractile
from fractile import stream
from tests.benchmarks.timing import best_times, show, table


def costs(workloads, options):
    heading = ["work", "compared with", "fractile", "ratio", "at most"]
    rng = np.random.default_rng(0)
    table(heading, (row for rows in (_summaries, _streams, _trees) for row in rows(rng)))


def _timed(work, other, ours, theirs, target):
    times = best_times({"ours": ours, "theirs": theirs})
    return work, other, show(times["ours"]), f"{times['ours'] / times['theirs']:.2f}", target


def _measured(work, other, call, size, target):
    call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return work, other, f"{peak / 1e6:.1f} MB", f"{peak / size:.2f}", target


def _summaries(rng):
    x = rng.standard_normal((512, 2048), np.float32)
    summary, counts = stream.Summary().update(x), np.ones((2048, 8192), np.int64)
    low, high = summary.bounds(0.999)
    assert ((low <= np.quantile(x, 0.999, 0)) & (np.quantile(x, 0.999, 0) <= high)).all()
    other = "`np.cumsum` of as many int64"
    queries = {"`quantile`": lambda: summary.quantile(0.999), "`cdf`": lambda: summary.cdf(2.5)}
    for name, query in queries.items():
        yield _timed(f"{name} of 2048 channels", other, query, lambda: counts.cumsum(-1), 1)
    size = summary.state_dict()["counts"].nbytes
    yield _measured("its extra memory", "the state", queries["`quantile`"], size, 0.25)
    small = stream.Summary()
    yield _timed(
        "an update of 100 values and a query",
        "`np.histogram`",
        lambda: small.update(x[rng.integers(512), :100]).quantile(0.9),
        lambda: np.histogram(x[rng.integers(512), :100]),
        6,
    )


def _streams(rng):
    batches = [rng.standard_normal((512, 2048), np.float32) for _ in range(8)]

    def joined():
        return fractile.quantile(np.concatenate(batches), 0.999)

    assert (stream.quantile(batches, 0.999) == joined()).all()
    work, other = "`stream.quantile` of 8 batches of 512 x 2048", "joining, then `quantile`"
    yield _timed(work, other, lambda: stream.quantile(batches, 0.999), joined, 5)
    for dtype in ("float32", "float64"):
        data = [rng.standard_normal(100_000, dtype) for _ in range(100)]
        for count in (99, 999):
            p, size = np.arange(1, count + 1) / (count + 1), 100 * data[0].nbytes
            work = f"extra memory of `stream.quantile`, {count} p of 1e7 {dtype}"
            yield _measured(work, "its data", lambda: stream.quantile(data, p), size, 1)  # noqa: B023


def _leaves(rng, count, values):
    """Matrices and vectors in turn, with about so many values in all."""
    widths = rng.integers(1, 8, count) * int((2 * values / count) ** 0.5 / 4.5 + 1)
    shapes = [(each,) if i % 2 else (each, each) for i, each in enumerate(widths)]
    return [rng.standard_normal(each, np.float32) for each in shapes]


def _against_joining(work, leaves, gradient=False):
    tree = [torch.from_numpy(each).requires_grad_(gradient) for each in leaves]

    def ours():
        return fractile.quantile(tree, 0.9, axis=None)

    def joined():
        return fractile.quantile(torch.cat([each.flatten() for each in tree]), 0.9)

    assert ours() == joined()
    return _timed(work, "`torch.cat`, then `quantile`", ours, joined, 1.25)


def _trees(rng):
    for values in (10**5, 10**6, 2 * 10**7):
        leaves = _leaves(rng, 300, values)
        yield _against_joining(f"300 tensors as a tree, {values:.0e} values", leaves)
    yield _against_joining("the same as parameters", leaves, gradient=True)
    alike = list(rng.standard_normal((300, 18, 18), np.float32))
    yield _against_joining("300 tensors of one shape, 1e+05 values", alike)
    size = sum(each.nbytes for each in leaves)
    work = f"extra memory for a tree of {size / 1e6:.0f} MB"
    yield _measured(work, "its data", lambda: fractile.median(leaves, axis=None), size, 0.25)
    yield from _compiling(list(map(jnp.asarray, _leaves(rng, 80, 10**7))))


def _compiling(tree):
    def ours(tree):
        return fractile.quantile(tree, 0.9, axis=None)

    def joined(tree):
        return fractile.quantile(jnp.concatenate([each.ravel() for each in tree]), 0.9)

    def seconds(function):
        jax.clear_caches()
        start = time.perf_counter()
        jax.jit(function).lower(tree).compile()
        return time.perf_counter() - start

    jitted = jax.jit(ours), jax.jit(joined)
    assert jitted[0](tree) == jitted[1](tree)
    runs = (lambda each=each: each(tree).block_until_ready() for each in jitted)
    yield _timed("80 leaves under `jit`", "joining them", *runs, 1.25)
    for work, wrap in (("80 leaves", lambda f: f), ("their gradient", jax.grad)):
        first, second = (min(seconds(wrap(each)) for _ in range(3)) for each in (ours, joined))
        yield f"compiling {work}", "joining them", show(first), f"{first / second:.2f}", 2
