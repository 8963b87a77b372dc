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
            found = (found - (start if call.gives == "values" else 0)) / TICK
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
        ("one kind at a time", lambda: fractile.median([OSLO[0], datetime.date(2026, 1, 1)])),
        ("one kind at a time", lambda: fractile.median(pd.DataFrame({"a": SECONDS, "b": 1}))),
        ("holds Period objects", lambda: fractile.median(pd.period_range("2026", periods=2))),
    ],
)
def test_errors(message, call):
    with pytest.raises(TypeError, match=message):
        call()
