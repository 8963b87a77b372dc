import inspect

import jax
import numpy as np
import pytest
import torch
from scipy import stats
from scipy.stats import _mstats_basic

from fractile import mstats
from tests.support import assert_same

PROB, SHARES, BOUNDS = [0.2, 0.5, 0.8], (0.13, 0.29), (-1.0, 0.75)
ALONG_AXES = [
    ("mquantiles", {"prob": PROB, "limit": BOUNDS}),
    ("rankdata", {}),
    ("rankdata", {"use_missing": True}),
    ("idealfourths", {}),
    ("hdquantiles", {"prob": [0, *PROB, 1]}),
    ("hdquantiles", {"prob": [0, *PROB], "var": True}),
    ("hdmedian", {"var": True}),
    ("hdquantiles_sd", {"prob": PROB}),
    ("mjci", {"prob": [0.01, *PROB]}),
    ("mquantiles_cimj", {"prob": PROB, "alpha": 0.9}),
    ("stde_median", {}),
    ("trim", {"limits": BOUNDS, "inclusive": (False, True)}),
    ("trimr", {"limits": SHARES, "inclusive": (False, True)}),
    ("trimboth", {}),
    ("trimtail", {"tail": "right"}),
    ("trimmed_mean", {"limits": SHARES}),
    ("trimmed_var", {"limits": BOUNDS, "relative": False, "ddof": 1}),
    ("trimmed_std", {"limits": 0.2}),
    ("tmean", {"limits": BOUNDS}),
    ("tmin", {"lowerlimit": -1.0}),
    ("tmax", {"upperlimit": 0.75, "inclusive": False}),
]
WHOLE = [
    ("scoreatpercentile", {"per": 30}),
    ("plotting_positions", {"alpha": 0.3}),
    ("trima", {"limits": (None, 0.5)}),
]
# SciPy counts masked entries in these, or ignores `axis`; it gets the values that are left.
ON_VALUES_LEFT = [
    ("winsorize", {"limits": SHARES, "inclusive": (True, False)}),
    ("trimmed_stde", {"limits": SHARES}),
    ("tvar", {"limits": BOUNDS}),
    ("tsem", {"limits": BOUNDS}),
]


def original(name):
    return getattr(stats.mstats, name, None) or getattr(_mstats_basic, name)


def filled(result, read=np.asarray):
    if isinstance(result, list | tuple):
        return np.array([filled(each, read) for each in result])
    return result.astype(float).filled(np.nan) if np.ma.isMaskedArray(result) else read(result)


@pytest.fixture
def sample(rng):
    values = (rng.permutation(24 * 20).reshape(24, 20) - 240) / 128
    return np.where(rng.random(values.shape) < 0.15, np.nan, values)


@pytest.mark.parametrize("name", mstats.__all__)
def test_signature(name):
    ours, theirs = (
        inspect.signature(f).parameters for f in (getattr(mstats, name), original(name))
    )
    assert [(n, p.default) for n, p in ours.items()] == [(n, p.default) for n, p in theirs.items()]


def agree(xp, name, sample, keywords):
    expected = original(name)(np.ma.masked_invalid(sample), **keywords)
    actual = getattr(mstats, name)(xp(sample), **keywords)
    assert_same(filled(actual, xp.read), filled(expected), 1e-11 if xp.real == "float64" else 2e-5)
    if xp.label == "numpy" and np.ma.isMaskedArray(expected):
        assert np.array_equal(np.ma.getmaskarray(actual), np.isnan(filled(expected)))


@pytest.mark.parametrize(("name", "keywords"), ALONG_AXES)
def test_along_an_axis(xp, name, keywords, sample):
    for axis in [None, 0, 1] if xp.label == "numpy" else [0]:
        agree(xp, name, sample, {**keywords, "axis": axis})


@pytest.mark.parametrize(("name", "keywords"), WHOLE)
def test_whole(xp, name, keywords, sample):
    agree(xp, name, sample, keywords)


@pytest.mark.parametrize(("name", "keywords"), ON_VALUES_LEFT)
def test_on_the_values_left(xp, name, keywords, sample):
    actual = filled(getattr(mstats, name)(xp(sample), axis=0, **keywords), xp.read).T
    for found, column in zip(actual, sample.T, strict=True):
        expected = original(name)(np.ma.array(column[~np.isnan(column)], mask=False), **keywords)
        assert_same(found[~np.isnan(column)] if found.ndim else found, expected, 1e-6)


@pytest.mark.parametrize(
    ("name", "keywords"), [("hdquantiles", {"var": True}), ("hdquantiles_sd", {}), ("mjci", {})]
)
def test_a_bad_traced_prob_gives_nan(name, keywords):
    call = jax.jit(lambda x, prob: getattr(mstats, name)(x, prob, **keywords))
    result = call(np.arange(9, dtype=np.float32), np.float32([0.5, 2]))
    assert (np.isnan(result) == np.array([False, True])).all()


@pytest.mark.parametrize(("name", "keywords"), [*ALONG_AXES, *WHOLE, *ON_VALUES_LEFT])
def test_traced_and_on_a_device(name, keywords, sample):
    def call(x):
        return getattr(mstats, name)(x, **keywords)

    assert_same(filled(jax.jit(call)(sample.astype(np.float32))), filled(call(sample)), 1e-4)
    result = call(torch.asarray(sample, device="meta"))
    assert (result[0] if isinstance(result, list | tuple) else result).is_meta


@pytest.mark.parametrize(("name", "keywords"), [*ALONG_AXES, *WHOLE, *ON_VALUES_LEFT])
@pytest.mark.parametrize("values", [[], [np.nan] * 3])
def test_nothing_left(name, keywords, values):
    result = filled(getattr(mstats, name)(values, **keywords))
    assert (result < 1).all() if name == "rankdata" else np.isnan(result).all()


def test_masked_input_is_not_changed():
    a = np.ma.array([5, 1, 9, 3, 7], mask=[0, 0, 0, 1, 0])
    result = mstats.trimboth(a, 0.25)
    assert (result.dtype, result.compressed().tolist()) == (a.dtype, [5, 7])
    result[0] = 0
    assert a.tolist() == [5, 1, 9, None, 7]


def test_winsorize_in_place():
    a = np.ma.array([5, 1, 9, 100, 7], mask=[0, 0, 0, 1, 0])
    mstats.winsorize(a, 0.25, inplace=True)
    assert a.data.tolist() == [5, 5, 7, 100, 7]
    with pytest.raises(TypeError, match="jax arrays can't be changed"):
        mstats.winsorize(jax.numpy.ones(3), 0.25, inplace=True)
    with pytest.raises(TypeError, match="`inplace`"):
        mstats.winsorize([1, 2], 0.25, inplace=True)


def test_tied_values_are_trimmed_by_count():
    assert mstats.trimr([1, 1, 1, 1], (0.25, 0.25)).tolist() == [None, 1, 1, None]
    assert mstats.rankdata([np.inf, np.nan, np.inf]).tolist() == [1.5, 0, 1.5]


@pytest.mark.parametrize("name", ["mjci", "hdquantiles_sd", "hdmedian", "stde_median", "tmin"])
def test_several_empty_slices_are_each_missing(name):
    result = getattr(mstats, name)(np.zeros((0, 3)), axis=0)
    assert result.size in (3, 9)
    assert result.mask.all()


@pytest.mark.parametrize(("length", "alpha"), [(11, 0.05), (11, 0.001), (11, 0.9), (3001, 0.3)])
def test_median_cihs(xp, rng, length, alpha):
    x = rng.normal(size=(3, length + 2)).astype(xp.real)
    x[:, 0], x[1:, 1] = np.nan, np.nan
    expected = [stats.mstats.median_cihs(row[row == row].astype(float), alpha) for row in x]
    found = np.ma.filled(xp.read(mstats.median_cihs(xp(x), alpha, axis=1)), np.nan)
    assert_same(found, expected, atol=200 * xp.eps + 1e-11)


def test_median_cihs_of_too_few_values():
    assert np.isnan(mstats.median_cihs([1, 2, 3, 4, 5])).all()  # they enclose it 94% of the time
    assert mstats.median_cihs([1, 2, 3, 4, 5], 1 / 16) == pytest.approx((1, 5))
    assert mstats.median_cihs(np.zeros((0, 2)), axis=0).mask.all()
