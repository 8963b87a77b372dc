"""A Series or DataFrame of Dask is read a partition at a time, and gives NumPy's results."""

import tracemalloc
import weakref

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import fractile
from fractile import mstats
from fractile.compat import numpy as like_numpy

PARTS, LENGTH = 32, 1000
FRAME = pd.DataFrame({"x": [1.0, 5, 2, 9], "w": [1, 1, 1, 5]}, list("abcd"))


@pytest.mark.parametrize(
    "call",
    [
        fractile.median,
        lambda x: fractile.median(x, weights=x > 0.1),
        lambda x: fractile.median(x.to_dask_array([LENGTH] * PARTS), weights=x > 0.1).compute(),
        lambda x: fractile.estimated_cdf(x, 0.5),
        lambda x: like_numpy.nanpercentile(x.repartition(npartitions=PARTS + 1), 50),
        lambda x: mstats.mquantiles(x, 0.5)[0],
        lambda x: fractile.median(
            da.concatenate(
                [da.from_delayed(each.to_numpy(), (LENGTH,), "f4") for each in x.to_delayed()]
            )
        ).compute(),
    ],
)
def test_it_is_never_loaded_whole(call):
    loaded, most = [], [0]

    def part(number):
        values = np.random.default_rng(number).random(LENGTH, "f4")
        loaded.append(weakref.ref(values))
        most[0] = max(most[0], sum(each() is not None for each in loaded))
        return pd.Series(values, name="x", copy=False)

    with dask.config.set(scheduler="synchronous"):
        found = call(dd.from_map(part, range(PARTS), meta=("x", "f4")))
    assert found == pytest.approx(0.5, abs=0.06)
    assert 1 <= most[0] <= 4


@pytest.mark.parametrize(
    "call",
    [
        fractile.median,
        fractile.mquantiles,
        like_numpy.median,
        mstats.mquantiles,
        mstats.hdquantiles,
        mstats.rankdata,
        lambda x: fractile.winsorize(x, 0.25),
    ],
)
def test_the_result_is_that_of_pandas(call):
    for loaded in (FRAME, FRAME.x, FRAME.w.astype("m8[s]")):
        found, expected = call(dd.from_pandas(loaded, 2)), call(loaded)
        assert (type(found), found.dtype) == (type(expected), expected.dtype)
        np.testing.assert_array_equal(found, expected)


def test_weights_follow_their_labels():
    frame = dd.from_pandas(FRAME, 2)
    backwards = FRAME.w[::-1]
    for weights in (frame.w, backwards, dd.from_pandas(backwards, 3, sort=False), [1, 1, 1, 5]):
        assert fractile.median(frame.x, weights=weights) == 9
        assert fractile.median(FRAME.x, weights=weights) == 9


def test_partitions_that_are_empty_or_differ_in_dtype():
    parts = [pd.Series([1, 2]), pd.Series([], dtype=object), pd.Series([3.5, None])]
    series = dd.from_map(lambda i: parts[i], range(3), meta=(None, "f8"), enforce_metadata=False)
    assert fractile.median(series, nan_policy="omit") == 2
    assert np.isnan(fractile.median(series[series > 9]))
    frame = dd.from_pandas(FRAME, 2)
    assert np.isnan(fractile.mquantiles(frame[frame.x > 9], axis=0, limit=(4, None))).all()
    assert np.isnat(fractile.median(frame[frame.x > 9].astype("m8[s]"))).all()


def test_weights_that_broadcast_take_no_memory():
    def peak(chunks):
        x = da.random.default_rng(0).integers(0, 9, chunks * 10**5, chunks=10**5)
        tracemalloc.start()
        try:
            assert fractile.median(x, weights=2).compute(scheduler="synchronous") == 4
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    few = peak(8)
    assert peak(40) < few + 8 * 8 * 10**5
