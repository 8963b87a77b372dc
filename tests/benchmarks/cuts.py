"""Groups and windows, against the fastest peer and under the compilers."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import bottleneck
import cv2
import jax
import numpy as np
import polars as pl
import torch
from scipy import ndimage

import fractile
from tests.benchmarks.timing import best_times, show, table, verdict

HEADING = ["work", "fastest peer", "its time", "fractile", "faster by", "`jit`", "`torch.compile`"]
RNG = np.random.default_rng(0)


class Work(NamedTuple):
    about: str
    target: float
    ours: Callable  # of the arrays
    arrays: tuple
    peers: dict  # for each, its call and a function that turns its answer into ours


def _values(shape, dtype="float32", pattern="normal"):
    x = RNG.standard_normal(shape) * 30 + 128
    x = {"rising": np.sort(x, 0), "few": x // 40, "walk": (x - 128).cumsum(0)}.get(pattern, x)
    if pattern == "gaps":
        x[RNG.random(shape) < 0.1] = np.nan
    return x.astype(dtype)


def _ids(size, number, kind):
    if kind == "Zipf":
        shares = 1 / np.arange(1, number + 1)
        return RNG.choice(number, size, p=shares / shares.sum())
    ids = RNG.integers(0, number, size)
    return {"in order": np.sort(ids), "even": np.arange(size) * number // size}.get(kind, ids)


def _groups(about, target, shape, number, kind="random", p=0.5, **of_values):
    x, ids = _values(shape, **of_values), _ids(np.atleast_1d(shape)[0], number, kind)
    columns = pl.DataFrame(x.reshape(len(x), -1), orient="row", nan_to_null=True)
    frame, each = columns.with_columns(id=ids), pl.exclude("id")
    wanted = each.median() if p == 0.5 else each.quantile(p, "linear")

    def read(found):
        whole = np.full((number, columns.width), np.nan)
        whole[found["id"]] = found.drop("id")
        return whole.reshape(number, *x.shape[1:])

    policy = "omit" if of_values.get("pattern") == "gaps" else "propagate"

    def ours(x, ids):
        known = None if isinstance(ids, np.ndarray) else number
        return fractile.grouped_quantile(x, p, ids, num_groups=known, nan_policy=policy)

    return Work(
        about, target, ours, (x, ids), {"polars": (lambda: frame.group_by("id").agg(wanted), read)}
    )


def _weighted_groups(about, target, size, number):
    x, ids, weights = (
        _values(size),
        _ids(size, number, "random"),
        np.float32(RNG.random(size) + 0.5),
    )

    def loop():
        masks = (ids == group for group in range(number))
        return [np.quantile(x[a], 0.5, weights=weights[a], method="inverted_cdf") for a in masks]

    def ours(x, ids, weights):
        keywords = {"num_groups": number, "weights": weights, "method": "inverted_cdf"}
        return fractile.grouped_quantile(x, 0.5, ids, **keywords)

    return Work(about, target, ours, (x, ids, weights), {"a NumPy loop": (loop, np.array)})


def _windows(about, target, shape, window, p=0.5, least=None, **of_values):
    x, peers = _values(shape, **of_values), {}
    if p == 0.5 and x.dtype != np.float16:
        peers["bottleneck"] = lambda: bottleneck.move_median(x, window, least, 0), np.asarray
    if x.ndim == 1:
        column = pl.Series(x, nan_to_null=True)
        call = functools.partial(column.rolling_quantile, p, "linear", window, min_samples=least)
        peers["polars"] = call, np.asarray
    if x.ndim == 1 and p == 0.5 and window % 2 and least is None:
        trailing = functools.partial(ndimage.median_filter, x, window, origin=window // 2)
        peers["ndimage"] = trailing, lambda a: np.where(np.arange(len(a)) < window - 1, np.nan, a)
    ours = functools.partial(fractile.rolling_quantile, p=p, window=window, min_count=least)
    return Work(about, target, ours, (x,), peers)


def _boxes(about, target, shape, size, dtype="float32"):
    x, keywords = _values(shape, dtype), {"axis": None, "center": True, "edges": "nearest"}
    peers = {"ndimage": (lambda: ndimage.median_filter(x, size, mode="nearest"), np.asarray)}
    if x.ndim == 2 and (size <= 5 or dtype == "uint8"):
        peers = {"OpenCV": (lambda: cv2.medianBlur(x, size), np.asarray)}
    ours = functools.partial(fractile.rolling_quantile, p=0.5, window=size, **keywords)
    return Work(about, target, ours, (x,), peers)


def _group_works():
    yield _groups("1e7 values, 1000 groups", 3, 10**7, 1000)
    yield _groups("1e7 values, 1e6 groups", 10, 10**7, 10**6)
    yield _groups("1e6 values, 1e4 groups in order", 4, 10**6, 10**4, "in order")
    yield _groups("2e6 values, 1e5 groups of Zipf sizes", 3, 2 * 10**6, 10**5, "Zipf")
    yield _groups("256 groups of 16", 1, 4096, 256, "even")
    yield _weighted_groups("3e5 weighted values, 3000 groups", 15, 300_000, 3000)
    yield _groups("3e6 values, 10 groups, p = .9", 2, 3 * 10**6, 10, p=0.9)
    yield _groups("3e6 float64, 3e4 groups", 2, 3 * 10**6, 30_000, dtype="float64")
    yield _groups("3e6 int16, 100 groups", 2, 3 * 10**6, 100, dtype="int16")
    yield _groups("3e6 values with NaN, 3000 groups", 2, 3 * 10**6, 3000, pattern="gaps")
    yield _groups("3e6 of five values, 3000 groups", 2, 3 * 10**6, 3000, pattern="few")
    yield _groups("1e5 x 64, 1e4 groups of rows", 2, (10**5, 64), 10**4)
    yield _groups("3e4 values, 300 groups", 2, 30_000, 300)


def _window_works():
    for window, target in [(5, 8), (31, 7), (101, 5), (1001, 3), (10_001, 3)]:
        yield _windows(f"1e6 values, window {window}", target, 10**6, window)
    yield _windows("2000 x 2000 along axis 0, window 31", 8, (2000, 2000), 31)
    for size, target in [(3, 0.5), (5, 1), (9, 40), (21, 60)]:
        yield _boxes(f"1024 x 1024, box {size} x {size}", target, (1024, 1024), size)
    yield _windows("1e6 float64, window 20", 2, 10**6, 20, dtype="float64")
    yield _windows("1e6 float64, window 250, p = .9", 2, 10**6, 250, 0.9, dtype="float64")
    yield _windows("1e6 int64, window 7", 2, 10**6, 7, dtype="int64")
    yield _windows("1e6 values with NaN, window 10", 2, 10**6, 10, least=1, pattern="gaps")
    yield _windows("1e6 values with NaN, window 500", 2, 10**6, 500, least=1, pattern="gaps")
    yield _windows("1e6 rising values, window 301", 2, 10**6, 301, pattern="rising")
    yield _windows("1e6 of five values, window 1001", 2, 10**6, 1001, pattern="few")
    yield _windows("1e6 steps of a walk, window 100,001", 2, 10**6, 100_001, pattern="walk")
    yield _windows("1e4 values, window 31", 2, 10**4, 31)
    yield _boxes("100 x 100 x 100, box 3 x 3 x 3", 2, (100, 100, 100), 3)
    for size in (3, 21):
        yield _boxes(f"1024 x 1024 uint8, box {size} x {size}", 2, (1024, 1024), size, "uint8")


def _row(work):
    jax.config.update("jax_enable_x64", work.arrays[0].itemsize == 8)
    torch.compiler.reset()
    jitted, on_device = jax.jit(work.ours), jax.device_put(work.arrays)
    whole = torch.compile(lambda *given: work.ours(*given), fullgraph=True)
    calls = {
        "eager": functools.partial(work.ours, *work.arrays),
        "jit": lambda: jitted(*on_device).block_until_ready(),
        "compiled": functools.partial(whole, *map(torch.from_numpy, work.arrays)),
    }
    ours = calls["eager"]()
    answers = [read(call()) for call, read in work.peers.values()]
    for answer in (*answers, calls["jit"](), calls["compiled"]()):
        np.testing.assert_allclose(
            np.asarray(answer)[: len(ours)], ours, 1e-5, 1e-2, err_msg=work.about
        )
    times = best_times(calls | {name: call for name, (call, _) in work.peers.items()}, 0.6)
    peer = min(work.peers, key=times.get)
    ratio = verdict(times[peer] / times["eager"], work.target)
    compiled = show(times["jit"]), show(times["compiled"])
    return work.about, peer, show(times[peer]), show(times["eager"]), ratio, *compiled


def groups(workloads, options):
    table(HEADING, map(_row, _group_works()))


def windows(workloads, options):
    table(HEADING, map(_row, _window_works()))
