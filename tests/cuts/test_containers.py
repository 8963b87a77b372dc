"""Groups and windows of data with labels, units, times or nulls; and jagged tensors as groups."""

import array_api_compat.numpy
import astropy.units as u
import dask.array as da
import dask.dataframe as dd
import marray
import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
import xarray as xr

import fractile
from fractile import grouped_quantile, rolling_quantile
from tests.accelerators.stand_ins import cost
from tests.support import KINDS, assert_same

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.normal(size=(12, 3)), list("abcdefghijkl"), ["u", "v", "w"])
KEYS = pd.Series(list("zyx") * 3 + [None, "x", "x"], FRAME.index, name="key")
DAYS = pd.date_range("2020-01-20", periods=24)
CUBE = xr.DataArray(
    RNG.normal(size=(2, 24, 3)),
    {"lat": [10, 20], "time": DAYS, "height": 2.0},
    ("lat", "time", "lon"),
    "heat",
    {"units": "K"},
)


def assert_frames_equal(found, expected):
    is_series = isinstance(expected, pd.Series)
    (pd.testing.assert_series_equal if is_series else pd.testing.assert_frame_equal)(
        found, expected
    )


@pytest.mark.parametrize("x", [FRAME, FRAME["u"]], ids=["frame", "series"])
@pytest.mark.parametrize("p", [0.3, [0.3, 0.6]], ids=str)
@pytest.mark.parametrize(
    "keys",
    [
        KEYS,
        KEYS[::-1],
        KEYS.astype(pd.CategoricalDtype(list("zwxy"))),
        pd.Index([7, -5, 10**15] * 4, name="code"),
        pd.Series(DAYS[[3, 1] * 6].tz_localize("Asia/Tokyo"), FRAME.index),
        pd.Series([0.5, np.nan, 1.5] * 4, FRAME.index),
    ],
    ids=["text", "reversed", "categories", "integers", "dates", "floats"],
)
def test_groups_are_labelled_as_by_pandas(x, p, keys):
    assert_frames_equal(grouped_quantile(x, p, keys), x.groupby(keys, observed=True).quantile(p))


def test_groups_of_columns_and_of_two_keys():
    found = grouped_quantile(FRAME.T, [0.3, 0.6], KEYS, axis=1)
    assert_frames_equal(found, FRAME.groupby(KEYS).quantile([0.3, 0.6]).T)
    pairs = pd.MultiIndex.from_arrays([list("ab") * 6, [1, None, 2] * 4], names=["one", "two"])
    found, expected = (
        grouped_quantile(FRAME, 0.5, pairs),
        FRAME.set_index(pairs).groupby(level=[0, 1]),
    )
    pd.testing.assert_frame_equal(found, expected.median(), check_index_type=False)


def test_weights_are_aligned_with_the_labels():
    weights = pd.Series(np.arange(12) % 4, FRAME.index)
    repeated = FRAME.index.repeat(weights)
    expected = (
        FRAME.loc[repeated].groupby(KEYS.loc[repeated].to_numpy()).median().rename_axis("key")
    )
    assert_frames_equal(grouped_quantile(FRAME, 0.5, KEYS, weights=weights[::-1]), expected)


def test_ids_are_aligned_with_the_labels_of_another_library():
    x, ids = pd.Series([1.0, 2, 3, 40]).rename_axis("t"), pd.Series([0, 0, 1, 1]).rename_axis("t")
    assert_same(grouped_quantile(xr.DataArray(x), 0.5, ids[::-1], axis="t"), [1.5, 21.5])
    assert_same(grouped_quantile(x, 0.5, xr.DataArray(ids)[::-1]), [1.5, 21.5])
    assert_same(grouped_quantile(dd.from_pandas(x, 2), 0.5, ids[::-1]), [1.5, 21.5])
    with pytest.raises(TypeError, match="`groups` holds labels"):
        grouped_quantile(x, 0.5, list("abab"))


def test_plain_ids_give_a_plain_result():
    ids = np.arange(12) % 2
    expected = FRAME.groupby(ids).median().to_numpy()
    for x, groups in [
        (FRAME, ids),
        (FRAME.to_numpy(), pd.Series(ids)),
        (pl.from_pandas(FRAME), pl.Series(ids)),
    ]:
        found = grouped_quantile(x, 0.5, groups)
        assert type(found) is np.ndarray
        assert_same(found, expected, 1e-15)
    with pytest.raises(ValueError, match="`groups` holds 3 labels; leave `num_groups` out"):
        grouped_quantile(FRAME, 0.5, KEYS, num_groups=9)


@pytest.mark.parametrize("x", [FRAME, FRAME["u"]], ids=["frame", "series"])
def test_windows_keep_the_labels_of_pandas(x):
    rolling = x.rolling(4, 2, center=True, step=3)
    keywords = {"min_count": 2, "center": True, "step": 3}
    assert_frames_equal(rolling_quantile(x, 0.3, 4, **keywords), rolling.quantile(0.3))
    listed = rolling_quantile(x, [0.3, 0.6], 4, **keywords).loc[0.6]
    assert_frames_equal(listed.rename("u") if x.ndim == 1 else listed, rolling.quantile(0.6))
    for center in (True, False):
        found = rolling_quantile(x, 0.5, 4, edges="valid", center=center)
        assert_frames_equal(found, x.rolling(4, center=center).median().dropna())


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("p", [0.3, [0.3, 0.6]], ids=str)
def test_groups_are_labelled_as_by_xarray(lazy, p):
    expected = CUBE.groupby("time.month").quantile(p).transpose(..., "lat", "month", "lon")
    found = grouped_quantile(CUBE.chunk(time=5) if lazy else CUBE, p, CUBE.time.dt.month[::-1])
    assert hasattr(found.data, "dask") == lazy
    xr.testing.assert_allclose(found, expected.assign_coords(height=2.0))
    assert (found.name, found.attrs) == ("heat", CUBE.attrs)


def test_regions_of_a_map():
    regions = xr.DataArray([["sea", "land"], ["sea", "sea"], [None, "land"]], dims=("lon", "lat"))
    weights = xr.DataArray([1, 3], {"lat": [20, 10]})
    found = grouped_quantile(CUBE, 0.5, regions.rename("kind"), weights=weights)
    assert (found.dims, found.kind.values.tolist()) == (("kind", "time"), ["land", "sea"])
    values = CUBE.values[[0, 0, 0, 0, 0, 0, 1], :, [0, 0, 0, 1, 1, 1, 1]]
    assert_same(found.sel(kind="sea"), np.median(values, 0), 1e-15)


def test_names_of_dimensions():
    ids = np.arange(24) % 3
    found = grouped_quantile(CUBE, 0.5, ids, axis="time")
    assert found.dims == ("lat", "group", "lon")
    assert_same(found, grouped_quantile(CUBE, 0.5, ids, axis=1))
    both = grouped_quantile(CUBE.to_dataset(), 0.5, CUBE.time.dt.month)
    assert both.heat.dims == ("lat", "month", "lon")
    with pytest.raises(ValueError, match=r"`groups` lies along \('time',\); leave `axis` out"):
        grouped_quantile(CUBE, 0.5, CUBE.time.dt.month, axis="lon")
    with pytest.raises(ValueError, match="`p` has the dimensions"):
        grouped_quantile(CUBE, CUBE.lat / 100, ids, axis="time")
    with pytest.raises(ValueError, match=r"`groups` has the dimensions \('dim_0',\)"):
        grouped_quantile(CUBE, 0.5, xr.DataArray(ids))


@pytest.mark.parametrize("axis", ["time", 1])
def test_windows_keep_the_labels_of_xarray(axis):
    expected = CUBE.rolling(time=5, center=True, min_periods=2).reduce(np.nanmedian)
    found = rolling_quantile(CUBE, 0.5, 5, axis=axis, center=True, min_count=2)
    xr.testing.assert_identical(found.round(12), expected.round(12))
    found = rolling_quantile(CUBE.chunk(time=7), [0, 1], 5, axis=axis, edges="valid", step=2)
    assert found.dims == ("quantile", *CUBE.dims)
    largest = CUBE.rolling(time=5).max()[:, 4::2]
    xr.testing.assert_equal(found.sel(quantile=1, drop=True), largest)


def test_windows_of_a_dataset():
    found = rolling_quantile(
        xr.Dataset({"heat": CUBE, "other": CUBE[:, 0].drop_vars("time")}), 1, 3, axis="time", step=2
    )
    xr.testing.assert_equal(found.heat, CUBE.rolling(time=3).max()[:, ::2])
    assert found.other.dims == ("lat", "lon")
    box = rolling_quantile(found, 1, (2, 3), axis=("time", "lon"))
    xr.testing.assert_equal(box.other, found.other.rolling(lon=3).max())


def test_units_are_kept():
    lengths = [1.0, 5, 2, 8] * u.km
    assert (grouped_quantile(lengths, 50 * u.percent, [0, 1, 0, 1]) == [1.5, 6.5] * u.km).all()
    assert (rolling_quantile(lengths, 1, 2, edges="valid") == [5, 5, 8] * u.km).all()


@pytest.mark.parametrize("method", KINDS)
@pytest.mark.parametrize("lazy", [False, True])
def test_times_are_exact_to_a_tick(method, lazy):
    times = np.datetime64("2200-01-01", "ns") + RNG.integers(0, 999, 12).astype("m8[ns]")
    times[4], ids = "NaT", np.arange(12) % 3
    x, weights = da.from_array(times, 5) if lazy else times, np.arange(12) % 4 + 1
    for keywords in ({}, {"nan_policy": "omit"}, {"weights": weights}):
        found = np.asarray(grouped_quantile(x, 0.3, ids, num_groups=4, method=method, **keywords))
        for group in range(4):
            own = {k: v[ids == group] if k == "weights" else v for k, v in keywords.items()}
            expected = fractile.quantile(times[ids == group], 0.3, method=method, **own)
            np.testing.assert_equal(found[group], expected)
    found = np.asarray(rolling_quantile(x, 0.3, 3, method=method))
    expected = [fractile.quantile(times[i : i + 3], 0.3, method=method) for i in range(10)]
    np.testing.assert_array_equal(found, np.array(["NaT", "NaT", *expected], times.dtype))


def test_dates_keep_their_zone():
    dates = pd.Series(DAYS[:12].tz_localize("Asia/Tokyo"), FRAME.index)
    assert_frames_equal(grouped_quantile(dates, 0.5, KEYS), dates.groupby(KEYS).median())
    listed = grouped_quantile(dates, [0, 1], KEYS)
    assert (listed.dtype.tz, listed["x", 1.0]) == (dates.dtype.tz, dates["l"])
    assert rolling_quantile(dates, 0, 3)["e"] == dates["c"]
    assert set(rolling_quantile(dates, [0, 1], 2).dtypes) == {dates.dtype}
    assert set(rolling_quantile(dates.to_frame(), 0, 99).dtypes) == {dates.dtype}


def test_integers_with_nulls():
    x = pd.array([1, None, 3, 4, 8])
    assert_same(grouped_quantile(x, 0.5, [0, 0, 0, 1, 1]), [np.nan, 6])
    assert_same(grouped_quantile(x, 0.5, [0, 0, 0, 1, 1], nan_policy="omit"), [2, 6])
    assert_same(rolling_quantile(x, 0.5, 2), [np.nan, np.nan, np.nan, 3.5, 6])
    assert_same(rolling_quantile(x, 0.5, 2, min_count=1), [1, 1, 3, 3.5, 6])


def test_marray():
    xp = marray.masked_namespace(array_api_compat.numpy)
    x = xp.asarray([1.0, 9, 3], mask=[False, True, False])
    assert grouped_quantile(x, 0.5, [0, 1, 0]).mask.tolist() == [False, True]
    assert rolling_quantile(x, 0.5, 1).mask.tolist() == [False, True, False]


LENGTHS = [40, 0, 3, 1, 2, 3]


def _jagged(*rest, seed=0):
    values = torch.randn(sum(LENGTHS), *rest, generator=torch.manual_seed(seed)).double()
    offsets = torch.tensor([0, *np.cumsum(LENGTHS)])
    return torch.nested.nested_tensor_from_jagged(values.requires_grad_(), offsets), values


@pytest.mark.parametrize("rest", [(), (2,)], ids=str)
@pytest.mark.parametrize(
    "call",
    [
        lambda x, axis, _: fractile.median(x, axis=axis, keepdims=True),
        lambda x, axis, w: fractile.quantile(x, [0.2, 0.7], axis=(axis,), weights=w),
        lambda x, axis, w: fractile.quantile(x, [0.2, 0.7], axis=axis, method="harrell-davis"),
        lambda x, axis, w: fractile.quantile(
            x, 0.2, axis=tuple(range(axis, x.ndim)), keepdims=True
        ),
        lambda x, axis, w: fractile.iqr(x, axis=axis, weights=w),
        lambda x, axis, w: fractile.trim_mean(x, 0.2, axis=axis),
        lambda x, axis, w: fractile.winsorize(x, 0.3, axis=axis, weights=w),
        lambda x, axis, w: fractile.median_abs_deviation(x, axis=axis),
        lambda x, axis, w: fractile.mquantiles(x, axis=axis),
        lambda x, axis, w: fractile.estimated_cdf(x, x, axis=axis, keepdims=True),
    ],
)
def test_each_row_of_a_jagged_tensor_is_a_slice(rest, call):
    (x, values), (_, weights) = _jagged(*rest), _jagged(*rest, seed=1)
    weights = weights.detach().abs() + 2
    rows = zip(values.split(LENGTHS), weights.split(LENGTHS), strict=True)
    expected = [call(row, 0, its) for row, its in rows]
    found = call(x, 1, torch.nested.nested_tensor_from_jagged(weights, x.offsets())).unbind()
    for row, other in zip(found, expected, strict=True):
        assert_same(row.detach(), other.detach(), 1e-10)
    gradients = [
        torch.autograd.grad(sum(row.nan_to_num().square().sum() for row in each), values)[0]
        for each in (found, expected)
    ]
    assert_same(*gradients, 1e-9)


def test_arguments_for_each_row_of_a_jagged_tensor():
    (x, values), p = _jagged(), torch.linspace(0, 1, 6).double()[:, None]
    weights = torch.arange(240).view(6, 40) % 3 + 1
    rows = zip(values.split(LENGTHS), p, weights, strict=True)
    expected = [fractile.quantile(row, its, weights=w[: len(row)]).item() for row, its, w in rows]
    for given in (p, p.tolist()):
        assert_same(fractile.quantile(x, given, axis=1, weights=weights).detach(), expected, 1e-15)
    whole = fractile.winsorize(x, 0.2, axis=None)
    assert whole.shape == x.shape
    assert whole.values().equal(fractile.winsorize(values, 0.2))
    with pytest.raises(TypeError, match="jagged tensor, which has no groups or windows"):
        rolling_quantile(x, 0.5, 3)
    other = torch.nested.nested_tensor_from_jagged(values.abs(), x.offsets().clamp(max=45))
    with pytest.raises(ValueError, match="`weights` and `x` are jagged tensors whose rows differ"):
        fractile.median(x, axis=1, weights=other)


@pytest.mark.parametrize("axis", [1, None])
def test_rows_that_do_not_fill_their_tensor(axis):
    x = torch.nested.nested_tensor_from_jagged(torch.arange(20.0), torch.tensor([2, 3, 4, 17]))
    found = fractile.winsorize(x, 0, axis=axis)
    assert not (found - x).to_padded_tensor(0).any()
    assert found.to_padded_tensor(0).shape == (3, 13)
    assert fractile.median(x, axis=axis).tolist() == ([2, 3, 10] if axis else 9)


def test_a_jagged_tensor_is_not_padded_or_read():
    values, offsets = (
        torch.empty(10**6, device="meta"),
        torch.empty(10**4, dtype=int, device="meta"),
    )
    x = torch.nested.nested_tensor_from_jagged(values, offsets)
    assert cost(lambda: fractile.median(x, axis=1)).memory <= 8 * values.nbytes


def test_no_other_function_pads_a_short_row_to_a_long_one():
    offsets = torch.cat([torch.arange(10**5), torch.tensor([2 * 10**6])])  # padded, 800 GB
    x = torch.nested.nested_tensor_from_jagged(torch.arange(2e6), offsets)
    assert fractile.trim_mean(x, 0.1, axis=1)[[5, -1]].tolist() == [5, (10**5 + 2 * 10**6) / 2 - 1]
