import os
import subprocess
import sys

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.stats

import fractile
from fractile import mstats
from fractile.testing import reference
from tests.support import METHODS, P, assert_same, needs


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def lazily(function, x, *args, chunks, **keywords):
    """Build the graph with computing forbidden, then compute."""

    def refuse(*_, **__):
        raise AssertionError("computed while the graph was built")

    if isinstance(keywords.get("weights"), np.ndarray):
        keywords["weights"] = da.from_array(keywords["weights"], chunks=7)
    with dask.config.set(scheduler=refuse):
        lazy = function(da.from_array(x, chunks=chunks), *args, **keywords)
    assert isinstance(lazy, da.Array)
    result = lazy.compute()
    assert (result.shape, result.dtype) == (lazy.shape, lazy.dtype)
    return result


def test_chunks_of_two():
    assert lazily(fractile.median, np.arange(12), chunks=2) == 5.5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weighting", ["none", "whole", "mask", "fractional", "equal", "relative"])
def test_long_slices_match_memory(method, weighting, rng):
    x = rng.normal(size=400).astype(np.float32).round(2)
    x[30:90] = np.nan
    keywords = {"method": method, "nan_policy": "omit"}
    keywords["weights"] = {
        "none": None,
        "whole": rng.integers(0, 4, 400),
        "mask": rng.random(400) < 0.5,
        "fractional": rng.integers(0, 30, 400) / 10,
        "equal": np.full(400, 0.1),
        "relative": rng.random(400) * 1e-200,
    }[weighting]
    if weighting in ("equal", "relative"):
        keywords["weight_kind"] = "relative"
    actual = lazily(fractile.quantile, x, P, chunks=((30, 60, 0, 1, 200, 109),), **keywords)
    rounds = method == "harrell-davis" or weighting in ("fractional", "relative")
    assert_same(actual, fractile.quantile(x, P, **keywords), atol=1e-6 if rounds else 0)


@pytest.mark.parametrize(
    "dtype", ["f2", "f4", "f8", ">f8", "i1", "u1", "i2", "u2", "i4", "i8", "u8"]
)
@pytest.mark.parametrize("pattern", ["random", "sorted", "two values", "extreme"])
def test_dtypes_and_patterns(dtype, pattern, rng):
    x = (rng.normal(size=3000) * 30).clip(0 if "u" in dtype else -120, 120).astype(dtype)
    if pattern == "sorted":
        x = np.sort(x)
    elif pattern == "two values":
        x = (x > 3).astype(dtype)
    elif pattern == "extreme":
        ends = (
            [-np.inf, -0.0, 0.0, np.inf]
            if "f" in dtype
            else [np.iinfo(dtype).min, np.iinfo(dtype).max]
        )
        x[:2000] = np.resize(np.array(ends, dtype), 2000)
    assert_same(lazily(fractile.quantile, x, P, chunks=700), fractile.quantile(x, P))


@pytest.mark.parametrize("chunks", [-1, (2, 3, 4), (1, -1, 1), (1, 1, 2)])
@pytest.mark.parametrize("axis", [0, 1, -1, None, (0, 2)])
@pytest.mark.parametrize("keepdims", [None, True])
def test_axes(chunks, axis, keepdims, rng):
    x = rng.normal(size=(3, 5, 4))
    x[1, 2, 3] = np.nan if axis is not None else 0
    p = 0.3 if isinstance(axis, int) else [0.3, 0.8]
    actual = lazily(fractile.quantile, x, p, chunks=chunks, axis=axis, keepdims=keepdims)
    assert_same(actual, fractile.quantile(x, p, axis=axis, keepdims=keepdims))


@pytest.mark.parametrize("chunks", [(2, -1), (2, 3)])
def test_probabilities_broadcast(chunks, rng):
    x = rng.normal(size=(5, 20))
    for p in (rng.random((5, 2)), rng.random((3, 1, 2)), np.float32([0.1, 0.5]), np.zeros(0)):
        actual = lazily(fractile.quantile, x, p, chunks=chunks, axis=-1, method="inverted_cdf")
        assert_same(actual, reference.quantile(x, p, axis=-1, method="inverted_cdf"))


@pytest.mark.parametrize("chunks", [(-1, 1), (3, 1)])
def test_mquantiles_with_limits_and_masks(chunks, rng):
    x = np.ma.masked_greater(rng.normal(size=(20, 3)), 1)
    x[:, 2] = -999
    actual = lazily(fractile.mquantiles, x, chunks=chunks, axis=0, limit=(-1, None))
    expected = fractile.mquantiles(x, axis=0, limit=(-1, None))
    assert_same(actual.filled(7), expected.filled(7))


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
@pytest.mark.parametrize("method", ["averaged_inverted_cdf", "round_outward", "higher"])
def test_decimal_weights_tie_as_in_memory(dtype, method, rng):
    p = np.arange(21) / 20
    for n in rng.integers(20, 60, 12):
        x = rng.integers(0, 6, n).astype(np.float32)
        keywords = {"weights": rng.choice([0.1, 0.2, 0.3], n).astype(dtype), "method": method}
        actual = lazily(fractile.quantile, x, p, chunks=7, **keywords)
        np.testing.assert_array_equal(actual, fractile.quantile(x, p, **keywords), strict=True)


@pytest.mark.parametrize(
    ("shape", "chunks"),
    [
        ((365, 180, 360), (1, -1, -1)),
        ((3650, 180, 360), (1, -1, -1)),
        ((1000, 4000, 8000), (1, -1, -1)),
        ((200_000, 200), (1000, 200)),
        ((10**8, 4), (10**5, 4)),
    ],
)
def test_few_tasks_for_each_chunk(shape, chunks):
    x = da.zeros(shape, chunks=chunks)
    assert len(fractile.quantile(x, 0.9).dask) < 10 * x.npartitions


@pytest.mark.parametrize("chunks", [(1, -1, -1), (2, 3, 5), ((0, 30, 7), 1, 4)])
@pytest.mark.parametrize("axis", [(0,), (0, 2)])
def test_slices_are_reblocked_in_stages(chunks, axis, rng):
    x = np.ma.masked_greater(rng.normal(size=(37, 9, 6)), 1.5)
    keywords = {"axis": axis, "weights": rng.integers(0, 3, x.shape)}
    with dask.config.set({"array.chunk-size": "2KiB"}):
        actual = lazily(fractile.quantile, x, P, chunks=chunks, **keywords)
    assert_same(actual, fractile.quantile(x, P, **keywords))


def test_nothing_left():
    assert np.isnan(lazily(fractile.median, np.zeros(0), chunks=-1))
    assert np.isnan(lazily(fractile.median, np.full(9, np.nan), chunks=2, nan_policy="omit"))


def test_many_probabilities(rng):
    x, p = rng.normal(size=20_000), np.linspace(0, 1, 301)
    assert_same(lazily(fractile.quantile, x, p, chunks=6000), fractile.quantile(x, p))


def test_unknown_chunk_sizes():
    x = da.arange(20, chunks=3)
    assert fractile.median(x[x > 10]).compute() == 15
    for limit in ((10, 15), np.array([10.5, 14.5])):
        for unknown in (x[x > 2], x[x > 2] * 1.0):
            assert fractile.mquantiles(unknown, 0.5, limit=limit).compute() == 12.5
    rows = da.ones((6, 4), chunks=2)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        fractile.median(rows[rows[:, 0] > 0], axis=1)


def test_bad_values_raise_when_computed():
    x = da.from_array(np.array([1, np.nan, 2, 3]), chunks=2)
    with pytest.raises(ValueError, match="contains NaN"):
        fractile.median(x, nan_policy="raise").compute()
    with pytest.raises(ValueError, match="not negative"):
        fractile.median(x, weights=-da.ones(4, chunks=2)).compute()


def test_the_functions_of_mstats_refuse():
    with pytest.raises(TypeError, match="does not take Dask arrays"):
        mstats.hdquantiles(da.ones(4))


@pytest.mark.parametrize("chunks", [-1, (2, 3, 4), (1, -1, 1), (3, 20, 1)])
@pytest.mark.parametrize("axis", [0, 1, None, (0, 2)])
def test_trimming_and_clipping_match_scipy(chunks, axis, rng):
    x = rng.normal(size=(3, 50, 4))
    axes = tuple(range(3)) if axis is None else np.atleast_1d(axis)
    slices = np.moveaxis(x, axes, range(len(axes)))
    rows = slices.reshape(-1, *slices.shape[len(axes) :])
    mean = lazily(fractile.trim_mean, x, 0.35, chunks=chunks, axis=axis)
    assert_same(mean, scipy.stats.trim_mean(rows, 0.35), atol=1e-15)
    clipped = lazily(fractile.winsorize, x, (0.35, 0.1), chunks=chunks, axis=axis)
    ordered, n = np.sort(rows, axis=0), len(rows)
    expected = rows.clip(ordered[int(n * 0.35)], ordered[n - 1 - int(n * 0.1)])
    assert_same(np.moveaxis(clipped, axes, range(len(axes))).reshape(rows.shape), expected)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "i8"])
def test_the_distribution_function_counts_the_values(dtype, rng):
    x = (rng.normal(size=(2, 3000)) * 9).round(1).astype(dtype)
    points = [-np.inf, -99, -3.1, 0, 0.1, 7, float(x.max()), np.inf, np.nan]
    found = lazily(fractile.estimated_cdf, x, points, chunks=700, axis=1, method="inverted_cdf")
    expected = [[np.mean(row <= y) for y in points[:-1]] + [np.nan] for row in x]
    assert_same(found, np.array(expected, found.dtype))


def test_a_trimmed_mean_of_huge_values_does_not_overflow():
    x = np.linspace(1e308, 1.5e308, 1001)
    assert lazily(fractile.trim_mean, x, 0.1, chunks=200) == pytest.approx(1.25e308, rel=1e-15)


def test_clipping_keeps_the_chunks_and_takes_unknown_sizes():
    x = da.arange(20, chunks=3)
    assert fractile.winsorize(x, 0.1).chunks == x.chunks
    assert_same(fractile.winsorize(x[x > 9], 0.2).compute(), np.arange(10, 20).clip(12, 17))
    assert fractile.winsorize(da.asarray(3.0), 0.2).compute() == 3


def test_calls_that_differ_do_not_share_tasks():
    x = da.arange(10.0, chunks=3)
    lazy = [fractile.quantile(x, p, method=m) for p in (0.25, 0.5) for m in ("lower", "higher")]
    assert dask.compute(*lazy) == (2, 3, 4, 5)


def test_equal_calls_give_equal_keys():
    x = da.arange(4000.0, chunks=500)
    with dask.config.set({"array.chunk-size": "4KiB"}):
        first, second = (fractile.median(x) for _ in range(2))
    assert set(first.dask) == set(second.dask)


@needs("dask", 2025, 2)  # 2025.1 fails to import with that setting
def test_an_array_of_the_query_planner_is_refused_clearly():
    program = "import dask.array as da, fractile; fractile.median(da.ones(9, chunks=3))"
    setting = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    ran = subprocess.run(
        [sys.executable, "-c", program], env=setting, capture_output=True, text=True
    )
    assert "turn that setting off" in ran.stderr


@pytest.mark.parametrize("dtype", [bool, int])
@pytest.mark.parametrize("chunks", [2, -1])
def test_masks_stay_when_arrays_are_broadcast(dtype, chunks):
    x, ones = np.ma.array([1.0, 2, 100, 4], mask=[0, 0, 1, 0]), np.ones((2, 4), dtype)
    assert_same(lazily(fractile.median, x, chunks=chunks, weights=ones, axis=-1), [2, 2])
    weights = np.ma.array(ones[0], mask=x.mask)
    rows = np.stack([x.data, x.data])
    assert_same(lazily(fractile.median, rows, chunks=chunks, weights=weights, axis=-1), [2, 2])
