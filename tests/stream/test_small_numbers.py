"""A summary's bounds hold the true value, however light the weights or small the data."""

import itertools
import warnings

import jax
import numpy as np
import pytest

from fractile.stream import Summary
from fractile.testing import reference
from tests.api.test_small_numbers import HD, HEAVY, PLACES, P, X, harrell_davis, with_light
from tests.stream.summaries import assert_enclosed, on_host, summary_of
from tests.support import METHODS

without_weight_warnings = pytest.mark.filterwarnings("ignore:`weights` total")


@without_weight_warnings
@pytest.mark.parametrize("method", METHODS)
def test_light_weights(method):
    for light, places in itertools.product([1e-12, 1e-29, 1e-300], [*PLACES.values(), range(8)]):
        weights = with_light(light, places)
        summary = summary_of([X[::2], X[1::2]], [weights[::2], weights[1::2]], bins=256)
        assert_enclosed(
            summary, P, reference.quantile(X, P, weights=weights, method=method), method
        )


@pytest.mark.parametrize("light", [1e-12, 1e-25, 1e-36])
def test_light_weights_in_every_library(xp, light):
    weights, ps = with_light(light, PLACES["runs"]).astype(xp.real), [1e-4, 0.01, 0.5, 0.99, 0.9999]
    summary = summary_of([xp(X[:5]), xp(X[5:])], [xp(weights[:5]), xp(weights[5:])], bins=64)
    low, high = map(xp.read, summary.bounds(ps, method=HD))
    expected = [harrell_davis(X, p, weights) for p in ps]
    assert ((low <= expected) & (expected <= high)).all()


def test_bounds_stay_narrow_while_the_counts_hold_the_weights():
    weights, ps = with_light(1e-25, PLACES["both"]), [1e-4, 0.01, 0.99]
    low, high = Summary().update(X, weights).bounds(ps, method=HD)
    assert (high - low <= high * 0.01).all()


@pytest.mark.parametrize("method", [HD, "linear", "hazen", "higher"])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_subnormal_data(method, dtype, rng):
    for weights in (None, HEAVY / 3) * 5:
        x = (rng.integers(-99, 99, 8) * np.finfo(dtype).smallest_subnormal).astype(dtype)
        expected = reference.quantile(x, P, weights=weights, method=method).astype(dtype)
        assert_enclosed(Summary(bins=64).update(x, weights), P, expected, method)


@pytest.mark.parametrize("method", [HD, "linear"])
def test_subnormal_data_where_it_is_read_as_zero(method):
    x, ps = ((X - 8) * 1e-43).astype("f4"), [0, 0.1, 0.5, 0.9, 1]
    bounds = jax.jit(lambda x: Summary(bins=64).update(x).bounds(ps, method=method))
    (low, high), expected = map(on_host, bounds(x)), reference.quantile(x, ps, method=method)
    assert ((low <= expected) & (expected <= high)).all()


@pytest.mark.parametrize("ask", [Summary.quantile, Summary.bounds])
def test_normalised_weights_warn(xp, ask):
    summary = Summary(bins=64).update(xp(X), xp(HEAVY / HEAVY.sum()))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ask(summary, 0.5, method="inverted_cdf")
        assert not caught
        ask(summary, 0.5)
    can_be_read = xp.device in (None, "cpu") and xp.label != "mlx-as-gpu"
    can_be_read &= xp.backend not in ("cupy", "dpnp")
    assert [each.filename for each in caught] == [__file__] * can_be_read
    assert all("`weights` total 1," in str(each.message) for each in caught)


@pytest.mark.parametrize("weights", [[1], [0.1] * 20, [0.0], [1.5, 0.5]])
def test_other_weights_do_not_warn(weights):
    summary = Summary()
    for weight in weights:
        summary.update([3.0], [weight])
    with warnings.catch_warnings(action="error"):
        np.testing.assert_equal(summary.quantile(0.5), 3.0 if any(weights) else np.nan)
