"""`iqr` and `median_abs_deviation`, against exact quantiles and against SciPy."""

import tracemalloc

import dask
import dask.array as da
import jax
import numpy as np
import pint
import pytest
import scipy.stats
import torch

from fractile import iqr, median_abs_deviation
from fractile.testing import reference
from tests.support import HYNDMAN_FAN, METHODS, assert_same


def exact_iqr(x, **keywords):
    return reference.quantile(x, 0.75, **keywords) - reference.quantile(x, 0.25, **keywords)


def exact_deviation(x, **keywords):
    centre = reference.quantile(x, 0.5, **keywords | {"keepdims": True})
    return reference.quantile(abs(x - centre), 0.5, **keywords)


EXACT = {iqr: exact_iqr, median_abs_deviation: exact_deviation}
SCIPY = {iqr: scipy.stats.iqr, median_abs_deviation: scipy.stats.median_abs_deviation}
both = pytest.mark.parametrize("function", EXACT)
WEIGHTS = {
    "none": None,
    "mask": np.arange(14) % 4 > 0,
    "whole": np.arange(14) % 3,
    "fractional": np.arange(14) % 5 * 0.375 + 0.25,
}


@both
@pytest.mark.parametrize("method", METHODS)
def test_every_method_and_kind_of_weights(function, method, rng):
    x = rng.integers(0, 40, (2, 14))
    for data in (x, np.where(x < 6, np.nan, x / 4)):
        for weights, kind in [*((w, "frequency") for w in WEIGHTS.values()), (x + 1, "relative")]:
            keywords = {"method": method, "axis": 1, "nan_policy": "omit"}
            keywords |= {"weights": weights, "weight_kind": kind}
            assert_same(function(data, **keywords), EXACT[function](data, **keywords), 1e-10)


@both
@pytest.mark.parametrize("method", ["linear", "inverted_cdf", "harrell-davis"])
@pytest.mark.parametrize("weighting", ["none", "mask", "fractional"])
def test_every_backend(xp, function, method, weighting, rng):
    x, weights = rng.integers(0, 40, (3, 14)) / 4, WEIGHTS[weighting]
    x[0, 1] = np.nan
    keywords = {"method": method, "axis": -1, "weights": weights}
    found = function(xp(x), **keywords)
    assert xp.dtype(found) == xp.real
    assert_same(xp.read(found), EXACT[function](x, **keywords), 500 * xp.eps + 1e-10)


@both
@pytest.mark.parametrize(("dtype", "start"), [("int32", 2**31 - 99), ("int64", -(2**63))])
@pytest.mark.parametrize("method", ["linear", "lower", "harrell-davis"])
def test_large_integers_keep_their_gaps(xp, function, dtype, start, method):
    gaps = [0, 1, 3, 4, 9, 20, 21, 50]
    found = function(xp([start + each for each in gaps], dtype), method=method)
    assert_same(xp.read(found), EXACT[function](np.array(gaps), method=method), 1e-4)


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int32", "uint32", "int64", "uint64"])
def test_integers_never_wrap(xp, dtype):
    low, high = int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)
    x = xp([low, low, high, high], dtype)
    assert xp.read(iqr(x)) == pytest.approx(high - low, rel=1e-6)
    assert xp.read(median_abs_deviation(x)) == pytest.approx((high - low) / 2, rel=1e-6)


def test_half_precision_is_rounded_only_at_the_end():
    x = np.float16([2048, 2050, 2052, 2054])
    assert (iqr(x), median_abs_deviation(x[:2])) == (3, 1)
    assert iqr(x).dtype == median_abs_deviation(x).dtype == np.float16


@both
@pytest.mark.parametrize("scale", [1, 2.5, np.float32(0.5), "normal"])
@pytest.mark.parametrize("axis", [0, -1, None])
def test_as_scipy(function, scale, axis, rng):
    x = rng.normal(size=(9, 700))
    assert_same(function(x, axis=axis, scale=scale), SCIPY[function](x, axis, scale=scale), 1e-14)


@pytest.mark.parametrize("method", HYNDMAN_FAN)
def test_the_methods_of_iqr_are_those_of_numpy(method, rng):
    x = rng.normal(size=(30_000, 12))
    low, high = np.quantile(x, [0.25, 0.75], axis=1, method=method)
    assert_same(iqr(x, axis=1, method=method), high - low, 1e-14)


@both
def test_shapes(function):
    x = np.ones((2, 3, 4))
    assert function(x, axis=(0, 2)).shape == (3,)
    assert function(x, axis=1, keepdims=True).shape == (2, 1, 4)
    assert function(x[0, 0], axis=1, weights=np.ones((5, 4), bool)).shape == (5,)
    assert type(function(3)) is type(function(x, axis=None)) is np.float64
    assert_same(function(np.zeros((0, 2), int)), [np.nan, np.nan])


@both
def test_missing_values(function):
    x = np.ma.array([[1, 2, 4, 99], [1, 2, np.nan, 4], [0] * 4], mask=False)
    x[0, 3] = x[2] = np.ma.masked
    expected, found = EXACT[function](np.array([1, 2, 4])), function(x, axis=1)
    assert found.mask.tolist() == [False, False, True]
    assert_same(found[:2], [expected, np.nan])
    assert function(x, axis=1, nan_policy="omit")[1] == expected
    with pytest.raises(ValueError, match="contains NaN"):
        function(x, axis=1, nan_policy="raise")


@both
@pytest.mark.parametrize("policy", ["propagate", "omit", "raise"])
def test_infinities(function, policy):
    assert function([1, 2, 3, 4, np.inf], nan_policy=policy) == (2 if function is iqr else 1)
    x = np.array([1, np.inf, np.inf, np.inf, np.inf])
    assert np.isnan(function(x, nan_policy=policy))
    assert np.isnan(function(da.from_array(x, 2), nan_policy=policy).compute(scheduler="sync"))


@both
def test_dates_give_a_duration_and_temperatures_a_difference(function):
    steps, units = np.array([0, 2, 4, 6, 50]), pint.get_application_registry()
    expected = int(EXACT[function](steps))
    found = function(np.datetime64("2026-01-01", "ns") + steps)
    assert (found, found.dtype) == (np.timedelta64(expected, "ns"), "m8[ns]")
    found = function(units.Quantity(steps + 0.0, "degC"))
    assert (found.magnitude, found.units) == (expected, units.delta_degC)


@both
def test_a_spread_in_dbm_is_refused(function):
    with pytest.raises(TypeError, match="no unit for a spread"):
        function(pint.get_application_registry().Quantity(np.arange(4.0), "dBm"))


def test_a_scale_overflows_nothing():
    assert iqr([-1e308, -1e308, 1e308, 1e308], scale=4) == 5e307
    assert iqr(np.float32([0, 2.0**100]), scale=2.0**130) == 2.0**-31
    assert median_abs_deviation(np.float32([1, 1, 1]), scale=1e-50) == 0


@both
@pytest.mark.parametrize(
    "scale", [torch.ones((), requires_grad=True), 0, -1.0, np.inf, np.nan, "gauss", None, [1, 2]]
)
def test_a_bad_scale_is_refused(function, scale):
    with pytest.raises(ValueError, match="`scale`"):
        function([1, 2], scale=scale)


@pytest.mark.parametrize(
    ("function", "expected"),
    [(iqr, [0, -1, 0, 0, 1, 0]), (median_abs_deviation, [-1, 0, 1, 0, 0, 0])],
)
def test_gradients(function, expected):
    x = [1.0, 3, 4, np.nan, 8, 20]
    tensor = torch.tensor(x, requires_grad=True)
    function(tensor, nan_policy="omit").backward()
    assert_same(tensor.grad, expected)
    gradient = jax.jit(jax.grad(lambda a: function(a, nan_policy="omit")))
    assert_same(gradient(jax.numpy.array(x)), expected)


def test_dask_holds_few_chunks_and_finds_the_median_once():
    loads, length, chunks = [], 2**19, 48

    def load(number):
        loads.append(number)
        return np.random.default_rng(number).standard_normal(length, np.float32)

    x = da.concatenate(
        [da.from_delayed(dask.delayed(load)(i), (length,), np.float32) for i in range(chunks)]
    )
    lazy = median_abs_deviation(x)
    assert not loads
    tracemalloc.start()
    try:
        found, peak = lazy.compute(scheduler="sync"), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(loads) == 4 * chunks  # two passes for each median
    assert peak < x.nbytes / 2
    assert found == scipy.stats.median_abs_deviation(x.compute())


@pytest.mark.parametrize("method", ["linear", "median_unbiased"])
def test_a_far_outlier_costs_weighted_integers_no_digits(xp, method):
    x, weights = np.array([-(2**30), *range(40), 2**30] * 9), np.tile([0.5, *[1.25] * 40, 0.5], 9)
    found = iqr(xp(x, "int32"), weights=xp(weights), method=method)
    assert_same(xp.read(found), exact_iqr(x, weights=weights, method=method), 2e-5)
