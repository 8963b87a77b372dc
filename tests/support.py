"""What many tests share."""

from importlib import metadata

import numpy as np
import pytest

from fractile.testing._exact import HYNDMAN_FAN, METHODS, PLOTTING_POSITIONS

__all__ = ["CONTINUOUS", "HYNDMAN_FAN", "KINDS", "METHODS", "P", "assert_same", "needs"]

CONTINUOUS = tuple(PLOTTING_POSITIONS)
# One method for each way through the core.
KINDS = ("linear", "median_unbiased", "averaged_inverted_cdf", "round_nearest", "harrell-davis")
P = [0.0, 0.01, 0.07, 0.25, 0.3, 0.5, 0.77, 0.9, 1.0]


def assert_same(actual, expected, atol=0.0):
    """Equal shapes, NaNs in the same places, and no error above `atol`."""
    actual, expected = np.asarray(actual, np.float64), np.asarray(expected, np.float64)
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol)


def needs(peer, *version):
    """For a test whose expected values come from a feature that older peers lack."""
    installed = tuple(map(int, metadata.version(peer).split(".")[:2]))
    return pytest.mark.skipif(installed < version, reason=f"compares with {peer} {version}")
