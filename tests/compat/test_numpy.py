import inspect
from fractions import Fraction

import dask.array as da
import jax
import numpy as np
import pytest

from fractile.compat import numpy as ours
from fractile.testing import _exact
from tests.support import HYNDMAN_FAN, assert_same, needs
from tests.xla import use_mesh

METHODS = [*HYNDMAN_FAN, "lower", "higher", "nearest", "midpoint"]


def arguments(name, q):
    return () if "median" in name else (np.multiply(q, 100) if "percent" in name else q,)


@pytest.mark.parametrize("name", ours.__all__)
@needs("numpy", 2, 0)
def test_signature(name):
    of_numpy = inspect.signature(getattr(np, name)).parameters
    assert list(inspect.signature(getattr(ours, name)).parameters) == [
        *(each for each in of_numpy if each != "interpolation"),
        *(["out_sharding"] if name == "percentile" else []),  # which only JAX has
    ]


@pytest.mark.parametrize("name", ours.__all__)
@pytest.mark.parametrize(
    ("axis", "keepdims"), [(None, False), (None, True), (1, False), ((2, 0), True)]
)
def test_shapes_and_values(xp, name, axis, keepdims, rng):
    a = rng.normal(size=(3, 4, 5)).astype(np.float32)
    a[0, 0, 0] = np.nan
    for q in (0.3, [0.3], [[0.1, 0.5, 0.6], [0.2, 0.9, 1.0]]):
        call = (*arguments(name, q), axis)
        actual = getattr(ours, name)(xp(a), *call, keepdims=keepdims)
        # One q at a time: NumPy's own `nanquantile` misplaces the axes of a 2-D q.
        each = [
            getattr(np, name)(a, *arguments(name, one), axis, keepdims=keepdims)
            for one in np.ravel(q)
        ]
        expected = each[0] if "median" in name else np.reshape(each, np.shape(q) + each[0].shape)
        assert_same(xp.read(actual), expected, 1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", ["i1", "u8", "f2", "f4", "f8", "m8[s]", "M8[D]"])
@pytest.mark.parametrize("q", [0.25, [0.25, 0.75], np.float32(0.5)])
@needs("numpy", 2, 0)
def test_dtypes(method, dtype, q):
    a = np.array([96, 0, 48, 0, 96, 48, 0, 96]).astype(dtype)
    actual, expected = (module.quantile(a, q, method=method) for module in (ours, np))
    assert (type(actual), actual.dtype) == (type(expected), expected.dtype)
    assert_same(
        actual.astype(float), expected.astype(float), atol=0.1 if a.dtype.kind in "iuf" else 1
    )


def test_picks_are_exact(xp):
    big = 2**53 if xp.target.dtype("int64") else 2**30
    a = xp([big + 3, big + 1], "int64" if big == 2**53 else "int32")
    assert xp.read(ours.quantile(a, [0.0, 1.0], method="lower")).tolist() == [big + 1, big + 3]
    flags = ours.quantile(xp([True, False, True], "bool"), [0.1, 0.9], method="nearest")
    assert repr(xp.read(flags)) == "array([False,  True])"


def test_dates_are_exact_and_nat_is_missing():
    dates = np.array([2**62 + 1, -(2**62) - 3, "NaT"], "M8[ns]")
    assert np.isnat(ours.median(dates))
    assert ours.nanmedian(dates[[0, 0, 2]]) == dates[0]
    assert ours.nanquantile(dates, [0.0, 1.0]).tolist() == [-(2**62) - 3, 2**62 + 1]
    assert ours.nanmedian(np.array([2**62 + 1, 2**62 + 5, "NaT"], "M8[ns]")).item() == 2**62 + 3


@pytest.mark.parametrize(("axis", "shape"), [(None, (3, 4, 5)), (1, (4,)), ((2, 0), (5, 3))])
@needs("numpy", 2, 0)
def test_weights(axis, shape, rng):
    a, weights, q = rng.normal(size=(3, 4, 5)), rng.random(shape), [0.2, 0.6]
    actual = ours.quantile(a, q, axis, method="inverted_cdf", weights=weights)
    if axis == (2, 0):  # NumPy 2.1 mismatches weights over several axes, so it gets one
        a, weights, axis = a.transpose(1, 2, 0).reshape(4, 15), weights.ravel(), 1
    assert_same(actual, np.quantile(a, q, axis, method="inverted_cdf", weights=weights))


def test_out():
    out = np.empty(2)
    assert ours.median([[1, 3], [5, 9]], 1, out) is out
    assert out.tolist() == [2, 7]


@pytest.mark.parametrize(
    "keywords",
    [
        {"q": 1.5},
        {"axis": 2},
        {"axis": (0, 0)},
        {"method": "cubic"},
        {"weights": np.ones((2, 3))},
        {"weights": np.ones(3), "method": "inverted_cdf"},
        {"weights": np.ones(3), "method": "inverted_cdf", "axis": 0},
        {"out": np.empty(5), "axis": 0},
        {"a": [1j]},
    ],
)
@needs("numpy", 2, 0)
def test_exception_types(keywords):
    keywords = {"a": np.ones((2, 3)), "q": 0.5} | keywords
    with pytest.raises((TypeError, ValueError)) as theirs:
        np.quantile(**keywords)
    with pytest.raises(theirs.type):
        ours.quantile(**keywords)


def test_under_jit_and_on_dask(rng):
    a, q = rng.integers(0, 99, (6, 8), np.int32), np.float32([[25], [50]])
    expected = np.percentile(a, q, 0, method="higher")
    traced = jax.jit(lambda a, q: ours.percentile(a, q, 0, method="higher"))(a, q)
    lazy = ours.percentile(da.from_array(a, chunks=2), q, 0, method="higher").compute()
    for actual in (traced, lazy):
        assert actual.dtype == np.int32
        assert_same(actual, expected)


@pytest.mark.parametrize("method", ["linear", "hazen", "median_unbiased", "weibull", "midpoint"])
@pytest.mark.parametrize("scale", [10, 2**30, 2**55, 2**63 - 1])
def test_times_are_right_to_the_tick(method, scale, rng):
    ticks, q = rng.integers(-scale, scale, 7), [0.0, 0.01, 0.3, 0.5, 0.77, 1.0]
    sample = _exact.Sample(sorted(ticks.tolist()), range(1, 8), Fraction(0))
    expected = [round(_exact.quantile(sample, Fraction(each), method, 53)) for each in q]
    found = ours.quantile(ticks.view("m8[ns]"), q, method=method).view(np.int64).tolist()
    assert max(abs(a - b) for a, b in zip(found, expected, strict=True)) <= (scale < 2**20)


def test_the_middle_of_a_long_duration():
    assert ours.median(np.array([1, 2**60 + 7], "m8[ns]")) == np.timedelta64(2**59 + 4, "ns")


def test_out_must_hold_fractions(xp):
    with pytest.raises(TypeError, match="`out`"):
        ours.median(xp([1, 2]), out=xp(0, "int32"))


def test_out_sharding_as_in_jax():
    import jax

    x = jax.numpy.arange(8.0).reshape(2, 4)
    assert ours.percentile(x, 50, out_sharding=None) == 3.5
    mesh = jax.make_mesh((2,), ("rows",), axis_types=(jax.sharding.AxisType.Explicit,))
    sharding = jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec("rows"))
    with use_mesh(mesh):
        found = ours.percentile(x, 50, 1, out_sharding=sharding)
    assert (found.sharding, found.tolist()) == (sharding, [1.5, 5.5])
    with pytest.raises(TypeError, match="`out_sharding` is for JAX"):
        ours.percentile([1, 2], 50, out_sharding=sharding)
