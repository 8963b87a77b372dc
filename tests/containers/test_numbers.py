"""Real numbers in object columns, nullable columns, lists of tensors and narrow dtypes."""

import os
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import torch
import xarray as xr

import fractile
from fractile import mstats, stream
from fractile.compat import numpy as like_numpy
from tests.containers.functions import EVERY_CALL, MISSING, VALUES, WITH_NANS, expected, filled
from tests.support import assert_same

ROWS = np.ma.MaskedArray(VALUES.astype(int), MISSING).tolist()
COLUMNS = dict(zip("abc", map(list, zip(*ROWS, strict=True)), strict=True))
HOLDERS = [
    pd.DataFrame(COLUMNS, dtype=object),
    pd.DataFrame(COLUMNS, dtype="Int64"),
    pd.DataFrame(COLUMNS).astype({"a": "Float32", "b": "int64[pyarrow]", "c": "category"}),
    pl.DataFrame(COLUMNS),
    pl.DataFrame(COLUMNS).cast(pl.Decimal(10, 2)),
    pa.table(COLUMNS),
    [[pd.NA if each is None else Decimal(each) for each in row] for row in ROWS],
    [[torch.tensor(each) for each in row] for row in WITH_NANS],
]
LARGE = [2**60 + 1, None, 2**60 + 3]


@pytest.mark.parametrize("name", EVERY_CALL)
def test_every_function(name):
    for x in HOLDERS:
        assert_same(filled(EVERY_CALL[name].run(x, 0, Fraction)), expected(EVERY_CALL[name]), 1e-6)


@pytest.mark.parametrize(
    "x",
    [
        pd.Series(LARGE, dtype="Int64"),
        pd.Series(LARGE, dtype="uint64[pyarrow]"),
        pl.Series(LARGE),
        pa.array(LARGE),
        LARGE,
    ],
    ids=["pandas", "arrow in pandas", "polars", "arrow", "list"],
)
def test_nullable_integers_are_not_rounded(x):
    assert int(like_numpy.nanquantile(x, 0, method="lower")) == LARGE[0]
    assert fractile.estimated_cdf(x, 2**60 + 2, nan_policy="omit") == 0.5
    assert fractile.winsorize(x, 0, nan_policy="omit").tolist() == LARGE
    assert np.isnan(fractile.median(x))
    assert like_numpy.quantile(x, 0, method="lower") is np.ma.masked
    assert stream.Summary(nan_policy="omit").update(x).max == LARGE[2]
    assert np.isnan(stream.Summary().update(x).quantile(0.5))


@pytest.mark.parametrize(
    "hold", [lambda x: pd.Series(x, dtype="boolean"), pl.Series, pa.array, list]
)
def test_a_null_in_a_mask_is_false(hold):
    assert fractile.median([1, 2, 4], weights=hold([True, None, True])) == 2.5
    assert stream.Summary().update([1, 9], hold([True, None])).max == 1


def test_nulls_among_integer_points_and_batches():
    x = np.array([1, 2, 3], "f4")
    found = fractile.estimated_cdf(x, pd.array([2, None], "Int64"))
    assert_same(found, [0.5, np.nan])
    assert found.dtype == x.dtype
    assert_same(fractile.estimated_cdf(np.array(LARGE[::2]), pl.Series(LARGE)), [0, np.nan, 1])
    summary = stream.Summary().update(pl.DataFrame({"a": [1, None], "b": [2, 3]}))
    assert summary.max.tolist() == [None, 3]
    assert stream.Summary().update(pl.Series([1, None]), [1, 0]).quantile(0.5) == 1
    with pytest.raises(ValueError, match="contains NaN"):
        stream.Summary(nan_policy="raise").update(pl.Series([1, None]))


def test_a_batch_without_values_has_no_dtype():
    seconds = np.array([1, 3], "m8[s]")
    for later in ([], [None], pl.Series([None]), pa.array([None])):
        assert stream.quantile([[1, 3], later], 0.5, nan_policy="omit") == 2
        assert stream.quantile([seconds, later], 0.5, nan_policy="omit") == seconds.mean()
        assert stream.Summary(0, "omit").update([1, 3]).update(later).count == 2
        assert_same(fractile.estimated_cdf(seconds, later, keepdims=True), [np.nan] * len(later))
    assert stream.quantile([[1, 2], [3, None]], 0.5, nan_policy="omit") == 2
    assert np.isnan(stream.quantile([[1, 2], [3, None]], 0.5))
    assert np.isnat(stream.quantile([seconds, [None]], 0.5))
    assert stream.quantile([[1, 2], [3.5, None]], 1, nan_policy="omit") == 3.5
    with pytest.raises(TypeError, match="Only some batches"):
        stream.quantile([seconds, [3.0, None]], 0.5)


@pytest.mark.parametrize("x", [pl.Series([1, None, 3]), np.ma.masked_all(2, int)])
@pytest.mark.parametrize("q", [0.5, [0.5]])
def test_out_gets_nan_for_what_is_missing(x, q):
    assert np.isnan(like_numpy.quantile(x, q, method="lower", out=np.zeros(1)))
    with pytest.raises(TypeError, match="can't hold"):
        like_numpy.quantile(x, q, method="lower", out=np.zeros(1, int))


def test_what_would_be_lost_in_silence_is_refused():
    with pytest.raises(TypeError, match="would round"):
        fractile.winsorize(xr.DataArray(pd.array(LARGE), dims="t"), 0, axis="t", nan_policy="omit")
    with pytest.raises(TypeError, match="had to be copied"):
        mstats.winsorize(pd.Series([1, None, 9], dtype="Int64"), 0.4, inplace=True)
    with pytest.raises(ValueError, match="would write to an array that is read-only"):
        mstats.winsorize(pa.array([1.0, 2, 9]), 0.4, inplace=True)


def test_the_wider_columns_of_polars():
    assert fractile.median(pl.Series([1, 5, None, 6], dtype=pl.Int128), nan_policy="omit") == 5
    rows = pl.Series([[1, None], None, [3, 8]], dtype=pl.Array(pl.Int32, 2))
    assert fractile.median(rows, nan_policy="omit").tolist() == [2, 8]
    fields = pl.Series([{"a": 1, "b": None}, None, {"a": 3, "b": 8}])
    assert fractile.median(fields, nan_policy="omit").tolist() == [2, 8]


@pytest.mark.parametrize("hold", [pd.Series, pd.DataFrame, pl.Series, pa.array, xr.DataArray])
def test_decimals_stay_exact_in_any_container(hold):
    assert like_numpy.median(hold([Decimal("0.1"), Decimal("0.2")])) == Decimal("0.15")


@pytest.mark.parametrize("backend", ["torch", "jax"])
def test_a_keras_variable_keeps_its_gradient(backend, tmp_path):
    script = """
import fractile, keras
w = keras.Variable([0.0, 1, 2])
if keras.backend.backend() == "torch":
    import torch
    gradient, = torch.autograd.grad(fractile.median(w) + fractile.quantile([w, w], 1)[0], w.value)
else:
    import jax
    def loss(value):
        with keras.StatelessScope([(w, value)]):
            return fractile.median(w) + fractile.quantile([w, w], 1)[0]
    gradient = jax.grad(loss)(w.value)
    def of_numpy_data(value):
        with keras.StatelessScope([(w, value)]):
            return fractile.estimated_cdf([-2.0, 2], w).sum()
    assert jax.jit(jax.grad(of_numpy_data))(w.value)[0] == 0.25
assert gradient.tolist() == [1, 1, 0], gradient
assert fractile.median([5, 6, 7], weights=w) == 7
"""
    keras = {"KERAS_BACKEND": backend, "KERAS_HOME": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | keras)


def test_fractions_are_exact_only_where_numpy_keeps_them():
    thirds = [Fraction(1, 3), Fraction(2, 3), 2]
    assert like_numpy.quantile(thirds, Fraction(1, 3)) == Fraction(5, 9)
    assert like_numpy.quantile([1, 2], Fraction(1, 3)) == Fraction(4, 3)
    assert like_numpy.median([Decimal("0.1"), Decimal("0.2")]) == Decimal("0.15")
    assert like_numpy.quantile([Decimal(1), Decimal(2)], 0.25) == 1.25
    assert type(fractile.quantile(thirds, Fraction(1, 3))) is np.float64


def test_lists_of_scalars_keep_their_gradients():
    losses = [torch.tensor(each, requires_grad=True) for each in (4.0, 1.0, 2.0)]
    found = fractile.median([*losses, 9])
    assert (found, found.dtype) == (3, torch.float32)
    assert torch.autograd.grad(found, losses) == (0.5, 0, 0.5)
    gradient = jax.jit(jax.grad(lambda a: fractile.median([a[0], a[1], a[2], 9])))
    assert gradient(jnp.array([4.0, 1, 2])).tolist() == [0.5, 0, 0.5]
    with pytest.raises(TypeError, match="mixes arrays of torch and jax"):
        fractile.median([losses[0], jnp.ones(())])
    with pytest.raises(ValueError, match="ragged"):
        fractile.median([torch.ones(2), torch.ones(3)])


@pytest.mark.parametrize(
    "name", ["float8_e4m3fn", "float8_e5m2", "float8_e4m3fnuz", "int4", "uint4"]
)
def test_narrow_dtypes(name):
    x = jnp.array([1, 2, 3, 6], name)
    arrays = [x, np.asarray(x)]
    arrays += [torch.tensor([1.0, 2, 3, 6]).to(getattr(torch, name))] if "float" in name else []
    for each in arrays:
        assert fractile.quantile(each, 0.875) == 4.875
        assert fractile.median(each, weights=each) == 4.5
        assert fractile.winsorize(each, 0.25).tolist() == [2, 2, 3, 3]
        assert stream.Summary().update(each).max == 6
    assert jax.jit(fractile.median)(x) == 2.5


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (pd.Series([1, "2"]), "holds str objects"),
        (pl.DataFrame({"a": [1], "b": ["x"]}), "must hold real numbers"),
        (pl.LazyFrame({"a": [1]}), "LazyFrame object"),
        ([Decimal(1), 1j], "holds complex objects"),
        ([10**400], "float64 can't"),
        ({1, 2}, "a set object"),
        (torch.zeros(2, dtype=torch.uint8).view(torch.int4), "must hold real numbers"),
    ],
    ids=range(7),
)
def test_errors(x, message):
    with pytest.raises(TypeError, match=message):
        fractile.median(x)


def test_no_container_library_is_imported():
    script = """
import datetime, decimal, sys, fractile, fractile.mstats, fractile.compat.numpy
fractile.median([decimal.Decimal(1), None]), fractile.median([datetime.timedelta(1)])
libraries = {"astropy", "dask", "netCDF4", "pandas", "pint", "polars", "pyarrow", "torch", "xarray"}
assert not libraries & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
