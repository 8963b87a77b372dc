"""Weights are matched by their labels, and `axis` may name the dimensions of xarray."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from xarray.testing import assert_allclose, assert_identical

import fractile
from fractile import mstats
from fractile.compat import numpy as like_numpy
from tests.containers.functions import CALLS, WITH_NANS, expected, filled
from tests.support import assert_same

COORDS = {"site": ["a", "b"], "time": np.arange(5), "level": [850, 500, 200], "run": 1}
FIELD = xr.DataArray(
    np.random.default_rng(0).normal(size=(2, 5, 3)), COORDS, ("site", "time", "level"), "wind"
).assign_coords(height=("site", [10, 20]), hour=("time", np.arange(5) * 6))


def test_pandas_weights():
    x, weights = pd.Series([1.0, 2, 3], list("abc")), pd.Series([1, 0, 0], list("cba"))
    assert fractile.median(x, weights=weights) == fractile.trim_mean(x, 0, weights=weights) == 3
    assert like_numpy.quantile(x, 0.5, weights=weights, method="inverted_cdf") == 3
    assert fractile.stream.Summary().update(x, weights).max == 3
    assert fractile.median(x, weights=weights.set_axis(list("xyz"))) == 1
    frame = pd.DataFrame({"p": x, "q": x * 10})
    assert fractile.median(frame, weights=weights).tolist() == [3, 30]
    found = like_numpy.quantile(frame, 0.5, 0, weights=weights, method="inverted_cdf")
    assert found.tolist() == [3, 30]
    assert fractile.median(frame, axis=1, weights=pd.Series({"q": 1, "p": 0})).tolist() == [
        10,
        20,
        30,
    ]
    both = pd.DataFrame({"q": weights, "p": 1 - weights})
    assert fractile.median(frame, weights=both).tolist() == [1.5, 30]
    with pytest.raises(ValueError, match="some repeat"):
        fractile.median(x.set_axis(list("aab")), weights=weights.set_axis(list("baa")))


@pytest.mark.parametrize("name", CALLS)
def test_every_function(name):
    x = xr.DataArray(WITH_NANS.T, {"site": list("abc")}, ("site", "time"))
    found = CALLS[name].run(x, "time", float)
    parts = found if isinstance(found, tuple) else (found,)
    assert all(each.site.values.tolist() == list("abc") for each in parts)
    values = filled(tuple(each.transpose(..., "site").values for each in parts))
    assert_same(values.ravel(), expected(CALLS[name]).ravel(), atol=1e-9)


@pytest.mark.parametrize("axis", ["time", ("level", "site"), ["site", "time", "level"]], ids=str)
def test_as_xarray_does(axis):
    assert_identical(fractile.median(FIELD, axis=axis), FIELD.median(axis))
    kept = fractile.median(FIELD, axis=axis, keepdims=True)
    assert_identical(kept, FIELD.median(axis, keepdims=True))
    for p in (0.3, [0.3], [0.1, 0.9]):
        theirs = FIELD.quantile(p, axis).assign_coords(run=1)
        assert_allclose(fractile.quantile(FIELD, p, axis=axis), theirs)
        assert_allclose(like_numpy.percentile(FIELD, np.multiply(p, 100), axis), theirs)


def test_attributes_and_numbered_axes():
    x = FIELD.assign_attrs(units="m/s")
    assert fractile.median(x, axis="time").attrs == {"units": "m/s"}
    assert fractile.estimated_cdf(x, [0, 1], axis="time").attrs == {}
    assert_identical(
        fractile.winsorize(x, 0.2, axis="time"), x.copy(data=fractile.winsorize(x, 0.2, axis=1))
    )
    assert type(fractile.median(x, axis=1)) is np.ndarray
    assert fractile.median(x.variable, axis="time").dims == ("site", "level")


def test_weights_by_name():
    weights = xr.DataArray([5.0, 1, 2], {"level": [200, 500, 850]})
    theirs = FIELD.weighted(weights.sel(level=FIELD.level)).quantile(0.4, dim="level")
    for given in (weights, [2, 1, 5], np.array([[2, 1, 5]])):
        found = fractile.quantile(FIELD, 0.4, axis="level", weights=given, weight_kind="relative")
        assert_same(found, theirs, atol=1e-12)
    along_time = fractile.median(FIELD, axis="time", weights=[0, 0, 0, 1, 0])
    assert_same(along_time, FIELD[:, 3])


def test_points_and_probabilities_for_each_slice():
    today = (
        FIELD.isel(time=[2, 0])
        .rename(time="day")
        .drop_vars("hour")
        .sortby("level")
        .transpose("level", ...)
    )
    found = fractile.estimated_cdf(FIELD, today, axis="time", method="inverted_cdf")
    theirs = (today >= FIELD).mean("time").sel(level=FIELD.level)
    assert_allclose(found, theirs.transpose(*found.dims))
    p = xr.DataArray([1, 0], {"site": ["b", "a"]})
    found = fractile.quantile(FIELD, p, axis="time")
    assert_same(found, [FIELD[0].min("time"), FIELD[1].max("time")])


def test_it_stays_lazy():
    lazy = FIELD.chunk(time=2)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed")):
        found = (
            fractile.quantile(lazy, [0.1, 0.9], axis="time"),
            fractile.winsorize(lazy, 0.2, axis="time"),
        )
    assert all(each.chunks for each in found)
    assert_identical(found[0].compute(), fractile.quantile(FIELD, [0.1, 0.9], axis="time"))
    assert_identical(found[1].compute(), fractile.winsorize(FIELD, 0.2, axis="time"))


@pytest.mark.parametrize(
    ("error", "message", "call"),
    [
        (ValueError, "has the dimensions", lambda: fractile.median(FIELD, axis="day")),
        (ValueError, "repeats", lambda: fractile.median(FIELD, axis=("site", "site"))),
        (TypeError, "Names need a DataArray", lambda: fractile.median(FIELD.values, axis="site")),
        (TypeError, "Names need a DataArray", lambda: like_numpy.median(FIELD.values, "site")),
        (TypeError, "axes have no numbers", lambda: fractile.median(FIELD.to_dataset())),
        (ValueError, "pass a DataArray", lambda: fractile.quantile(FIELD, [[0.5]], axis="site")),
        (TypeError, "differs from slice", lambda: mstats.mjci(FIELD, FIELD.height / 99, "time")),
        (TypeError, "leave `var`", lambda: mstats.hdmedian(FIELD, "time", var=True)),
    ],
)
def test_errors(error, message, call):
    with pytest.raises(error, match=message):
        call()
