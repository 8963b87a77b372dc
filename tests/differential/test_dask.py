"""Each way through a Dask array, forced on small data, gives what the sort path gives."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import fractile
from fractile._select.counts import tallies
from fractile._select.counts.chunks import graph, middle, reblock
from fractile._select.host import passes
from tests.differential.draws import NUMPY_DTYPES, TAKE_DASK, draws
from tests.differential.judge import assert_equal, sorted_result
from tests.differential.reach import must_reach
from tests.kernel.builds import BUILDS, using

PASSES = [(reblock, "_LONG_PIECE", 0), (tallies, "_TALLIED", 0), (tallies, "_WEIGHED_AT_ONCE", 99)]
PASSES += [(passes, "_BLOCK", 64), (passes, "_KERNEL_BLOCK", 99), (middle, "_AT_ONCE", 99)]
PASSES += [(tallies, "_SAMPLED", 16)]
FORCED = {
    "reblocking": (BUILDS[0], []),
    "passes": (BUILDS[0], PASSES),
    "passes without the kernel": ("none", PASSES),
    "passes that sort": ("none", [*PASSES[:1], (tallies, "_MOST_RANGES_COMPARED", 0)]),
}
DTYPES = [dtype for dtype in NUMPY_DTYPES if dtype != "g"]


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def check(draw, chunks, masked=False):
    x = np.ma.masked_equal(draw.x, 1) if masked else draw.x
    weights = draw.weights
    if weights is not None and len(draw.p) % 2:
        weights = da.from_array(weights, chunks)
    lazy = draw.call(da.from_array(x, chunks), weights)
    found = lazy.compute()
    assert (found.shape, found.dtype) == (lazy.shape, lazy.dtype) or found is np.ma.masked
    # Ties are merged, which groups the terms of a sum in another way.
    exact = draw.is_exact and draw.method != "harrell-davis" and draw.function != "trim_mean"
    native = x.astype(x.dtype.newbyteorder("="))  # as joining chunks leaves the result
    assert_equal(found, sorted_result(draw.call, native, draw.weights), draw, exact)


def check_the_rest():
    """What the draws lack: no results, broadcasting, exact points, times and partitions."""
    rng = np.random.default_rng(0)
    x, weights = rng.integers(-9, 9, (3, 40)), rng.integers(1, 4, (2, 3, 40))
    points = np.ma.masked_equal([-3, 0, 2, 2**60], 0)
    for given, call in [
        (x[:0], lambda x: fractile.median(x, axis=-1)),
        (x[:0], lambda x: fractile.winsorize(x, 0.1, axis=-1)),
        (x, lambda x: fractile.quantile(x, 0.3, axis=-1, weights=weights[0, 0])),
        (x, lambda x: fractile.quantile(x, 0.3, axis=-1, weights=weights)),
        (x, lambda x: fractile.estimated_cdf(x, points, axis=-1)),
        (x.astype("m8[s]"), lambda x: fractile.quantile(x, 0.3, axis=-1)),
    ]:
        found = call(da.from_array(given, (2, 15))).compute()
        assert_equal(found, sorted_result(call, given), None, exact=True)
    found = fractile.quantile(dd.from_pandas(pd.Series(x[0]), npartitions=3), [0.3, 0.9])
    assert_equal(found, sorted_result(fractile.quantile, x[0], [0.3, 0.9]), None, exact=True)


@must_reach
def test_every_way_through_chunks():
    for seed, (build, changes) in enumerate(FORCED.values()):
        with (
            pytest.MonkeyPatch.context() as patch,
            using(build),
            dask.config.set({"array.chunk-size": "4KiB"}),
        ):
            for change in changes:
                patch.setattr(*change)
            shapes = [(400,), (2, 300)] if changes else [(9, 60), (5, 2, 40)]
            for number, draw in enumerate(draws(seed, 150, shapes, TAKE_DASK, DTYPES)):
                along = 140 if changes else 7
                check(draw, (*(4,) * (draw.x.ndim - 1), along), masked=number % 7 == 0)
            for draw in draws(seed, 6, [(400,)], ["quantile"], ["f4"], "none"):
                for values in ([np.nan], [1, 2, 3, 4]):  # nothing, and equal counts
                    check(draw._replace(x=np.resize(np.float32(values), 400)), 140)
    check_the_rest()


@pytest.mark.parametrize(
    ("shape", "chunks", "reblocks"),
    [
        ((reblock._MANY_SLICES - 1, 600), (1, 200), False),
        ((reblock._MANY_SLICES, 600), (1, 200), True),
        ((8, 2**18), (1, reblock._LONG_PIECE - 1), True),
        ((8, 2**18), (1, reblock._LONG_PIECE), False),
        ((3 * tallies._TALLIED,), (tallies._TALLIED - 1,), False),
        ((3 * tallies._TALLIED,), (tallies._TALLIED,), False),
    ],
)
def test_either_side_of_each_real_threshold(shape, chunks, reblocks):
    assert graph.reblocking_pays(da.zeros(shape, chunks=chunks), len(shape) - 1) == reblocks
    for draw in draws(sum(chunks), 3, [shape], ["quantile"], ["f4"], "none"):
        check(draw, chunks)
