"""A tiny p or a very light weight gives the true value, on every path."""

import bisect
import contextlib
import itertools
from fractions import Fraction

import dask.array as da
import jax
import mpmath
import numpy as np
import pytest
import torch

import fractile
from fractile import stream
from fractile.testing import reference
from tests.accelerators.stand_ins import as_accelerator
from tests.kernel.builds import BUILDS, using
from tests.support import METHODS, assert_same
from tests.xla import enable_x64

pytestmark = pytest.mark.filterwarnings("ignore:`weights` total")

HD = "harrell-davis"
X = np.array([1.0, 2, 4, 7, 11, 12, 15, 19])
HEAVY = np.array([2.0, 1, 5, 3, 1, 2, 2, 4])
SHUFFLE = [5, 0, 7, 3, 1, 6, 2, 4]
TINY = [5e-324, 1e-300, 1e-44, 1e-33, 1e-25, 3e-13]
P = [0, *TINY, 1e-4, 0.01, 0.31, 0.51, 0.99, 0.9999, 1 - 1e-8, 1 - 2**-53, 1]
PLACES = {"lower": [0], "upper": [7], "both": [0, 7], "runs": [0, 1, 2, 5, 6, 7]}
KINDS = ("frequency", "relative")
INVERSES = ("inverted_cdf", "averaged_inverted_cdf")
ROUND_UP = ("higher", "midpoint", "round_inward")


def with_light(light, places):
    weights = HEAVY.copy()
    weights[places] *= light
    return weights


def harrell_davis(x, p, weights, kind="frequency"):
    """Of sorted values. Each tail is taken from its own end."""
    with mpmath.workdps(30):
        weights = [mpmath.mpf(float(each)) for each in weights]
        total = sum(weights)
        n = total if kind == "frequency" else total**2 / sum(each**2 for each in weights)
        a, b, result = p * (n + 1), (1 - mpmath.mpf(p)) * (n + 1), x[0]
        for count, gap in enumerate(np.diff(x), 1):
            below, above = sum(weights[:count]) / total, sum(weights[count:]) / total
            if below < above:
                result += gap * (1 - mpmath.betainc(a, b, 0, below, regularized=True))
            else:
                result += gap * mpmath.betainc(b, a, 0, above, regularized=True)
        return float(result)


def inverse(x, p, weights, method):
    """Of sorted values, in fractions. The reference would let a light weight tie with its rank."""
    sums = list(itertools.accumulate(map(Fraction, weights)))
    target = Fraction(p) * sums[-1]
    first = bisect.bisect_left(sums, target)
    second = first if method == "inverted_cdf" else bisect.bisect_right(sums, target)
    return (x[first] + x[min(second, len(x) - 1)]) / 2


def room(method, dtype):
    if method == HD:
        return np.ptp(X) * (1e-11 if dtype == "float64" else 2e-5)
    return np.ptp(X) * 8 * np.finfo(dtype).eps


@pytest.mark.parametrize("places", PLACES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("light", [1e-12, 1e-20, 1e-100, 5e-324])
def test_harrell_davis_against_mpmath(light, kind, places):
    weights, ps = with_light(light, PLACES[places]), [1e-25, 1e-4, 0.01, 0.5, 0.99, 1 - 1e-4]
    keywords = {"weights": weights[SHUFFLE], "weight_kind": kind, "method": HD}
    expected = [harrell_davis(X, p, weights, kind) for p in ps]
    assert_same(fractile.quantile(X[SHUFFLE], ps, **keywords), expected, room(HD, "float64"))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_method_with_light_weights(method, kind):
    for light, places in itertools.product([1e-12, 1e-20, 5e-324], PLACES.values()):
        keywords = {"weights": with_light(light, places), "weight_kind": kind, "method": method}
        expected = reference.quantile(X, P, **keywords)
        if method in INVERSES:
            expected = [inverse(X, p, keywords["weights"], method) for p in P]
        assert_same(fractile.quantile(X, P, **keywords), expected, room(method, "float64"))


@pytest.mark.parametrize("method", [HD, "higher", "inverted_cdf"])
def test_light_weights_in_every_library(xp, method):
    weights = np.stack([with_light(1e-30, places) for places in PLACES.values()]).astype(xp.real)
    x, ps = np.tile(X, (4, 1)), [0, 1e-35, 1e-25, 1e-4, 0.01, 0.5 + 2**-6, 0.99, 1]
    found = fractile.quantile(xp(x), ps, axis=1, weights=xp(weights), method=method)
    expected = reference.quantile(x, ps, axis=1, weights=weights, method=method)
    assert_same(xp.read(found), expected, room(method, xp.real))


@pytest.mark.parametrize("method", [HD, "higher", "inverted_cdf", "averaged_inverted_cdf"])
@pytest.mark.parametrize("path", ["accelerator", "jit", "gradient"])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_light_weights_where_they_cannot_be_read(method, path, dtype):
    weights = np.stack([with_light(1e-30, places) for places in PLACES.values()]).astype(dtype)
    x, ps = np.tile(X, (4, 1)).astype(dtype), [0, 1e-35, 1e-25, 0.01, 0.5 + 2**-6, 0.99, 1]

    def call(x, weights):
        return fractile.quantile(x, ps, axis=1, weights=weights, method=method)

    if path == "jit":
        found, dtype = jax.jit(call)(x, weights), "float32"
    else:
        given = [torch.tensor(a, requires_grad=path == "gradient") for a in (x, weights)]
        with as_accelerator() if path == "accelerator" else contextlib.nullcontext():
            found = call(*given).detach()
    expected = reference.quantile(x, ps, axis=1, weights=weights, method=method)
    assert_same(found, expected, room(method, dtype))


@pytest.mark.parametrize("method", [HD, "higher", "inverted_cdf"])
def test_light_ends_of_a_long_slice(method, rng):
    """It is the same as a short slice that holds each value once, with all its weight."""
    weights, ps = with_light(1e-40, [0, 1, 6, 7]) * 2000, [0, 1e-45, 1e-30, 1e-6, 0.5, 1 - 1e-6, 1]
    copies = np.maximum(weights, 4).astype(int)
    order = rng.permutation(copies.sum())
    x, spread = X.repeat(copies)[order], (weights / copies).repeat(copies)[order]
    expected = reference.quantile(X, ps, weights=weights, method=method)
    for build in BUILDS:
        with using(build):
            found = fractile.quantile(x, ps, weights=spread, method=method)
        assert_same(found, expected, room(method, "float64"))
    lazy = fractile.quantile(da.from_array(x, 9000), ps, weights=spread, method=method)
    assert_same(lazy.compute(), expected, room(method, "float64"))


def test_the_gradient_in_a_light_weight():
    weights = torch.tensor([5, 1e-20], dtype=torch.float64, requires_grad=True)
    fractile.quantile(torch.tensor([1.0, 2]).double(), 0.99, weights=weights, method=HD).backward()
    higher, lower = (harrell_davis([1, 2], 0.99, [5, 1e-20 * k]) for k in (1.0001, 0.9999))
    assert weights.grad[1].item() == pytest.approx((higher - lower) / 2e-24, rel=1e-6)


def test_a_light_weight_leaves_ties_elsewhere_alone():
    """Scaled to their effective size, the first three weights add up to exactly 3."""
    keywords = {"weight_kind": "relative", "method": "higher"}
    assert fractile.quantile(X[:7], 0.5, weights=[2, 5, 2, 2, 1, 1, 1e-30], **keywords) == X[2]


def test_a_weight_does_not_vanish_beside_a_huge_one():
    for kind in KINDS:
        keywords = {"weights": [1e300, 1e-300], "weight_kind": kind}
        assert fractile.quantile([1, 2], 1, method="inverted_cdf", **keywords) == 2
        assert fractile.quantile([1, np.inf], 0.5, method=HD, **keywords) == np.inf


@pytest.mark.parametrize("light", [1e-12, 1e-30, 1e-300])
def test_other_functions_with_light_weights(light):
    weights, points = with_light(light, PLACES["runs"]), np.arange(0.5, 20)
    keywords = {"weights": weights, "method": "inverted_cdf"}
    found = fractile.estimated_cdf(X, points, **keywords)
    np.testing.assert_allclose(found, reference.estimated_cdf(X, points, **keywords), 1e-14)
    for method in ("inverted_cdf", "round_inward", HD):
        call = X, (light * 0.6, 0.01)
        found = fractile.winsorize(*call, weights=weights, method=method)
        expected = reference.winsorize(*call, weights=weights, method=method)
        assert_same(found, expected, room(method, "float64"))
    all_light = HEAVY * light
    assert_same(fractile.trim_mean(X, 0.1, weights=all_light), np.average(X, weights=HEAVY), 1e-14)
    keywords = {"weights": all_light, "method": "hazen"}
    found = fractile.estimated_cdf(X, points, **keywords)
    assert_same(found, reference.estimated_cdf(X, points, **keywords))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_tiny_p(method, dtype):
    p = np.array([*P, np.nextafter(1, 0, dtype=dtype)], dtype)
    expected = reference.quantile(X, p, method=method)
    assert_same(fractile.quantile(X, p, method=method), expected, room(method, "float64"))
    assert_same(
        stream.quantile([X[:3], X[3:]], p, method=method), expected, room(method, "float64")
    )


def test_a_tiny_p_keeps_its_digits():
    assert fractile.quantile([0.0, 1.0], TINY).tolist() == TINY
    assert fractile.quantile([0.0, 1.0], TINY, weights=[1, 1]).tolist() == TINY
    omitting = jax.jit(lambda x: fractile.quantile(x, 1e-30, nan_policy="omit"))
    assert omitting(np.array([0, np.nan, 1], "f4")) == np.float32(1e-30)


@pytest.mark.parametrize("method", ROUND_UP)
def test_a_tiny_p_in_every_library(xp, method):
    x, expected = xp([np.nan, 3, 8]), 5.5 if method == "midpoint" else 8
    for p in (TINY, xp([1e-44, 1e-33, 1e-25], "float32")):
        found = xp.read(fractile.quantile(x, p, method=method, nan_policy="omit"))
        assert (found == expected).all()


@pytest.mark.parametrize("method", [*ROUND_UP, "linear"])
@pytest.mark.parametrize("x64", [False, True])
def test_a_tiny_p_under_jit(method, x64):
    def call(x, p=TINY):
        return fractile.quantile(x, p, method=method, nan_policy="omit")

    x = np.array([np.nan, 3, np.inf if method == "linear" else 8], "f4")
    with enable_x64() if x64 else contextlib.nullcontext():
        found = [*jax.jit(call)(x), *jax.jit(call)(x, np.array([1e-45, 1e-37, 1e-25], "f4"))]
    assert set(map(float, found)) == {5.5 if method == "midpoint" else x[-1]}


def test_a_traced_subnormal_weight_is_not_absent():
    top = jax.jit(lambda x, w: fractile.quantile(x, 1, weights=w, method="inverted_cdf"))
    assert top(np.array([1, 2], "f4"), np.array([1, 1e-44], "f4")) == 2


@pytest.mark.parametrize("p", [1e-9, 1e-12])
def test_float32_bounds_hold_a_result_far_below_its_neighbour(p):
    summary = stream.Summary().update(np.array([0, 1], "f4"), [1e-14, 10])
    low, high = summary.bounds(p, method="harrell-davis")
    assert low <= mpmath.betainc(11 * p, 11 * (1 - p), 1e-15, 1, regularized=True) <= high


def test_few_weighted_zeros_keep_their_signs():
    keywords = {"weights": [1, 1], "method": "averaged_inverted_cdf"}
    assert np.signbit(fractile.quantile([-0.0, -0.0], 1.0, **keywords))
    assert np.signbit(fractile.median([1, 1, 0.0, -0.0], weights=[1] * 4, method="inverted_cdf"))
