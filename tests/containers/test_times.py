"""Dates and durations give the exact value, rounded to a tick. NaT counts as NaN."""

import datetime
import zoneinfo
from fractions import Fraction

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from astropy.utils.masked import Masked
from numpy.testing import assert_array_equal

import fractile
from fractile import mstats, stream
from fractile.compat import numpy as like_numpy
from tests.containers.functions import EVERY_CALL, MISSING, VALUES, expected, filled
from tests.support import assert_same

START, TICK = np.datetime64("2026-03-28T00:00:00.000000001"), np.timedelta64(1, "ns")
SECONDS = np.array([1, "NaT", 2, 4, 9], "m8[s]")
OSLO = pd.Series(pd.date_range("2026-03-28", periods=4, tz="Europe/Oslo", unit="us"))


@pytest.mark.parametrize("start", [START, TICK * 0], ids=["dates", "durations"])
@pytest.mark.parametrize("name", EVERY_CALL)
def test_every_function(name, start):
    call, x = EVERY_CALL[name], start + VALUES.astype("m8[ns]")
    x[MISSING] = "NaT"

    def run(x):
        return np.asanyarray(call.run(x, 0, lambda ticks: start + int(ticks) * TICK))

    if call.gives == "variances":
        with pytest.raises(TypeError, match="variance of"):
            run(x)
        return
    for found in [run(x)] if "." in name else [run(x), run(da.from_array(x, (5, 2)))]:
        if call.gives != "numbers":
            assert found.dtype == (x.dtype if call.gives == "values" else "m8[ns]")
            found = (found - (start if call.gives == "values" else 0 * TICK)) / TICK
        assert_same(
            filled(found), expected(call), atol=1e-9 if call.gives == "numbers" else 0.5 + 1e-6
        )


HOLDERS = {
    "numpy": np.asarray,
    "big-endian": lambda x: x.astype(">m8[s]"),
    "series": pd.Series,
    "index": pd.Index,
    "frame": lambda x: pd.DataFrame({"a": x}),
    "arrow in pandas": lambda x: pd.Series(x).convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda x: pd.Series(x).astype(object),
    "polars": lambda x: pl.Series(x.astype("m8[ms]")),
    "polars frame": lambda x: pl.DataFrame({"a": x.astype("m8[ms]")}),
    "arrow": pa.array,
    "arrow table": lambda x: pa.table({"a": x}),
    "dask": lambda x: da.from_array(x, 2),
    "xarray": xr.DataArray,
    "list": np.ndarray.tolist,
    "scalars": list,
}


@pytest.mark.parametrize("name", HOLDERS)
def test_each_container(name):
    x = HOLDERS[name](SECONDS)
    assert np.asarray(fractile.median(x, axis=None, nan_policy="omit")) == np.timedelta64(3, "s")
    assert np.isnat(np.asarray(fractile.median(x, axis=None)))
    with pytest.raises(ValueError, match="contains NaN"):
        np.asarray(fractile.median(x, nan_policy="raise"))


def test_a_wide_gap_is_cut_at_the_exact_tick():
    ticks = np.array([3, 2**61 + 1, 2**62 + 7])
    exact = round(3 + (2**61 - 2) * Fraction(0.3) * 2)
    for x in (ticks.view("M8[ns]"), da.asarray(ticks.view("M8[ns]"))):
        assert np.asarray(fractile.quantile(x, 0.3)).astype("i8") == exact
    assert (
        stream.quantile([ticks[:1].view("M8[ns]"), ticks[1:].view("M8[ns]")], 0.3).astype("i8")
        == exact
    )


def test_a_mean_between_two_ticks_goes_to_the_even_one():
    for low in range(-4, 4):
        assert fractile.trim_mean(np.array([low, low + 1], "m8[s]"), 0).astype(int) == round(
            low + 0.5
        )


def test_weights_and_empty_slices():
    assert fractile.median(SECONDS, weights=[1, 0, 1, 1, 3]) == np.timedelta64(6, "s")
    assert np.isnat(fractile.median(SECONDS, weights=[1, 1, 1, 1, 3]))
    assert np.isnat([fractile.median(SECONDS[:0]), fractile.median(SECONDS, weights=0)]).all()
    assert np.isnat(fractile.winsorize(SECONDS, 0.2)).all()
    assert np.isnan(fractile.estimated_cdf(SECONDS, SECONDS[:1]))
    assert fractile.median([1, 5], weights=SECONDS[[0, 4]], method="inverted_cdf") == 5
    with pytest.raises(ValueError, match="finite and not negative"):
        fractile.median([1, 5], weights=SECONDS[:2], method="inverted_cdf")
    assert np.isnat(stream.quantile([SECONDS], 0.5))
    assert stream.quantile([SECONDS, SECONDS], 0.5, nan_policy="omit") == np.timedelta64(3, "s")


def test_points_in_another_resolution():
    days = np.array(["2026-01-01", "2026-01-03"], "M8[D]")
    assert fractile.estimated_cdf(days, datetime.datetime(2026, 1, 1, 12)) == 0.25
    far = np.array(["1000", "NaT", "2026-01-02", "9999"], "M8[D]")
    assert_same(fractile.estimated_cdf(days.astype("M8[ns]"), far), [0, np.nan, 0.5, 1])
    assert fractile.median(days.tolist()) == np.datetime64("2026-01-02")


def test_points_between_ticks_and_beyond_all():
    x = np.array(["2020-01-01T00:00:00.000001", "2020-01-01T00:00:00.000002"], "M8[us]")
    point = np.datetime64("2020-01-01T00:00:00.000001001")
    assert (mstats.tmin(x, point), mstats.tmax(x, point)) == (x[1], x[0])
    assert mstats.tmean(x, (point, None)) == x[1]
    for data in (x, da.asarray(x), da.from_array(x, 1)):
        found = fractile.estimated_cdf(data, np.array([point, "NaT"], point.dtype))
        assert_same(found, [0.001, np.nan], atol=1e-15)
    ends = np.array([1 - 2**63, 2**63 - 1]).view("M8[ns]")
    far = np.array(["1000", "9999"], "M8[Y]")
    assert fractile.estimated_cdf(ends, far, method="inverted_cdf").tolist() == [0, 1]
    assert mstats.tmin(ends, far[1]) != ends[1]
    months = np.array(["2021-02", "2021-03"], "M8[M]")
    assert fractile.estimated_cdf(months, np.datetime64("2021-02-08T00")) == 0.25


UNITS = ["Y", "M", "W", "D", "h", "10m", "s", "7ms", "us", "ns"]


@pytest.mark.parametrize("ours", UNITS)
@pytest.mark.parametrize("theirs", UNITS)
def test_any_two_resolutions(ours, theirs, rng):
    """In these years no cast to nanoseconds wraps, so NumPy can tell the order."""
    x, points = (
        (rng.integers(-(2**62), 2**62, 9).view("M8[ns]")).astype(f"M8[{unit}]")
        for unit in (ours, theirs)
    )
    points[0] = x[0].astype("M8[ns]")
    exact = (x.astype("M8[ns]") <= points.astype("M8[ns]")[:, None]).mean(axis=1)
    assert_same(fractile.estimated_cdf(x, points, method="inverted_cdf"), exact, atol=1e-15)
    both = np.concatenate([x.astype("M8[ns]"), points.astype("M8[ns]")])
    for joined in ([x, points], [*x, *points]):
        found = fractile.quantile(joined, [0, 1], axis=None).astype("M8[ns]")
        assert_array_equal(found, [both.min(), both.max()])


LATE, FINE = np.array(["9999-12-31"], "M8[s]"), np.array([1], "M8[ns]")


@pytest.mark.parametrize(
    "call",
    [
        lambda: fractile.median([LATE, FINE]),
        lambda: fractile.median([LATE[0], FINE[0]]),
        lambda: fractile.median([datetime.date.max, pd.Timestamp(1)]),
        lambda: fractile.median(pd.DataFrame({"a": LATE, "b": FINE})),
        lambda: fractile.median([da.asarray(LATE), da.asarray(FINE)]).compute(),
        lambda: stream.quantile([FINE, LATE], 0.5),
        lambda: like_numpy.quantile(LATE, [0.5], out=FINE.copy()),
        lambda: fractile.median([datetime.timedelta.max]),
        lambda: fractile.median([np.timedelta64(1, "M"), np.timedelta64(1, "D")]),
        lambda: mstats.tsem(np.array([1 - 2**63, 2**63 - 1]).view("m8[s]"), ddof=1.9),
    ],
)
def test_nothing_wraps(call):
    with pytest.raises(ValueError, match=r"resolution|coarser"):
        call()


def test_what_lies_under_a_mask_is_never_converted():
    hidden = np.ma.array(LATE, mask=True)
    assert fractile.median([hidden, FINE]) == stream.quantile([FINE, hidden], 0.5) == FINE[0]
    x = Masked(np.array([1, 2, 2**62], "m8[s]"), [0, 0, 1])
    assert fractile.winsorize(x, 0).mask.tolist() == [False, False, True]


@pytest.mark.parametrize(
    "hold",
    [
        pd.Series,
        pd.DatetimeIndex,
        lambda x: x.convert_dtypes(dtype_backend="pyarrow"),
        pl.from_pandas,
        pa.array,
        list,
        lambda x: list(x.dt.to_pydatetime()),
    ],
)
def test_the_zone_is_kept(hold):
    middle = datetime.datetime(2026, 3, 29, 12, 30, tzinfo=zoneinfo.ZoneInfo("Europe/Oslo"))
    for function in (fractile.median, like_numpy.median):
        found = function(hold(OSLO))
        assert (found, found.utcoffset()) == (middle, middle.utcoffset())
    ends = fractile.quantile(hold(OSLO), [0, 1])
    assert getattr(ends, "to_pylist", lambda: list(ends))() == OSLO[[0, 3]].tolist()
    assert fractile.estimated_cdf(hold(OSLO), middle.astimezone(datetime.UTC)) == 0.5


def test_a_frame_with_a_zone():
    found = fractile.quantile(pd.DataFrame({"a": OSLO, "b": OSLO}), [0, 1], axis=(0,))
    assert_array_equal(found, [[OSLO[0]] * 2, [OSLO[3]] * 2])


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("plain numbers, but the data holds durations", lambda: fractile.estimated_cdf(SECONDS, 3)),
        ("without a time zone, but", lambda: mstats.tmin(OSLO, START)),
        ("holds durations", lambda: fractile.estimated_cdf([1.0], SECONDS)),
        ("holds durations", lambda: fractile.quantile([1.0], SECONDS)),
        ("holds durations", lambda: stream.Summary().update(SECONDS)),
        ("one resolution", lambda: stream.quantile([SECONDS, [TICK]], 0.5)),
        ("one kind at a time", lambda: fractile.median([TICK, 5])),
        ("one kind at a time", lambda: fractile.median([START, TICK])),
        ("one kind at a time", lambda: fractile.median([SECONDS, np.arange(5)])),
        ("one kind at a time", lambda: fractile.median([[1, 2, 3, 4, 5], SECONDS])),
        ("one kind at a time", lambda: fractile.median([SECONDS, SECONDS + START])),
        ("one kind at a time", lambda: fractile.median([OSLO[0], datetime.date(2026, 1, 1)])),
        ("one kind at a time", lambda: fractile.median(pd.DataFrame({"a": SECONDS, "b": 1}))),
        ("holds Period objects", lambda: fractile.median(pd.period_range("2026", periods=2))),
    ],
)
def test_errors(message, call):
    with pytest.raises(TypeError, match=message):
        call()
