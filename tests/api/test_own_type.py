"""Integers and long doubles are compared and clipped as they are, not as float64."""

from fractions import Fraction

import numpy as np
import pytest

import fractile
from fractile import mstats
from fractile.testing import _exact, reference
from tests.support import KINDS, assert_same

STEPS = np.array([0, 3, 4, 9, 9, 14, 20, 21, 27, 33, 40])
WEIGHTS = {
    "none": None,
    "whole": [1, 2, 0, 1, 3, 1, 1, 2, 1, 0, 1],
    "fractional": STEPS % 7 / 8 + 0.25,
}
needs_long_double = pytest.mark.skipif(
    np.finfo(np.longdouble).maxexp <= 1024, reason="a long double is a double here"
)


@pytest.fixture(params=["int32 top", "uint32 top", "int64 top", "int64 bottom", "uint64 top"])
def far(request, xp):
    """Turns small integers into ones at an end of their dtype, and back."""
    dtype, end = request.param.split()
    if xp.target.dtype(dtype) is None:
        pytest.skip(f"{xp.label} has no {dtype}")
    origin = np.iinfo(dtype).min + 2 if end == "bottom" else np.iinfo(dtype).max - 44

    def move(steps):
        return xp(np.array([origin + int(each) for each in steps], dtype), dtype)

    move.back = lambda array: [each - origin for each in xp.read(array).tolist()]
    move.origin = origin
    return move


def exact_sample(weights):
    keywords = {"omit": False, "relative": False, "scale_free": False, "weight_bits": 53}
    return _exact.make_sample(STEPS.tolist(), weights, **keywords)


@pytest.mark.parametrize("method", KINDS)
@pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)
def test_winsorize(far, method, weights):
    low, high = _exact.bounds(exact_sample(weights), 0.17, 0.23, method)
    found = far.back(fractile.winsorize(far(STEPS), (0.17, 0.23), method=method, weights=weights))
    assert abs(found[0] - low) <= Fraction(1, 2) >= abs(found[-1] - high)
    assert found == STEPS.clip(found[0], found[-1]).tolist()


def test_bounds_between_the_ends_of_a_dtype():
    x = np.array([-(2**63), 2**63 - 1])
    assert fractile.winsorize(x, (0.5, None), method="linear").tolist() == [0, 2**63 - 1]
    assert fractile.winsorize(np.int8([-128, 127]), 0.25, method="linear").tolist() == [-64, 63]


@pytest.mark.parametrize("method", ["inverted_cdf", "linear", "hazen"])
@pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)
def test_estimated_cdf(xp, far, method, weights):
    points = [-1, 0, 1, 9, 10, 26, 40, 41]
    expected = [float(_exact.cdf(exact_sample(weights), y, method)) for y in points]
    for y in (far(points), [far.origin + each for each in points]):
        found = fractile.estimated_cdf(far(STEPS), y, method=method, weights=weights)
        assert_same(xp.read(found), expected, atol=1e-6)


@pytest.mark.parametrize("dtype", ["uint8", "int16"])
def test_points_that_the_dtype_does_not_hold(xp, dtype):
    ends = np.iinfo(dtype).min, np.iinfo(dtype).max
    x, floats = xp([ends[0], ends[0] + 1, ends[1]], dtype), [ends[0] - 0.5, ends[0] + 0.5, 1e30]
    for y, expected in [
        (xp([*floats, -np.inf, np.nan]), [0, 0.25, 1, 0, np.nan]),
        (floats, [0, 0.25, 1]),
        (xp([ends[0] - 1, ends[0], ends[1], ends[1] + 1], "int32"), [0, 1 / 3, 1, 1]),
    ]:
        method = "linear" if 0.25 in expected else "inverted_cdf"
        assert_same(xp.read(fractile.estimated_cdf(x, y, method=method)), expected, atol=1e-7)


def test_limits_and_the_masked_statistics(xp, far):
    x, kept = far(STEPS), STEPS[2:-2]
    clipped = mstats.winsorize(x, 0.2)
    clipped = clipped.data if xp.label == "numpy" else clipped
    assert far.back(clipped) == STEPS.clip(kept[0], kept[-1]).tolist()
    assert xp.read(mstats.rankdata(x)).tolist() == [1, 2, 3, 4.5, 4.5, 6, 7, 8, 9, 10, 11]
    for limits in (far([4, 27]), (far.origin + 4, far.origin + 27)):
        assert_same(xp.read(mstats.tvar(x, limits)), kept.var(ddof=1), atol=1e-4)


@pytest.mark.parametrize("dtype", ["uint16", "uint32", "uint64"])
@pytest.mark.parametrize("accelerate", [True, False])
def test_unsigned_integers(xp, dtype, accelerate):
    x, top = xp([1, 2, 3, 4, 100], dtype), np.iinfo(dtype).max
    with fractile.options(accelerate=accelerate):
        assert xp.read(fractile.trim_mean(x, 0.2)) == 3
        weights = xp([1, 3, 0], "int32")
        assert (
            xp.read(fractile.median(xp(np.array([1, 2, top], dtype), dtype), weights=weights)) == 2
        )


@needs_long_double
@pytest.mark.parametrize("weights", [None, [0.5, 0.75, 1, 1.25, 1.5]])
def test_long_doubles_keep_their_range(weights):
    x, huge = np.array([1.0, 2, 3, 4, 100]), np.longdouble(10) ** 400
    for function in (fractile.trim_mean, fractile.quantile, fractile.winsorize):
        found = function(x * huge, 0.2, weights=weights)
        assert found.dtype == np.longdouble
        assert_same(found / huge, function(x, 0.2, weights=weights), atol=1e-14)
    found = fractile.estimated_cdf(x * huge, 2.5 * huge, weights=weights)
    assert_same(found, fractile.estimated_cdf(x, 2.5, weights=weights), atol=1e-15)
    assert_same(mstats.tmean(x * huge, (1.5 * huge, 5 * huge)) / huge, 3, atol=1e-15)
    assert_same(fractile.median(x, weights=x * huge, method="inverted_cdf"), 100)


@needs_long_double
def test_long_doubles_keep_their_digits():
    x = 1 + np.arange(4) * np.finfo(np.longdouble).eps
    assert_same(fractile.estimated_cdf(x, x, method="inverted_cdf"), [0.25, 0.5, 0.75, 1])
    assert mstats.tmin(x, x[1], inclusive=False) == x[2]


def test_huge_integers_cost_small_ones_no_digits():
    x, weights = np.append(STEPS, [2**62 + 5] * 400), np.resize([0.125, 0.375, 0.25], 411)
    near = np.append(STEPS, [1000] * 400)
    assert_same(*(fractile.estimated_cdf(a, [5, 12], weights=weights) for a in (x, near)), 1e-15)
    x = np.append(np.arange(3000), [2**62] * 5000)
    assert_same(*(mstats.mjci(a, 0.1) for a in (x, x.clip(0, 3000))), 1e-9)


def test_weightless_values_do_not_mix_with_the_largest_integer(xp, rng):
    dtype = "int32" if xp.real == "float32" else "int64"
    x = np.array([*rng.integers(-2, 2, (20, 9)).T, [2] * 20, [np.iinfo(dtype).max] * 20]).T
    weights = rng.random(x.shape).astype("f") * 0.5 + 0.25
    weights[:, :3], y = 0, [0.5, 1.25, 1.75]
    found = fractile.estimated_cdf(xp(x, dtype), y, axis=1, weights=xp(weights, "float32"))
    expected = reference.estimated_cdf(x, y, axis=1, weights=weights)
    assert_same(xp.read(found), expected, atol=1e-5)
