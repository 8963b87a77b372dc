"""Calls that give a plausible wrong number warn, and show the right call."""

import numpy as np
import pytest

import fractile
from fractile import mstats

X, SQUARE = np.arange(100.0), np.arange(9.0).reshape(3, 3)


@pytest.mark.parametrize(
    "function",
    [fractile.winsorize, fractile.trim_mean, mstats.winsorize, mstats.trimr, mstats.trimmed_mean],
)
def test_quantiles_given_as_limits(function):
    with pytest.warns(UserWarning, match=r"`limits=\(0.05, 0.05\)`") as caught:
        function(X, (0.05, 0.95))
    assert [each.filename for each in caught] == [__file__]
    function(X, (0.3, 0.7))


def test_uneven_limits():
    with pytest.warns(UserWarning, match=r"`limits=\(0.01, 0.05\)`"):
        fractile.winsorize(X, (0.01, 0.95))
    assert fractile.trim_mean(X, (0, 0.95)) == 2  # the mean of a tail is no slip
    with pytest.raises(ValueError, match=r"`limits=\(0.1, 0.05\)`"):
        fractile.winsorize(X, (0.1, 0.95))


def test_flat_weights_that_fit_two_axes():
    weights = np.array([1, 0, 0])
    for call in (fractile.median, lambda x, **k: fractile.winsorize(x, 0.1, **k)):
        with pytest.warns(UserWarning, match=r"`weights\[:, None\]`.*`weights\[None\]`"):
            call(SQUARE, weights=weights)
        for axis, given in [
            (0, weights[:, None]),
            (0, weights[None]),
            (1, weights),
            (None, weights),
        ]:
            call(SQUARE, axis=axis, weights=given)


@pytest.mark.parametrize("function", [fractile.mquantiles, mstats.mquantiles])
def test_percentages_that_would_be_clamped(function):
    with pytest.warns(UserWarning, match="`prob=0.75`"):
        function(X, [25, 75])
    assert function(X, [-0.5, 1.5]).tolist() == [0, 99]


@pytest.mark.parametrize("name", ["percentile", "nanpercentile", "nanquantile", "nanmedian"])
def test_numpy_names_point_to_their_module(name):
    with pytest.raises(AttributeError, match=f"from fractile.compat.numpy import {name}"):
        getattr(fractile, name)
