"""The core's hardest arithmetic against exact values, at sizes that no array reaches."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

import fractile
from fractile.testing import reference
from fractile.testing._exact import rounded
from tests.support import assert_same


@pytest.mark.parametrize("p_dtype", [None, "float32"])
def test_steps_fall_where_the_rounded_product_does(xp, p_dtype, rng):
    """Each slice has the weights (rank - 1, 1, rest), so only the right rank gives 1."""
    n = np.concatenate([rng.integers(1, 10**k, 100) for k in (2, 4, 9)]) // 10 * 10 + 10
    p = np.where(rng.random(300) < 0.5, rng.integers(1, 100, 300) / 100, rng.integers(1, n) / n)
    p, bits = p.astype(p_dtype), 53 if p_dtype is None else 24
    ranks = np.array(
        [
            -(-rounded(Fraction(q) * m, bits) // 1)
            for q, m in zip(p.tolist(), n.tolist(), strict=True)
        ]
    )
    weights = xp(np.stack([ranks - 1, np.ones_like(n), n - ranks], axis=1), "int32")
    given = p[:, None].tolist() if p_dtype is None else xp(p[:, None], p_dtype)
    result = fractile.quantile(xp([0, 1, 2]), given, axis=1, weights=weights, method="inverted_cdf")
    assert_same(xp.read(result), np.ones(300))


@pytest.mark.parametrize("dtype", ["int64", "float32"])
@pytest.mark.parametrize("method", ["inverted_cdf", "lower", "linear"])
def test_ranks_among_more_values_than_float64_can_count(xp, dtype, method, rng):
    """A single value lies at the wanted rank, with up to 2**61 others around it."""
    if xp.real == "float32":
        pytest.skip("without float64, fewer values are counted exactly")
    for p in (0.5, 0.25, 0.875):
        n = int(rng.integers(1, 2**20)) << 41
        weights = [int(n * Fraction(p)), 1, int(n * (1 - Fraction(p)))]
        given = xp(np.array(weights), dtype)
        result = fractile.quantile(xp([0, 1, 2], "float32"), p, weights=given, method=method)
        assert xp.read(result) == 1


@pytest.mark.parametrize("method", ["inverted_cdf", "averaged_inverted_cdf"])
def test_a_tiny_weight_keeps_its_place(xp, method):
    if xp.real == "float32":
        pytest.skip("without float64, a cumulative weight has fewer digits")
    weights = xp([1e-30, 0.3, 1e-30, 0.3, 1e-30], "float32")
    result = fractile.quantile(xp(np.arange(5.0)), [0, 0.5, 1], weights=weights, method=method)
    assert_same(xp.read(result), [0, 2, 4])


def beta_tail(a, b, x):
    """By quadrature, since mpmath's series stall for large parameters."""
    mean, spread = a / (a + b), mpmath.sqrt(a * b / (a + b) ** 3)
    if min(a, b) < 50:
        return mpmath.betainc(a, b, x, 1, regularized=True)
    log_norm = mpmath.loggamma(a + b) - mpmath.loggamma(a) - mpmath.loggamma(b)
    top = min(mean + 20 * spread, 1)
    density = lambda t: mpmath.exp(log_norm + (a - 1) * mpmath.log(t) + (b - 1) * mpmath.log1p(-t))  # noqa: E731
    return mpmath.quad(density, mpmath.linspace(x, top, 8))


@pytest.fixture(scope="module")
def beta_table():
    rows = []
    with mpmath.workdps(35):
        for n in (2, 3, 10, 1000, 10**6, 10**8):
            for p in (1e-7, 0.001, 0.3, 0.5, 0.99):
                for sigmas in (-3, 0, 1):
                    below = int(np.clip(round(n * p + sigmas * (n * p * (1 - p)) ** 0.5), 1, n - 1))
                    a, b = mpmath.mpf(p) * (n + 1), (1 - mpmath.mpf(p)) * (n + 1)
                    rows.append((n, p, below, float(beta_tail(a, b, mpmath.mpf(below) / n))))
    return np.array(rows).T


@pytest.mark.parametrize("dtype", [None, "float32"])
def test_harrell_davis_weights_up_to_1e8_values(xp, beta_table, dtype):
    """Of `below` zeros and the rest ones, the estimate is a beta tail probability."""
    n, p, below, expected = beta_table
    weights = xp(np.stack([below, n - below], axis=1), "int32")
    result = fractile.quantile(
        xp([0, 1], dtype), p[:, None].tolist(), axis=1, weights=weights, method="harrell-davis"
    )
    with_float64 = 1e-11 if dtype is None else 2e-6
    assert_same(xp.read(result), expected, atol=with_float64 if xp.real == "float64" else 2e-5)


def test_harrell_davis_on_a_slice_longer_than_its_window(xp):
    x, p = np.sinh(np.linspace(-3, 3, 400)).astype(np.float32), [1e-4, 0.2, 0.5]
    result = fractile.quantile(xp(x), p, method="harrell-davis")
    tolerance = 20 * (1e-11 if xp.real == "float64" else 2e-5)
    assert_same(xp.read(result), reference.quantile(x, p, method="harrell-davis"), tolerance)


def test_harrell_davis_feels_a_far_infinity(xp):
    x = np.arange(5000.0)
    x[-1] = np.inf
    result = fractile.quantile(xp(x), [0, 1e-30, 0.01, 1], method="harrell-davis")
    assert_same(xp.read(result), [0, np.inf, np.inf, np.inf])
