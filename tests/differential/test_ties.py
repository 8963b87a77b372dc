"""Long ties are counted without being kept, and still give what the sort path gives."""

import dask.array as da
import numpy as np
import pytest
import torch

import fractile
from fractile import stream
from tests.differential.judge import sorted_result
from tests.kernel.builds import BUILDS, using
from tests.support import METHODS
from tests.ties import TIES

LENGTH = 40_000
P = [0, 0.001, 0.3, 0.30001, 0.45, 0.5, 0.9, 1]


@pytest.mark.parametrize("pattern", TIES)
@pytest.mark.parametrize("weighting", ["whole", "fractional"])
def test_weights(pattern, weighting, rng):
    x = TIES[pattern](rng, LENGTH)
    weights = rng.integers(0, 4, LENGTH) if weighting == "whole" else rng.random(LENGTH)
    for method in METHODS:

        def call(x, method=method):
            return fractile.quantile(x, P, weights=weights, method=method)

        expected = sorted_result(call, x)
        for build in BUILDS:
            with using(build):
                np.testing.assert_array_equal(call(x), expected, method)


@pytest.mark.parametrize("pattern", TIES)
@pytest.mark.parametrize("method", ["linear", "higher", "harrell-davis"])
@pytest.mark.parametrize("weighted", [False, True])
def test_gradients(pattern, method, weighted, rng):
    x = torch.tensor(TIES[pattern](rng, LENGTH * 2), dtype=torch.float64, requires_grad=True)
    weights = rng.random(len(x)) if weighted else None

    def gradient(x):
        found = fractile.quantile(x, P, weights=weights, method=method)
        return torch.autograd.grad(found, x, found.isfinite().double())[0]

    np.testing.assert_array_equal(gradient(x), sorted_result(gradient, x))


@pytest.mark.parametrize("pattern", TIES)
def test_without_weights(pattern, rng):
    x, p = TIES[pattern](rng, LENGTH * 8), np.linspace(0, 1, 41)
    expected = np.sort(x)[np.floor(p * (len(x) - 1)).astype(int)]
    np.testing.assert_array_equal(fractile.quantile(x, p, method="lower"), expected)
    np.testing.assert_array_equal(stream.quantile(np.split(x, 2), p, method="lower"), expected)
    lazy = fractile.quantile(da.from_array(x, len(x) // 2), p, method="lower")
    np.testing.assert_array_equal(lazy.compute(), expected)
