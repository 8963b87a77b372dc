"""Kinds of input, dtypes, masks and shapes."""

import subprocess
import sys

import array_api_compat.numpy
import marray
import numpy as np
import pandas as pd
import pytest
import torch
import xarray
from array_api_compat import device

import fractile
from fractile import mquantiles, quantile
from fractile.testing import reference
from tests.support import KINDS, assert_same

VALUES = [4.0, 1.0, 3.0, 2.0]


def read_only(values):
    array = np.array(values)
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "make",
    [
        list,
        tuple,
        read_only,
        pd.Series,
        pd.Index,
        xarray.DataArray,
        lambda _: range(1, 5),
        lambda v: np.array(v, ">f4"),
        lambda v: np.array(v, ">i2"),
        lambda v: np.array(v, np.longdouble),
        lambda v: np.repeat(v, 2)[::-2],
        lambda v: pd.Series([*v, None], dtype="Int64"),
        lambda v: pd.DataFrame({"a": pd.array([*v, None], "Int64"), "b": np.nan}),
        lambda v: [np.ma.array([*v, 9], mask=[0, 0, 0, 0, 1])],
    ],
)
@pytest.mark.parametrize("accelerate", [True, False])
def test_ordinary_inputs(make, accelerate):
    with fractile.options(accelerate=accelerate):
        result = quantile(make(VALUES), 0.5, axis=None, nan_policy="omit")
    assert isinstance(result, np.floating)
    assert result == 2.5


def test_memory_map(tmp_path):
    np.arange(100_001.0).tofile(tmp_path / "values")
    result = quantile(np.memmap(tmp_path / "values", np.float64, "r"), [0.5, 1])
    assert type(result) is np.ndarray
    assert result.tolist() == [50_000, 100_000]


def test_numbers():
    assert quantile(7, 0.3) == 7
    assert quantile([2**70, 2**72], 1) == 2.0**72
    assert fractile.winsorize(7, 0.1).shape == ()


@pytest.mark.parametrize(
    ("x", "p", "expected"),
    [
        ("float32", None, "float32"),
        ("float32", "float64", "float64"),
        ("float64", "float32", "float64"),
        ("float16", None, "float16"),
        ("bfloat16", None, "bfloat16"),
        ("bfloat16", "float16", "float32"),
        ("float32", "int32", "float32"),
        ("int16", None, None),
    ],
)
def test_result_dtype(xp, x, p, expected):
    result = quantile(xp(VALUES, x), [1.0] if p is None else xp([1], p), weights=xp([1, 2, 1, 1]))
    assert xp.dtype(result) == (expected or xp.target.default_float())
    assert xp.backend == "mlx" or device(result) == device(xp(VALUES))  # its arrays have none
    assert xp.read(result) == 4


def test_numpy_arguments_count_as_lists_beside_other_libraries(xp):
    result = quantile(xp(VALUES, "float32"), np.array([0.5, 1]), weights=np.ones(4))
    assert xp.dtype(result) == ("float64" if xp.label == "numpy" else "float32")
    assert xp.read(result).tolist() == [2.5, 4]


def test_bfloat16_in_numpy():
    import ml_dtypes

    x = np.array(VALUES, ml_dtypes.bfloat16)
    for accelerate in (True, False):
        with fractile.options(accelerate=accelerate):
            assert repr(quantile(x, [0.5, 1])) == repr(np.array([2.5, 4], ml_dtypes.bfloat16))


@pytest.mark.parametrize("axis", [0, 1, 2, -1, None])
@pytest.mark.parametrize("p_shape", [(), (1,), (1, 3, 1), (2, 1, 1), (2, 1, 1, 1), (2, 3, 4)])
@pytest.mark.parametrize("keepdims", [None, True])
def test_broadcasting(axis, p_shape, keepdims, rng):
    x, p = rng.normal(size=(2, 3, 4)), rng.random(p_shape)
    keywords = {"axis": axis, "keepdims": keepdims, "weights": rng.integers(1, 4, (3, 1))}
    assert_same(quantile(x, p, **keywords), reference.quantile(x, p, **keywords), atol=1e-14)


@pytest.mark.parametrize("axes", [(0,), (0, 2), (2, 1), (0, 1, 2)])
def test_a_tuple_of_axes(xp, axes, rng):
    x = rng.normal(size=(2, 3, 4)).astype(np.float32)
    expected = np.moveaxis(np.quantile(x, [0.2, 0.7], axis=axes), 0, min(axes))
    assert_same(xp.read(quantile(xp(x), [0.2, 0.7], axis=axes)), expected, atol=1e-6)
    kept = quantile(xp(x), 0.2, axis=axes, keepdims=True)
    assert_same(xp.read(kept), np.quantile(x, 0.2, axis=axes, keepdims=True), atol=1e-6)


@pytest.mark.parametrize("method", KINDS)
@pytest.mark.parametrize("weights", [None, 2])
@pytest.mark.parametrize(("shape", "k"), [((2, 0), 3), ((0, 4), 3), ((2, 4), 0), ((0, 0), 2)])
def test_empty(xp, method, weights, shape, k):
    result = quantile(xp(np.zeros(shape)), [0.5] * k, axis=1, method=method, weights=weights)
    assert_same(xp.read(result), np.full((shape[0], k), np.nan))


def test_empty_in_the_other_functions(xp):
    x = xp(np.zeros((2, 0)), "int32")
    assert fractile.winsorize(x, 0.1, axis=1).shape == (2, 0)
    assert_same(xp.read(fractile.trim_mean(x, 0.1, axis=1)), [np.nan] * 2)
    assert_same(xp.read(fractile.estimated_cdf(x, 0.1, axis=1)), [np.nan] * 2)


@pytest.mark.parametrize("dtype", [float, int])
@pytest.mark.parametrize("weights", [None, np.ones(10), np.ones(10, bool)])
def test_masked_entries_are_left_out(dtype, weights):
    x = np.ma.array([range(10)] * 2, dtype, mask=[[0] * 5 + [1] * 5, [1] * 10])
    result = quantile(x, [0.1, 0.75, 0.9], axis=1, weights=weights)
    assert_same(result.filled(-1), [[0.4, 3, 3.6], [-1] * 3], atol=1e-15)
    assert quantile(x[1], 0.5) is np.ma.masked
    clipped = fractile.winsorize(x, 0.2, axis=1, weights=weights)
    assert clipped.compressed().tolist() == [1, 1, 2, 3, 3]
    assert fractile.trim_mean(x, 0.2, axis=1, weights=weights).tolist() == [2, None]


def test_a_masked_nan_spoils_nothing():
    assert quantile(np.ma.masked_invalid([1, np.nan, 3]), 0.5, nan_policy="raise") == 2


def test_marray_masks_are_kept():
    mxp = marray.masked_namespace(array_api_compat.numpy)
    result = quantile(mxp.asarray([[1.0, 9, np.inf]] * 2, mask=[[0, 1, 0], [1, 1, 1]]), 1, axis=1)
    assert (result.data[0], result.mask.tolist()) == (np.inf, [False, True])


A = [6, 47, 49, 15, 42, 41, 7, 39, 43, 40, 36]
COLUMNS = np.array([A, [7, 15, 36, 39, 40, 41] + [-999] * 5, [1, 2, 3, 4] + [-999] * 7]).T
ROWS = np.array([[19.2, 14.6, 1.45], [40, 37.5, 2.5], [42.8, 40.05, 3.55]])


@pytest.mark.parametrize("dtype", ["float32", "int32"])
def test_mquantiles_examples(xp, dtype):
    def check(a, expected, **keywords):
        assert_same(xp.read(mquantiles(xp(a, dtype), **keywords)), expected, atol=1e-5)

    check(A, [19.2, 40, 42.8])
    check(COLUMNS, ROWS, axis=0, limit=(0, 50))
    check(COLUMNS.T, ROWS.T, axis=1, limit=(0.5, None))
    check(
        np.where([1, 1, 0], COLUMNS, -999), np.where([1, 1, 0], ROWS, np.nan), axis=0, limit=(0, 50)
    )
    check(A, [7, 47], prob=[-1, 2], limit=(6, 49))
    check(A, [40], prob=0.5, limit=(-1e30, np.inf))


def test_mquantiles_leaves_the_mask_alone():
    a = np.ma.array(COLUMNS, mask=np.zeros(COLUMNS.shape, bool))
    assert isinstance(mquantiles(a, axis=0, limit=(0, 50)), np.ma.MaskedArray)
    assert not a.mask.any()


def test_winsorize_keeps_integers_exact():
    x = np.array([0, 2**62 + 1, 2**62 + 3, 2**63 - 1])
    assert fractile.winsorize(x, 0.25).tolist() == [2**62 + 1] * 2 + [2**62 + 3] * 2
    assert fractile.winsorize(x, (None, 0), method="linear").tolist() == x.tolist()
    assert fractile.winsorize(torch.tensor([1, 5, 9], dtype=torch.uint16), 0.34).tolist() == [5] * 3
    assert not np.shares_memory(fractile.winsorize(x, (None, None)), x)


@pytest.mark.parametrize("scale", [1e-320, 1e-200, 1e200, 4e307])
def test_weights_near_the_limits(xp, scale):
    weights = np.array([1, 2, 3, 4]) * scale
    result = fractile.median(xp([1, 2, 3, 4]), weights=weights, weight_kind="relative")
    assert_same(xp.read(result), 19 / 6, atol=1e-6)
    assert xp.read(quantile(xp([1, 2, 3, 4]), 0.5, weights=weights, method="inverted_cdf")) == 3


def test_huge_counts_do_not_wrap():
    weights = np.array([2**63 - 1] * 3 + [1])
    assert quantile([1, 2, 3, 4], [0.3, 0.5, 0.9], weights=weights).tolist() == [1, 2, 3]
    assert_same(quantile([1, 2, 3], 0.5, weights=[10**15] * 3, method="harrell-davis"), 2)


def test_a_long_float32_sum_loses_no_rank(xp):
    n = 200_000
    weights = np.full(n, 0.1, np.float32)
    weights[0] *= 3
    x, weights = xp(np.arange(n), "float32"), xp(weights, "float32")
    assert xp.read(quantile(x, 0.75, weights=weights, method="inverted_cdf")) == 149_999


def test_the_public_names():
    public = {name for name in vars(fractile) if not name.startswith("_")}
    modules = {"compat", "distributed", "mstats", "nn", "stream", "testing"}
    assert public - modules == set(fractile.__all__)


def test_importing_and_calling_load_no_other_library():
    code = (
        "import sys, fractile, fractile.testing; fractile.median([1]);"
        "print(*{'torch', 'jax', 'cupy', 'dask', 'scipy', 'pytest', 'mpmath'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize("share", [0.45, 0.5, 0.6, 0.75, 0.95])
@pytest.mark.parametrize("weights", [None, 1])
def test_winsorize_replaces_its_share_at_either_end(xp, share, weights):
    x, count = np.arange(20.0), int(20 * share)
    lower = fractile.winsorize(xp(x), (share, None), weights=weights)
    upper = fractile.winsorize(xp(x), (None, share), weights=weights)
    assert_same(xp.read(lower), np.maximum(x, count))
    assert_same(xp.read(upper), np.minimum(x, 19 - count))


def test_xarray_weights_are_matched_by_name():
    x = xarray.DataArray([[1.0, 2], [3, 4]], {"lat": [10, 20]}, ("lat", "lon"))
    north = xarray.DataArray([0, 1], {"lat": [10, 20]}, "lat")
    for weights in (north, north.variable, north[::-1], north.broadcast_like(x).T, north > 0):
        assert fractile.median(x, axis=None, weights=weights) == 3.5
        assert fractile.trim_mean(x.T, 0, axis=None, weights=weights) == 3.5
    assert fractile.median(x.chunk(1), axis=None, weights=north).compute() == 3.5
    assert fractile.median(x, axis=None, weights=xarray.DataArray([0, 1])) == 3
    assert_same(fractile.estimated_cdf(x, x.T), [[0, 0], [1, 1]])
    with pytest.raises(ValueError, match="Rename 'y'"):
        fractile.median(x, weights=north.rename(lat="y"))


@pytest.mark.parametrize("weights", [None, [2, 1]])
@pytest.mark.parametrize("function", [quantile, fractile.estimated_cdf, fractile.trim_mean])
def test_a_slice_of_nothing_but_nan_is_not_empty(function, weights):
    x = np.ma.array([[np.nan, 1]], mask=[[False, True]])
    assert np.isnan(function(x, 0.1, axis=1, weights=weights).filled(0)).all()


def test_every_public_module_is_reachable_after_a_plain_import():
    names = "mstats.mjci compat.numpy.median compat.torch.quantile stream.Summary distributed.merge"
    script = f"""
import operator, sys, fractile
assert not {{"fractile.mstats", "fractile.compat", "torch", "jax", "dask"}} & set(sys.modules)
assert all(map(callable, operator.attrgetter(*{names.split()})(fractile)))
assert not hasattr(fractile.compat, "jax")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
