"""Agreement with other libraries on ordinary input."""

import numpy as np
import pytest
import xarray
from scipy import stats

import fractile
from tests.support import HYNDMAN_FAN, METHODS, P, assert_same, needs

NUMPY_ONLY = ("lower", "higher", "nearest", "midpoint")


@pytest.mark.parametrize("method", [m for m in METHODS if m not in NUMPY_ONLY])
@pytest.mark.parametrize("n", [2, 7, 100, 1000])
@needs("scipy", 1, 17)
def test_scipy_quantile(method, n, rng):
    x, p = rng.normal(size=(3, n)), P[1:-1] if method == "round_inward" else P
    keywords = {"method": method, "axis": -1}
    assert_same(fractile.quantile(x, p, **keywords), stats.quantile(x, p, **keywords), 1e-11)


@pytest.mark.parametrize("method", [*HYNDMAN_FAN, *NUMPY_ONLY])
@pytest.mark.parametrize("n", [1, 2, 7, 100, 1000])
@needs("numpy", 2, 1)  # which corrected "closest_observation"
def test_numpy_quantile(method, n, rng):
    x = rng.normal(size=n)
    assert_same(fractile.quantile(x, P, method=method), np.quantile(x, P, method=method), 1e-12)


@pytest.mark.parametrize("axis", [None, 0, 1])
@pytest.mark.parametrize("pair", [(0.4, 0.4), (0, 1), (0.35, 0.2), (-1, 2.5)])
def test_mstats_mquantiles(axis, pair, rng):
    a = np.ma.masked_greater(rng.normal(size=(30, 20)), 1)
    arguments = (P, *pair, axis, (-1.5, 5))
    assert_same(
        fractile.mquantiles(a, *arguments), stats.mstats.mquantiles(a.copy(), *arguments), 1e-13
    )


@pytest.mark.parametrize("share", [0, 0.1, 0.29, 0.49])
@pytest.mark.parametrize("axis", [0, 1, None])
def test_scipy_trim_mean_and_winsorize(share, axis, rng):
    x = rng.normal(size=(100, 31)).round(1)
    assert_same(fractile.trim_mean(x, share, axis=axis), stats.trim_mean(x, share, axis), 1e-14)
    expected = stats.mstats.winsorize(x, (share, share), axis=axis)
    assert_same(fractile.winsorize(x, share, axis=axis), expected)


def test_xarray_weighted_quantile(rng):
    x, weights = rng.normal(size=(2, 50))
    expected = xarray.DataArray(x).weighted(xarray.DataArray(weights**2)).quantile(P)
    assert_same(
        fractile.quantile(x, P, weights=weights**2, weight_kind="relative"), expected, 1e-13
    )


@pytest.mark.skipif(not hasattr(stats, "estimated_cdf"), reason="needs SciPy 1.18")
@pytest.mark.parametrize("method", HYNDMAN_FAN)
def test_scipy_estimated_cdf(method, rng):
    x, y = rng.normal(size=(3, 30)).round(1), np.arange(-30, 30) / 10
    x[0, :5] = np.nan
    keywords = {"method": method, "axis": -1, "nan_policy": "omit"}
    assert_same(
        fractile.estimated_cdf(x, y, **keywords), stats.estimated_cdf(x, y, **keywords), 1e-14
    )
