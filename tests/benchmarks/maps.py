"""Quantile maps, many points of a CDF, ranks, and the slopes of many points."""

import tracemalloc

import numpy as np
import scipy.stats

import fractile
from fractile import mstats
from tests.benchmarks.timing import best_times, show, table, verdict


def against_peers(workloads, options):
    rng = np.random.default_rng(0)
    heading = ["work", "peer", "its time", "fractile", "faster by"]
    table(heading, (_row(*each) for each in _contests(rng)))
    x, y = rng.standard_normal((2, 20_000))
    table(["20,000 points", "time", "memory"], _slopes(x, y))


def _row(work, peer, ours, theirs, target):
    np.testing.assert_allclose(ours(), theirs(), 1e-4, 1e-4)
    times = best_times({"ours": ours, "theirs": theirs})
    return (
        work,
        peer,
        show(times["theirs"]),
        show(times["ours"]),
        verdict(times["theirs"] / times["ours"], target),
    )


def _by_interp(x, source, target):
    source, target, found = np.sort(source, 0), np.sort(target, 0), np.empty_like(x)
    for column in range(x.shape[1]):
        found[:, column] = np.interp(x[:, column], source[:, column], target[:, column])
    return found


def _contests(rng):
    for shape in [(3650, 300), (365, 4000), (1_000_000, 1)]:
        given = [rng.standard_normal(shape, np.float32) for _ in range(3)]
        yield (
            f"`quantile_map` of {shape[0]} x {shape[1]}",
            "`np.sort` and a loop of `np.interp`",
            lambda given=given: fractile.quantile_map(*given),
            lambda given=given: _by_interp(*given),
            3,
        )
    sample, points = (rng.standard_normal(size, np.float32) for size in (1000, 10**6))
    yield (
        "`estimated_cdf` of 1e6 points among 1000 values",
        "`np.interp`",
        lambda: fractile.estimated_cdf(sample, points),
        lambda: np.interp(points, np.sort(sample), np.linspace(0, 1, len(sample))),
        3,
    )
    ranks = (lambda rank=rank: rank(points) for rank in (mstats.rankdata, scipy.stats.rankdata))
    yield "`mstats.rankdata` of 1e6 values", "`scipy.stats.rankdata`", *ranks, 1.5


def _slopes(x, y):
    calls = {
        "`theilslopes`": lambda: mstats.theilslopes(y, x),
        "`siegelslopes`": lambda: mstats.siegelslopes(y, x),
        "`sen_seasonal_slopes`, one season": lambda: mstats.sen_seasonal_slopes(y),
    }
    for name, call in calls.items():
        tracemalloc.start()
        seconds = best_times({name: call}, 1e-9, rounds=1)[name]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield name, show(seconds), f"{peak / 1e6:.0f} MB"
