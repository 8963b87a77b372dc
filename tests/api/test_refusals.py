"""A refusal is ours, names its cause, and comes before the work."""

import inspect
import subprocess
import sys
import types

import array_api_strict
import astropy.table
import astropy.time
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import sparse
import xarray as xr

import fractile
from fractile import mstats, stream
from fractile.compat import numpy as like_numpy
from fractile.compat import torch as like_torch
from tests.support import needs

COLUMNS = {"t": [1.0, 2], "station": ["a", "b"]}
FRAME = pd.DataFrame(COLUMNS)
STRANGERS = [
    object(),
    {"a": 1},
    "text",
    iter([1]),
    np.ndarray,
    pd.Series,
    np.zeros(2, "f8,f8"),
    np.ma.zeros(2, "f8,f8"),
    FRAME,
    FRAME.groupby("station"),
    FRAME.t.rolling(1),
    pd.MultiIndex.from_frame(FRAME),
    pd.cut(FRAME.t, 2),
    pl.col("t"),
    pl.LazyFrame(COLUMNS),
    pl.Series([[1], [2, 3]]),
    pa.schema([("t", pa.int8())]),
    pa.scalar(1),
    pa.array([{"a": 1}, None]),
    xr.DataTree(),
    xr.Dataset({"a": ("t", [1.0])}),
    xr.DataArray([1.0]).weighted(xr.DataArray([1.0])),
    astropy.time.Time([1, 2], format="mjd"),
    astropy.table.Table(COLUMNS)[0],
    dd.from_pandas(FRAME).t.sum(),
    scipy.sparse.eye_array(2),
]
FUNCTIONS = [
    *(
        getattr(fractile, name)
        for name in fractile.__all__
        if name not in ("options", "show_config")
    ),
    *(
        getattr(module, name)
        for module in (mstats, like_numpy, like_torch)
        for name in module.__all__
    ),
    stream.quantile,
]
REQUIRED = {
    "groups": [0, 1],
    "window": 2,
    "p": 0.5,
    "q": 0.5,
    "y": 0.5,
    "per": 50,
    "limits": 0.1,
    "batches": [[1.0, 2]],
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "function", FUNCTIONS, ids=lambda each: f"{each.__module__}.{each.__name__}"
)
@pytest.mark.parametrize(
    "data", [np.arange(2.0), xr.DataArray([1.0, 2], dims="t")], ids=["plain", "labelled"]
)
def test_no_attribute_error_leaks(function, data):
    parameters = inspect.signature(function).parameters
    good = {
        name: REQUIRED.get(name, data)
        for name, each in parameters.items()
        if each.default is each.empty
    }
    leaks = []
    for name in parameters:
        for stranger in STRANGERS:
            try:
                function(**good | {name: stranger})
            except AttributeError as error:
                leaks.append(f"{name}={type(stranger).__name__}: {error}")
            except (LookupError, RuntimeError, TypeError, ValueError):
                pass
    assert not leaks, "\n".join(leaks)


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame,
        pl.DataFrame,
        pa.table,
        astropy.table.Table,
        lambda c: dd.from_pandas(pd.DataFrame(c)),
    ],
)
@pytest.mark.parametrize("bad", [["a", "b"], np.array([1, 2], "M8[ms]")], ids=["text", "dates"])
def test_the_bad_column_is_named(table, bad):
    with pytest.raises(TypeError, match="In the column 'station'"):
        fractile.median(table({"t": [1.0, 2], "station": bad}))


@needs("numpy", 2, 1)  # without which sparse can not describe itself
def test_the_missing_function_is_named(monkeypatch):
    with pytest.raises(TypeError, match="sparse lacks `"):
        fractile.median(sparse.COO.from_numpy(np.array([0, 1.0, 0, 4, 2])))
    x = array_api_strict.asarray([1.0, 2])
    monkeypatch.delattr(array_api_strict, "sort")
    with pytest.raises(TypeError, match="array_api_strict lacks `sort`"):
        fractile.median(x)


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"shape": (2,)}, "lacks the attribute `device`"),
        ({"shape": (None,), "device": 0}, "length is unknown"),
    ],
)
def test_an_array_that_lacks_something(attributes, message):
    namespace = {"__array_namespace__": lambda _: types.ModuleType("lazy"), "dtype": 0, "ndim": 1}
    with pytest.raises(TypeError, match=message):
        fractile.median(type("Array", (), namespace | attributes)())


@pytest.mark.parametrize("batches", [FRAME[["t"]], pl.DataFrame({"t": [1]}), {0: [1.0]}])
def test_a_table_is_no_series_of_batches(batches):
    with pytest.raises(TypeError, match="items are not its batches"):
        stream.quantile(batches, 0.5)


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_huge_arguments_are_refused_at_once():
    """In a process of its own, so that a failure can't take the machine's memory."""
    script = """
import collections, resource, numpy as np, pytest, fractile, fractile.compat.numpy, fractile.mstats
resource.setrlimit(resource.RLIMIT_AS, (3 << 30,) * 2)
x, huge = np.ones((2, 3)), np.broadcast_to(0.5, 10**12)
objects = np.broadcast_to(np.array(1, object), 10**12)
for weights in (huge, np.ma.array(huge), range(3 * 10**8), objects):
    for call in (
        lambda: fractile.median(x, weights=weights),
        lambda: fractile.trim_mean(x.tolist(), 0.1, weights=weights),
        lambda: fractile.stream.Summary().update(x, weights),
        lambda: fractile.compat.numpy.quantile(x, 0.5, 0, weights=weights, method="inverted_cdf"),
    ):
        with pytest.raises(ValueError, match="shape"):
            call()
for call in (
    lambda: fractile.quantile(x, huge),
    lambda: fractile.median(huge, axis=2),
    lambda: fractile.median(huge, weights=x),
    lambda: fractile.median(huge.view("m8[s]"), weights=x),
):
    with pytest.raises(ValueError, match="shape"):
        call()
with pytest.raises(TypeError, match="`axis` is range"):
    fractile.median(x, axis=range(10**12))
sequences = [range(10**30), [range(10**6)] * 10**6, [huge], range(10**9)]
for leaf, kind in [([1.0], list), ([], tuple), ([None], collections.deque)]:
    for _ in range(40):
        leaf = kind([leaf, leaf])
    sequences += [leaf, [1.0, leaf]]
for each in sequences:
    for call in (fractile.median, fractile.compat.numpy.median, lambda p: fractile.quantile(x, p)):
        with pytest.raises(ValueError, match="memory holds only"):
            call(each)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
