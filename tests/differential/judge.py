"""Comparing a path with the sort path."""

import contextlib
import warnings

import numpy as np

import fractile


@contextlib.contextmanager
def without_numpy_warnings():
    """`compat.numpy` repeats NumPy's warning about slices of nothing but NaN."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN slice", RuntimeWarning)
        yield


def sorted_result(function, *arrays):
    with fractile.options(accelerate=False), without_numpy_warnings():
        return function(*arrays)


def assert_equal(found, expected, draw, exact=None):
    """In shape, dtype, mask and value."""
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype), draw
    assert np.array_equal(np.ma.getmaskarray(found), np.ma.getmaskarray(expected)), draw
    found, expected = (np.ma.filled(array, 0) for array in (found, expected))
    if draw.is_exact if exact is None else exact:
        np.testing.assert_array_equal(found, expected, repr(draw))
    elif found.dtype.kind != "f":  # a bound near a half may be rounded either way
        gaps = np.maximum(found, expected) - np.minimum(found, expected)
        assert (gaps <= 1 + np.abs(expected.astype(float)) * 1e-15).all(), draw
    else:
        eps = max(float(np.finfo(found.dtype).eps), 2.0**-52)
        sizes = np.abs(draw.x[np.isfinite(draw.x)].astype(float))
        floor = 0 if draw.function == "estimated_cdf" or not sizes.size else np.quantile(sizes, 0.9)
        # Weights that differ by a rounding move a rank by that share of the whole length.
        rtol = 4 * eps + 2.0**-52 * draw.x.shape[-1] * 8
        np.testing.assert_allclose(found, expected, rtol, rtol * floor, err_msg=repr(draw))
