"""`rolling_quantile`, against `quantile` on each window, pandas and `scipy.ndimage`."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import fractile
from fractile import rolling_quantile
from fractile.testing import reference
from tests.cuts.expected import EDGES, of_windows
from tests.support import METHODS, assert_same

NAN, INF = np.nan, np.inf


def test_the_examples_of_the_definition(xp):
    def found(*given, **keywords):
        return xp.read(rolling_quantile(xp([4, 1, 7, 3, 9]), *given, **keywords))

    assert_same(found(0.5, 3), [NAN, NAN, 4, 3, 7])
    assert_same(found(0.5, 3, min_count=1), [4, 2.5, 4, 3, 7])
    assert_same(found(0.5, 3, center=True, edges="reflect"), [4, 4, 3, 7, 9])
    assert_same(found(1, 2, edges="valid", step=2), [4, 7])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_against_exact_arithmetic(rng, method):
    x, keywords = rng.normal(size=14), {"method": method, "min_count": 2}
    x[5] = NAN
    expected = of_windows(x, [0.2, 0.5], 6, quantile=reference.quantile, **keywords)
    assert_same(rolling_quantile(x, [0.2, 0.5], 6, **keywords), expected, 1e-10)


@pytest.mark.parametrize("window", [1, 2, 5, 32, 101, 1500, 70_000])
@pytest.mark.parametrize(
    ("center", "least", "step"), [(False, None, 1), (True, 1, 1), (True, 1, 7)]
)
def test_against_pandas(rng, window, center, least, step):
    x = np.where(rng.random(60_000) < (0.1 if least else 1e-4), NAN, rng.normal(size=60_000))
    expected = pd.Series(x).rolling(window, least, center, step=step).quantile(0.3)
    found = rolling_quantile(x, 0.3, window, center=center, min_count=least, step=step)
    assert_same(found, expected, 1e-14)


@pytest.mark.parametrize("edges", EDGES[1:-1])
@pytest.mark.parametrize("dtype", ["float32", "uint8"])
@pytest.mark.parametrize(
    ("shape", "box"),
    [((70, 90), (3, 3)), ((70, 90), (5, 5)), ((40, 33), (9, 4)), ((9, 8, 7), (3, 2, 5))],
)
def test_against_ndimage(rng, edges, dtype, shape, box):
    image = (rng.random(shape) * 255).astype(dtype)
    found = rolling_quantile(image, 0.5, box, axis=None, center=True, edges=edges, method="higher")
    assert_same(found, ndimage.median_filter(image, box, mode=edges))


def test_infinities_are_values_and_nans_are_not(xp):
    x = xp([INF, NAN, -INF, 1, INF, INF])
    assert_same(xp.read(rolling_quantile(x, 1, 2, min_count=1)), [INF, INF, -INF, 1, INF, INF])
    assert_same(xp.read(rolling_quantile(x, 0.5, 2)), [NAN, NAN, NAN, -INF, INF, INF])


def test_a_window_of_masked_data_with_too_few_values_is_masked():
    x = np.ma.array([1, 127, 3, 127, 5], np.int8, mask=[0, 1, 0, 0, 0])
    assert rolling_quantile(x, 1, 2).tolist() == [None, None, None, 127, 127]
    assert rolling_quantile(x, 1, 3, min_count=2).tolist() == [None, None, 3, 127, 127]


@pytest.mark.parametrize("dtype", ["float16", "bfloat16", "float32", "int8", "uint16", "uint32"])
def test_the_dtype_is_that_of_quantile(xp, dtype):
    x = xp([120, 4, 96], dtype)
    found = rolling_quantile(x, 0.5, 2)
    assert xp.dtype(found) == xp.dtype(fractile.quantile(x, 0.5))
    assert_same(xp.read(found), [NAN, 62, 50])


@pytest.mark.parametrize("dtype", [np.longdouble, ">f4"])
def test_dtypes_that_the_kernel_does_not_read(dtype):
    assert_same(rolling_quantile(np.array([1, 8, 2], dtype), 0.5, 2), [NAN, 4.5, 5])


def test_windows_longer_than_the_data(xp):
    def found(window, **keywords):
        return xp.read(rolling_quantile(xp([3, 1, 2]), 0.5, window, **keywords))

    assert_same(found(10**30), [NAN] * 3)
    assert_same(found(10**30, min_count=0, center=True), [2, 2, 2])
    assert_same(found(10**30, min_count=2, step=10**30), [NAN])
    assert_same(found(5, min_count=4), [NAN] * 3)
    assert_same(found(1001, edges="nearest"), [3, 3, 3])
    assert found(4, edges="valid").shape == (0,)


@pytest.mark.parametrize("edges", EDGES)
def test_nothing_to_slide_over(xp, edges):
    def shape(given, p=0.5):
        return xp.read(rolling_quantile(xp(np.ones(given)), p, 1, edges=edges)).shape

    assert [shape((0,)), shape((0, 3), [0, 1]), shape((3, 0))] == [(0,), (2, 0, 3), (3, 0)]
    assert [shape((3,), []), shape(())] == [(0, 3), (1,)]


@pytest.mark.parametrize(
    ("shape", "window", "keywords"),
    [
        ((2**20,), 5, {}),
        ((2**20,), 1000, {"min_count": 1}),
        ((2**20,), 2**19, {"min_count": 1}),
        ((2**20,), 2**20 - 1, {"edges": "reflect"}),
        ((16, 64, 16, 64), 2, {"axis": None, "edges": "wrap"}),
        ((2**20,), 31, {"method": "harrell-davis"}),
        ((1024, 1024), 21, {"axis": None, "center": True, "edges": "mirror"}),
    ],
    ids=str,
)
def test_memory_does_not_grow_with_the_window(rng, shape, window, keywords):
    x = rng.standard_normal(shape, np.float32)
    tracemalloc.start()
    try:
        found = rolling_quantile(x, 0.5, window, **keywords)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert found.nbytes <= peak <= 3 * x.nbytes + found.nbytes


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"window": 0}, ValueError, "`window` is 0; pass an integer of at least 1"),
        ({"window": 2.0}, TypeError, "`window` is 2.0; pass an integer"),
        ({"window": True}, TypeError, "`window` is True; pass an integer"),
        ({"window": "3D"}, TypeError, "`window` is '3D', but there are no windows of a duration"),
        ({"window": (2, 2)}, ValueError, "`window` is \\(2, 2\\).*a box needs a tuple as `axis`"),
        ({"window": 2**40, "edges": "wrap"}, ValueError, "`window` holds.*at most"),
        ({"step": -1}, ValueError, "`step` is -1; pass an integer of at least 1"),
        ({"min_count": 3}, ValueError, "`min_count` is 3, but a window holds only 2"),
        ({"min_count": 0.5}, TypeError, "`min_count` is 0.5; pass an integer"),
        ({"edges": "constant"}, ValueError, "`edges` is 'constant'; use one of 'shrink'"),
        ({"center": "yes"}, ValueError, "`center` is 'yes'; pass True or False"),
        ({"axis": (0, -2)}, ValueError, "repeats an axis"),
        ({"p": [[0.5]]}, ValueError, r"`p` has shape \(1, 1\).*1-D"),
        ({"method": "liner"}, ValueError, "Did you mean 'linear'"),
    ],
)
def test_bad_input(keywords, error, message):
    with pytest.raises(error, match=message):
        rolling_quantile(**{"x": np.ones((3, 2)), "p": 0.5, "window": 2} | keywords)
