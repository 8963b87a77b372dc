"""`quantile_map`, against the exact reference's two steps; and lazy points of `estimated_cdf`."""

import functools

import dask
import dask.array as da
import jax
import numpy as np
import pandas as pd
import pint
import pytest
import torch
import xarray as xr

from fractile import estimated_cdf, quantile_map
from fractile.testing import reference
from tests.support import HYNDMAN_FAN, assert_same
from tests.transformations.compiling import COMPILER_WARNINGS, compiled

pytestmark = COMPILER_WARNINGS


def exact(x, source, target, method="linear"):
    """Of columns, omitting NaN."""
    found, keywords = np.full(x.shape, np.nan), {"method": method, "nan_policy": "omit"}
    for i in range(x.shape[1]):
        p = reference.estimated_cdf(source[:, i], x[:, i], **keywords)
        found[p == p, i] = reference.quantile(target[:, i], p[p == p], **keywords)
    return found


@pytest.fixture
def given(rng):
    """With ties and gaps. No step of the source falls on one of the target."""
    arrays = [np.round(rng.normal(size=(n, 3)) * 16) / 8 for n in (14, 12, 20)]
    for array in arrays:
        array[1] = np.nan
    return arrays


omitting = functools.partial(quantile_map, nan_policy="omit")


@pytest.mark.parametrize("method", [*HYNDMAN_FAN, (0.4, 0.3)])
def test_each_method(xp, given, method):
    found = omitting(*map(xp, given), method=method)
    assert_same(xp.read(found), exact(*given, method), 300 * xp.eps)


def test_it_is_interp_between_samples_of_one_length(rng):
    x, source, target = rng.normal(size=(3, 70_001))
    assert_same(
        quantile_map(x, source, target), np.interp(x, np.sort(source), np.sort(target)), 1e-9
    )


def test_axes(xp, rng):
    x, source, target = (rng.normal(size=(n, 2, n - 1)) for n in (3, 4, 5))
    columns = [np.moveaxis(each, 1, 2).reshape(-1, 2) for each in (x, source, target)]
    expected = np.moveaxis(exact(*columns).reshape(3, 2, 2), 2, 1)
    assert_same(xp.read(quantile_map(xp(x), xp(source), xp(target), axis=(2, 0))), expected, 1e-5)
    expected = exact(*(each.reshape(-1, 1) for each in (x, source, target))).reshape(x.shape)
    assert_same(
        xp.read(quantile_map(xp(x), xp(source), xp(target[:, :, ::-1]), axis=None)), expected, 1e-5
    )


def test_flat_samples_serve_every_slice_and_may_be_lists(xp):
    x = xp([[0, 5, 10], [10, 5, 0]], "float32")
    for axis in (0, 1, None):
        found = quantile_map(x, [0, 5, 10], np.array([100.0, 200]), axis=axis)
        assert xp.read(found).tolist() == [[100, 150, 200], [200, 150, 100]]
        assert xp.dtype(found) == ("float64" if xp.label == "numpy" else "float32")


def test_fewer_axes_than_the_samples(xp, given):
    x, source, target = given
    assert_same(xp.read(omitting(xp(x[0]), xp(source), xp(target))), exact(*given)[0], 1e-5)
    found = omitting(float(x[0, 0]), xp(source[:, 0]), xp(target[:, 0]))
    assert_same(xp.read(found), exact(*given)[0, 0], 1e-5)


def test_nans_empty_slices_and_infinities(xp):
    x, ordinary = xp([[-np.inf, 1.0], [np.inf, 1]]), xp([[0.0, 0], [2, 2]])
    spoiled = xp([[0.0, np.nan], [2, 2]])
    for samples in [(spoiled, ordinary), (ordinary, spoiled)]:
        assert_same(xp.read(quantile_map(x, *samples)), [[0, np.nan], [2, np.nan]])
    for samples in [(ordinary[:0, :], ordinary), (ordinary, ordinary[:0, :])]:
        assert np.isnan(xp.read(quantile_map(x, *samples))).all()
    assert quantile_map(x[:0, :], ordinary, ordinary).shape == (0, 2)
    assert np.isnan(xp.read(quantile_map(spoiled, ordinary, ordinary, nan_policy="raise"))[0, 1])


@pytest.mark.parametrize("dtype", ["float16", "bfloat16"])
def test_half_precision_does_not_round_the_probability(xp, dtype):
    source, target = np.repeat([0, 1, 2], [3000, 3, 997]), np.repeat([5, 6, 7], [3001, 3, 996])
    found = quantile_map(xp([1], dtype), xp(source, dtype), xp(target, dtype))
    assert (xp.dtype(found), xp.read(found).tolist()) == (dtype, [6])


def test_integers_that_floats_would_merge():
    source = 2**62 + np.arange(5)
    assert quantile_map(source[::2], source, [0, 8]).tolist() == [0, 4, 8]


@pytest.mark.parametrize(
    ("arguments", "keywords", "error", "message"),
    [
        ((np.ones((4, 3)), np.ones((4, 2)), [1]), {}, ValueError, r"`source` of shape \(4, 2\)"),
        ((np.ones((4, 1)), [1], np.ones((4, 2))), {}, ValueError, r"`target` of shape \(4, 2\)"),
        (([1], [1], [np.nan]), {"nan_policy": "raise"}, ValueError, "`target` contains NaN"),
        (([1], [np.nan], [1]), {"nan_policy": "raise"}, ValueError, "`source` contains NaN"),
        (([1], [1], [1]), {"method": "harrell-davis"}, ValueError, "no inverse"),
        (([1], [1], [1]), {"axis": 1}, ValueError, "out of range"),
        (([1], [1], [1]), {"axis": ()}, ValueError, "non-empty tuple"),
        (([1], [1], [1j]), {}, TypeError, "`target` has dtype complex"),
        (([1], torch.ones(2), jax.numpy.ones(2)), {}, TypeError, "`target` is a jax array"),
        ((pd.Series([1.0]), torch.ones(2), [1]), {}, TypeError, "from pandas"),
    ],
)
def test_errors(arguments, keywords, error, message):
    with pytest.raises(error, match=message):
        quantile_map(*arguments, **keywords)


def test_masks(given):
    x, source, target = (np.ma.array(np.nan_to_num(a, nan=99), mask=a != a) for a in given)
    target[:, 2] = np.ma.masked
    expected = np.where([True, True, False], exact(*given), np.nan)
    for wrap in (lambda a: a, functools.partial(da.from_array, chunks=(5, 2))):
        (found,) = dask.compute(quantile_map(*map(wrap, (x, source, target))))
        assert_same(found.filled(np.nan), expected, 1e-14)
        assert (found.mask == np.isnan(expected)).all()


def test_pandas_is_aligned_and_keeps_its_labels(given):
    x, source, target = (pd.DataFrame(each, columns=list("abc")) for each in given)
    x.index += 100
    found = omitting(x, source[list("cab")], target[list("bca")].astype("Float64"))
    pd.testing.assert_frame_equal(found, pd.DataFrame(exact(*given), x.index, x.columns))
    pd.testing.assert_series_equal(omitting(x.b, source.b, target.b), found.b)


def test_xarray(given):
    x, source, target = (
        xr.DataArray(
            a, {"t": np.arange(len(a)) + len(a), "at": [7, 8, 9]}, ("t", "at"), "tas", attrs
        )
        for a, attrs in zip(given, [{"units": "K", "run": 1}, {}, {"units": "C"}], strict=True)
    )
    expected = x.copy(data=exact(*given)).assign_attrs(units="C")
    for axis in ("t", 0):
        found = omitting(x, source.T[::-1].rename(t="past"), target, axis=axis)
        xr.testing.assert_allclose(found, expected)
        assert (found.name, found.attrs) == ("tas", expected.attrs)
    lazy = omitting(*(each.to_dataset().chunk(t=4) for each in (x, source, target)), axis="t")
    assert lazy.tas.chunks
    xr.testing.assert_allclose(lazy.tas, expected)
    with pytest.raises(ValueError, match="other labels along 'at'"):
        omitting(x, source.assign_coords(at=[1, 2, 3]), target, axis="t")


def test_units_and_times():
    units = pint.UnitRegistry()
    found = quantile_map(np.array([250.0]) * units.m, [0, 1] * units.km, [0, 8] * units.s)
    assert (found.magnitude.tolist(), found.units) == ([2], units.s)
    with pytest.raises(pint.DimensionalityError):
        quantile_map([1] * units.s, [0, 1] * units.km, [0, 8])
    days = np.array(["2020-01-01", "NaT", "2020-01-05"], "M8[D]")
    assert omitting([0.25, np.nan], [0, 1], days).astype(str).tolist() == ["2020-01-02", "NaT"]
    assert_same(omitting(days + np.timedelta64(12, "h"), days, [0, 8]), [1, np.nan, 8])
    assert np.isnat(quantile_map([0.5], [0, 1], days)).all()


def _refuse(*_, **__):
    raise AssertionError("It was computed.")


@pytest.mark.parametrize("chunks", [(1, 3), (5, 2), (99, 1)])
@pytest.mark.parametrize("lazy", [(0, 1, 2), (0,), (1,), (2,)])
@pytest.mark.parametrize("axis", [0, None])
def test_dask(given, chunks, lazy, axis):
    arrays = [da.from_array(a, chunks) if i in lazy else a for i, a in enumerate(given)]
    with dask.config.set(scheduler=_refuse):
        found = omitting(*arrays, axis=axis)
    expected = exact(*(each.reshape(-1, 1) if axis is None else each for each in given))
    assert_same(found.compute(scheduler="sync"), expected.reshape(found.shape), 1e-14)


@pytest.mark.parametrize("wrap", [np.asarray, functools.partial(da.from_array, chunks=(5, 2))])
def test_lazy_points(given, wrap, rng):
    y, x, weights = given[0], given[1], rng.integers(0, 4, (12, 1))
    for points, axis in [(y, 0), (y[:, :1], 0), (y, None), (y[:, 0], (0, 1))]:
        keywords = {"axis": axis, "nan_policy": "omit", "weights": weights}
        with dask.config.set(scheduler=_refuse):
            found = estimated_cdf(wrap(x), da.from_array(points, 2), **keywords)
        assert_same(found.compute(scheduler="sync"), estimated_cdf(x, points, **keywords), 1e-15)


def test_lazy_points_stay_in_chunks_and_share_the_sorting():
    found = estimated_cdf(np.arange(1000.0), da.zeros(10**9, chunks=10**7))
    assert found.numblocks == (100,)
    assert estimated_cdf(np.arange(1000.0), da.zeros(4000, chunks=1)).numblocks == (4,)


def test_gradients(rng):
    arrays = [rng.normal(size=(n, 2)) for n in (5, 7, 6)]
    tensors = [torch.tensor(each, requires_grad=True) for each in arrays]
    assert torch.autograd.gradcheck(quantile_map, tensors, check_forward_ad=True)
    for array in arrays:
        array[0, 0] = np.nan
    tensors = [torch.tensor(each, requires_grad=True) for each in arrays]
    expected = torch.autograd.grad(omitting(*tensors).nansum(), tensors)
    found = jax.jit(jax.grad(lambda *a: jax.numpy.nansum(omitting(*a)), (0, 1, 2)))(*arrays)
    for ours, theirs in zip(found, expected, strict=True):
        assert (theirs[0, 0], theirs.isfinite().all(), theirs.any()) == (0, True, True)
        assert_same(ours, theirs, 1e-4)


def test_compilers(given):
    tensors, expected = [*map(torch.tensor, given)], exact(*given)
    for dynamic in (False, True):
        assert_same(compiled(omitting, fullgraph=True, dynamic=dynamic)(*tensors), expected, 1e-14)
    assert_same(torch.vmap(omitting, 1, 1)(*tensors), expected, 1e-14)
    assert_same(jax.jit(jax.vmap(omitting, 1, 1))(*given), expected, 1e-5)
    assert_same(jax.jit(lambda x: omitting(x, *given[1:]))(given[0]), expected, 1e-5)
    assert_same(jax.jit(lambda target: omitting(*given[:2], target))(given[2]), expected, 1e-5)
    assert omitting(tensors[0].to("meta"), *tensors[1:]).is_meta


def test_the_samples_are_aligned_with_each_other_if_x_has_no_labels(given):
    source, target = (pd.DataFrame(each, columns=list("abc")) for each in given[1:])
    assert_same(omitting(given[0], source, target[list("cab")]), exact(*given), 1e-14)
    source, target = (
        xr.DataArray(each.values, {"at": each.columns}, ("t", "at")) for each in (source, target)
    )
    assert_same(omitting(given[0], source, target.T[::-1]), exact(*given), 1e-14)


def test_a_target_of_dates_with_a_zone_or_beside_a_mask():
    dates = pd.to_datetime(["2020-01-01", "2020-01-03"]).tz_localize("Asia/Tokyo")
    middle = dates[0] + pd.Timedelta(days=1)
    for target in (dates, pd.Series(dates, [7, 8])):
        assert quantile_map(5, [0, 10], target) == middle
        assert quantile_map(pd.Series({"a": 5}), [0, 10], target).to_dict() == {"a": middle}
    found = quantile_map(np.ma.masked_equal([5, 0], 0), [0, 10], dates.tz_localize(None))
    assert found.mask.tolist() == [False, True]


def test_lazy_points_of_unknown_number_and_a_result_without_a_name():
    x = da.arange(5.0)
    for function in (estimated_cdf, functools.partial(quantile_map, target=[1])):
        with pytest.raises(ValueError, match="compute_chunk_sizes"):
            function(x[x > 1], x[x > 1])
    labelled = xr.DataArray(x, dims="t").rename(None)
    assert estimated_cdf(labelled, labelled.rename(t="y"), axis="t").name is None
