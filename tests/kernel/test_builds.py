"""Each build that this processor can run, through its binding, against NumPy's sort.

`check.cpp` goes through far more lengths and patterns, under sanitizers.
"""

import mmap

import numpy as np
import pytest

import fractile
from fractile._select.host.kernel.loading import usable_kernels
from fractile._select.host.rows import Rows
from tests.kernel.builds import BUILDS

DTYPES = ["f2", "f4", "f8", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"]
# For the network, quickselect, brackets and, with many ranks, bins or a tally.
SHAPES = [(70, 13), (9, 300), (3, 5000), (2, 20_000), (1, 270_000)]


@pytest.fixture(params=BUILDS)
def kernel(request):
    return usable_kernels()[request.param]


def any_bits(rng, shape, dtype):
    """Among floats, NaNs of both signs and subnormals; and both zeros."""
    x = rng.integers(0, 256, (*shape[:-1], shape[-1] * np.dtype(dtype).itemsize), np.uint8)
    x = x.view(dtype)
    x.flat[::17], x.flat[::19] = 0, -np.zeros((), dtype)
    return x


def layouts(x):
    yield np.asfortranarray(x)
    yield x.repeat(2, -1)[::-1, ::-2][::-1, ::-1]
    read_only = np.frombuffer(b" " + x.tobytes(), x.dtype, offset=1).reshape(x.shape)
    assert not read_only.flags.writeable
    assert x.itemsize == 1 or not read_only.flags.aligned
    yield read_only


def check(kernel, x, ranks):
    with np.errstate(invalid="ignore"):
        is_nan = np.isnan(x)
    ranked = np.where(is_nan, np.inf, x) if is_nan.any() else x
    order = ranked.argsort(kind="stable")[:, ranks]
    for values in layouts(x):
        found, places = np.empty(order.shape, x.dtype), np.empty(order.shape, np.int64)
        has_missing = kernel.select(Rows(values), ranks, found, places, 2)
        np.testing.assert_array_equal(found, np.take_along_axis(ranked, order, -1))
        np.testing.assert_array_equal(places, order)
        np.testing.assert_array_equal(has_missing[:, 0], is_nan.any(-1))
        if x.dtype.kind == "f":
            np.testing.assert_array_equal(kernel.count(Rows(values), 2)[:, 0], (~is_nan).sum(-1))


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_algorithm_and_layout(kernel, dtype, rng):
    for shape in SHAPES:
        x = any_bits(rng, shape, dtype)
        for count in (2, 99):
            check(kernel, x, rng.integers(0, shape[-1], count))


def test_every_short_length(kernel, rng):
    for length in range(1, 301):
        x = any_bits(rng, (1 + length % 11, length), DTYPES[length % len(DTYPES)])
        check(kernel, x, np.arange(length))


@pytest.mark.skipif(not hasattr(mmap, "MAP_PRIVATE"), reason="needs pages that cost nothing")
def test_a_slice_of_more_than_2_to_the_31_values():
    """Untouched pages read as zeros, and take no memory."""
    x = np.frombuffer(mmap.mmap(-1, 2**31 + 1001, flags=mmap.MAP_PRIVATE), np.int8)
    x[-3:], x[0] = [7, 9, 8], -5
    ranks = [0, 1, len(x) - 4, len(x) - 3, len(x) - 2, len(x) - 1]
    found = fractile.quantile(x, np.divide(ranks, len(x) - 1), method="nearest")
    assert found.tolist() == [-5, 0, 0, 7, 8, 9]
