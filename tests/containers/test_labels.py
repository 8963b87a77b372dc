"""Weights are matched by their labels, and `axis` may name the dimensions of xarray."""

import copy
import pickle

import dask
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from astropy.table import QTable, Table
from astropy.units import m
from xarray.testing import assert_allclose, assert_identical

import fractile
from fractile import mstats, stream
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


FRAME = pd.DataFrame({"a": [1.0, 2, 3], "b": [10.0, 20, 30]})


def test_a_series_beside_a_frame():
    assert fractile.quantile(FRAME, pd.Series({"b": 0.0, "a": 1.0})).tolist() == [3, 10]
    assert fractile.estimated_cdf(FRAME, pd.Series({"b": 30, "a": 2})).tolist() == [0.5, 1]
    assert fractile.quantile(FRAME, pd.Series({2: 0, 1: 1, 0: 1}), axis=1).tolist() == [10, 20, 3]
    assert mstats.tmin(FRAME, pd.Series({"b": 15, "a": 3})).tolist() == [3, 20]
    assert mstats.tmean(FRAME["a"], FRAME["a"].quantile([0.5, 1])) == 2.5


@pytest.mark.parametrize("table", [pl.DataFrame, pa.table, Table])
@pytest.mark.parametrize("rows", [2, 3])
def test_a_column_without_labels_lies_along_the_rows(table, rows):
    x, weights = table(FRAME[:rows].to_dict("list")), table({"w": [0, 1, 0][:rows]})["w"]
    assert fractile.median(x, weights=weights).tolist() == [2, 20]
    assert fractile.median(x, axis=1, weights=weights[:2]).tolist() == [10, 20, 30][:rows]


@pytest.mark.parametrize("column", [pd.Series, pl.Series])
def test_other_columns_go_by_position_whatever_their_length(column):
    assert fractile.quantile(FRAME[:2], column([0.0, 1])).tolist() == [1, 20]
    assert fractile.quantile(FRAME[:2], column([0.0, 1]), axis=1).tolist() == [[1, 10], [2, 20]]
    assert (
        fractile.quantile(FRAME, column([0.0, 0.5, 1]), axis=(0,)).tolist() == FRAME.values.tolist()
    )
    assert mstats.tmin(FRAME[:2], column([2, 5])).tolist() == [2, 10]
    found = like_numpy.quantile(FRAME[:2], 0.5, 1, weights=column([1, 9]), method="inverted_cdf")
    assert found.tolist() == [10, 20]


TENTHS = np.array([0.1, 0.2, 0.3])
LEVELS = pd.MultiIndex.from_arrays([list("xxy"), TENTHS], names=["k", "t"])
LATE = pd.Index(np.array(["2000", "2001", "9999"], "M8[s]"))


@pytest.mark.parametrize(
    ("ours", "theirs", "are_the_same"),
    [
        (*[pd.IntervalIndex.from_tuples([(0, 2), (1, 3), (2, 4)])] * 2, True),
        (*(pd.IntervalIndex.from_breaks([0, 0.1, 0.2, end]) for end in (0.3, 0.1 + 0.2)), True),
        (LEVELS, LEVELS.swaplevel(), True),
        (LEVELS, LEVELS.to_flat_index(), True),
        (LEVELS, LEVELS.set_levels(TENTHS.astype("f4"), level="t"), True),
        (*[pd.Index([1, np.nan, 2])] * 2, True),
        (*[pd.Index(["a", None, 2])] * 2, True),
        (pd.CategoricalIndex(list("abc")), pd.Index(list("abc")), True),
        (*(pd.date_range("2026", periods=3, unit=unit) for unit in ("s", "ns")), True),
        (pd.Index([0.5, 1.5, 2.5]), pd.interval_range(0, 3), False),
        (LATE, pd.date_range("2000", periods=3, unit="ns"), False),
        (LEVELS, pd.Index(list("xyz")), False),
    ],
    ids=range(12),
)
def test_every_kind_of_index(ours, theirs, are_the_same):
    x, weights = pd.Series([1, 2, 3], ours), pd.Series([1, 0, 0], theirs)
    assert fractile.median(x, weights=weights) == 1
    assert fractile.median(x, weights=weights.iloc[::-1]) == (1 if are_the_same else 3)
    assert fractile.median(x, weights=weights.iloc[[1, 0, 2]]) == (1 if are_the_same else 2)


def test_a_column_of_quantities_lies_along_the_rows():
    table = QTable({"a": [1, 2, 3] * m, "w": [0, 0, 1] * m})
    assert fractile.median(table, weights=table["w"], method="inverted_cdf").value.tolist() == [
        3,
        1,
    ]


def test_the_members_of_a_list():
    members = [FIELD, FIELD.T.sortby("level"), FIELD.isel(site=[1, 0]), FIELD.values]
    assert_same(fractile.median(members), FIELD)
    assert_same(fractile.quantile(members, 0), FIELD)


def test_float_labels():
    def median(ours, theirs):
        weights = xr.DataArray([1, 0, 0], {"x": theirs})
        return fractile.median(xr.DataArray([1, 2, 3], {"x": ours}), weights=weights)

    tenths, seconds = np.array([0.1, 0.2, 0.3]), 1.7e9 + np.arange(3)
    assert median(tenths, tenths.astype("f4")) == median(tenths, np.cumsum([0.1] * 3)) == 1
    assert median(tenths, tenths.astype("f4")[::-1]) == median(seconds, seconds[::-1]) == 3
    assert median(tenths - 0.1, [1e-17, 0.1, 0.2]) == median([0, 1, 2], [0.0, 1, 2]) == 1
    for ours, theirs in [
        (tenths, tenths * 1.00001),
        (seconds, seconds + 1),
        ([0, 1, 2], [1, 2, 3]),
    ]:
        with pytest.raises(ValueError, match="other labels along 'x'"):
            median(ours, theirs)


def test_batches_of_xarray_and_their_weights():
    first, later = FIELD.T[:, :2], FIELD[:, 2:].sortby("level").rename(time="step")
    assert_same(stream.quantile([first, later], 0.5, axis=1), FIELD.median("time").T)
    only_850 = np.array([0, 0, 1])  # as the later batch has its levels
    summary = stream.Summary(1).update(first).update(later, only_850)
    assert summary.count.tolist() == [[5, 5], [2, 2], [2, 2]]
    for error, bad in [
        ("other labels", later.assign_coords(site=["a", "c"])),
        ("Rename", later.rename(site="x")),
    ]:
        with pytest.raises(ValueError, match=error):
            summary.update(bad)
    other = stream.Summary(1).update(later)
    assert summary.merge(other).count.tolist() == [[8, 8], [5, 5], [5, 5]]


def test_a_copy_keeps_the_labels_and_a_stored_summary_has_none():
    summary, swapped = stream.Summary().update(FRAME), FRAME[["b", "a"]] * 2
    for copied in (copy.copy, copy.deepcopy):
        assert copied(summary).update(swapped).max.tolist() == [6, 60]
    assert pickle.loads(pickle.dumps(summary)).update(swapped).max.tolist() == [60, 30]


@pytest.mark.parametrize("hold", [pd.Series, pa.array, pd.DataFrame])
def test_ordered_categoricals(hold):
    assert fractile.quantile(hold(pd.Categorical([3, 1], [1, 2, 3], True)), 0) == 1
    with pytest.raises(TypeError, match="order is not that of its values"):
        fractile.quantile(hold(pd.Categorical([3, 1], [3, 2, 1], True)), 0)


def test_a_named_axis_keeps_masks_and_nulls():
    x = xr.DataArray([[1.0, 2, 30], [4, 5, 60]], dims=("site", "t"))
    for weights in (
        np.ma.array([1, 1, 9], mask=[0, 0, 1]),
        pd.array([True, True, None]),
        pl.Series([True, True, None]),
    ):
        assert fractile.median(x, axis="t", weights=weights).values.tolist() == [1.5, 4.5]
    for points in (np.ma.array([2, 5], mask=[0, 1]), pa.array([2, None]).dictionary_encode()):
        found = fractile.estimated_cdf(x, points, axis="t")
        assert_same(found, [[0.5, 0], [np.nan] * 2])
        assert_same(found.y, [2, np.nan])
    assert mstats.tmin(x, np.array([[2], [60]]), "t").values.tolist() == [2, 60]


def test_names_that_a_dataset_has_already():
    data = xr.Dataset({"a": (("s", "t"), [[1.0, 2], [3, 4]]), "y": ("t", [1.0, 2])}, {"t": [5, 6]})
    twice = fractile.quantile(fractile.quantile(data, 0.9, axis="t"), 0.5, axis="s")
    assert_allclose(twice, data.quantile(0.9, "t").quantile(0.5, "s"))
    assert_identical(
        fractile.median(data, axis="t", keepdims=True), data.median("t", keepdims=True)
    )
    assert fractile.estimated_cdf(data, 1.5, axis="t")["y"] == 0.5
    with pytest.raises(ValueError, match="has a variable 'y' already"):
        fractile.estimated_cdf(data, [1, 2], axis="t")
    assert fractile.quantile(twice.a.expand_dims("s"), [0, 1], axis="s").dims == ("quantile",)


def test_datasets():
    data = xr.Dataset(
        {
            "wind": FIELD,
            "rain": FIELD[0, :, 0].drop_vars(["site", "level", "height"]),
            "name": ("site", ["x", "y"]),
        }
    )
    assert_identical(fractile.median(data, axis="time"), data.median("time"))
    numbers = data.drop_vars("name")
    assert_allclose(like_numpy.median(numbers), numbers.median())
    found = fractile.quantile(numbers.chunk(), [0.1, 0.9], axis=("site", "time"))
    assert_allclose(found.drop_vars("run"), numbers.quantile([0.1, 0.9], ("site", "time")))
    clipped = fractile.winsorize(data, 0.2, axis="time")
    assert_identical(clipped.wind, fractile.winsorize(FIELD, 0.2, axis="time"))
    assert (fractile.estimated_cdf(numbers, numbers.max("time"), axis="time") == 1).all()
    low, high = mstats.mquantiles_cimj(numbers, 0.5, axis="time")
    assert (low.rain < high.rain).all()
    with pytest.raises(TypeError, match="In the variable 'name'"):
        fractile.median(data, axis="site")
    with pytest.raises(TypeError, match="is a Dataset"):
        stream.Summary().update(data)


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
