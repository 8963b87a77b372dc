"""Seeded properties. Slices have one length, padded by NaN, to spare JAX's compiler."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fractile
from fractile.testing import Case, reference
from fractile.testing._case import data
from tests.support import CONTINUOUS, HYNDMAN_FAN, METHODS, assert_same

LENGTH = 9
few = settings(max_examples=30)
methods = st.sampled_from(METHODS)
moderate = st.integers(-3, 3).map(float) | st.floats(-1e6, 1e6, width=32).filter(
    lambda v: v == 0 or abs(v) > 1e-20
)
extreme = moderate | st.sampled_from([np.inf, -np.inf, 2.0**127, -(2.0**127)])
probability = st.integers(0, 100).map(lambda i: i / 100) | st.floats(1e-9, 1)


def vectors(elements, size=LENGTH):
    return st.lists(elements, min_size=size, max_size=size)


def with_nans(elements):
    return vectors(elements | st.just(np.nan))


probabilities = vectors(probability, 4).map(sorted)
counts = vectors(st.integers(0, 5))
fractions = vectors(st.integers(0, 48).map(lambda i: i / 16)).map(lambda w: [*w[1:], 2.0])


def conforms(xp, function, *arguments, **keywords):
    outcome = xp.check(Case("", "", function, arguments, keywords))
    assert outcome.status == "passed", outcome


@few
@given(with_nans(extreme), probabilities, methods)
def test_equals_the_reference(xp, x, p, method):
    conforms(xp, "quantile", data(x, xp.real), p, method=method, nan_policy="omit")


@few
@given(with_nans(moderate), probabilities, methods)
def test_float32_probabilities_decide_in_float32(xp, x, p, method):
    x, p = data(x, "float32"), data(p, "float32")
    conforms(xp, "quantile", x, p, method=method, nan_policy="omit")


@few
@given(
    vectors(moderate), probabilities, methods, fractions, st.sampled_from(["frequency", "relative"])
)
def test_fractional_weights_equal_the_reference(xp, x, p, method, weights, kind):
    keywords = {"method": method, "weights": data(weights, xp.real), "weight_kind": kind}
    conforms(xp, "quantile", data(x, xp.real), p, **keywords)


@few
@given(with_nans(extreme), probabilities, methods)
def test_bounded_and_monotone(xp, x, p, method):
    result = xp.read(fractile.quantile(xp(x), p, method=method, nan_policy="omit"))
    is_upper = np.asarray(p)[~np.isnan(result)] >= 0.5
    result, values = result[~np.isnan(result)], [v for v in x if v == v]
    assert all(min(values) <= each <= max(values) for each in result)
    if method != "harrell-davis":  # a sum of many terms is monotone only to rounding
        turns = np.diff(is_upper) & (method in ("round_inward", "round_nearest"))  # by definition
        assert ((result[1:] >= result[:-1]) | turns).all()


@few
@given(vectors(extreme), probabilities, methods, counts)
def test_weights_are_repeats(xp, x, p, method, weights):
    weighted = fractile.quantile(xp(x), p, method=method, weights=xp(weights, "int32"))
    repeated = np.full(5 * LENGTH, np.nan)
    repeated[: sum(weights)] = np.repeat(x, weights)
    expected = xp.read(fractile.quantile(xp(repeated), p, method=method, nan_policy="omit"))
    scale = max((abs(v) for v in x if np.isfinite(v)), default=0)
    assert_same(xp.read(weighted), expected, 64 * xp.eps * scale * (method == "harrell-davis"))


@settings(max_examples=200)
@given(with_nans(extreme), probabilities, methods)
def test_omission_is_removal(x, p, method):
    omitted = fractile.quantile(x, p, method=method, nan_policy="omit")
    assert_same(omitted, fractile.quantile([v for v in x if v == v], p, method=method))


@few
@given(vectors(moderate), probabilities, methods, st.sampled_from([1e-30, 0.1, 7.0, 1e30]))
def test_equal_relative_weights_change_nothing(xp, x, p, method, weight):
    keywords = {"weights": xp([weight] * LENGTH), "weight_kind": "relative"}
    weighted = xp.read(fractile.quantile(xp(x), p, method=method, **keywords))
    slack = 64 * xp.eps * max(map(abs, x)) * (method == "harrell-davis")
    assert_same(weighted, xp.read(fractile.quantile(xp(x), p, method=method)), slack)


@few
@given(with_nans(extreme), vectors(extreme, 4), st.sampled_from(HYNDMAN_FAN), st.none() | fractions)
def test_estimated_cdf_equals_the_reference(xp, x, y, method, weights):
    keywords = {} if weights is None else {"weights": data(weights, xp.real)}
    x, y = data(x, xp.real), data(y, xp.real)
    conforms(xp, "estimated_cdf", x, y, method=method, nan_policy="omit", **keywords)


@few
@given(with_nans(extreme), vectors(st.integers(0, 50), 2), methods, st.none() | counts | fractions)
def test_winsorize_and_trim_mean_equal_the_reference(xp, x, percent, method, weights):
    keywords = {"nan_policy": "omit"} | ({"weights": data(weights, xp.real)} if weights else {})
    x, limits = data(x, xp.real), tuple(each / 100 for each in percent)
    conforms(xp, "trim_mean", x, limits, **keywords)
    if weights is None or any(weights[i] for i in np.flatnonzero(~np.isnan(x.values))):
        conforms(xp, "winsorize", x, limits, method=method, **keywords)


@pytest.mark.parametrize("method", CONTINUOUS)
@pytest.mark.parametrize("weighted", [False, True])
def test_estimated_cdf_inverts_quantile(method, weighted, rng):
    x, p = rng.normal(size=40), np.linspace(0.15, 0.85, 15)
    keywords = {"method": method, "weights": rng.random(40) if weighted else None}
    y = reference.quantile(x, p, **keywords)
    assert_same(fractile.estimated_cdf(x, y, **keywords), p, atol=1e-12)
