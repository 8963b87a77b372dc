"""The fast path gives what a sort gives."""

import functools
import itertools
import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import torch

import fractile
from fractile._select.host import stable_sort, weighted
from fractile._select.host.kernel.loading import choice
from fractile._select.host.rows import Rows
from tests.kernel.builds import BUILDS, using
from tests.patterns import PATTERNS
from tests.support import KINDS, P, assert_same

MANY = np.linspace(0, 1, 101).tolist()


def same_as_sort(x, p, slack=0.0, **keywords):
    before = x.copy()
    with fractile.options(accelerate=False):
        expected = fractile.quantile(x, p, **keywords)
    for threads, build in ((1, BUILDS[0]), (3, BUILDS[0]), (3, "none")):
        with fractile.options(threads=threads), using(build):
            assert_same(fractile.quantile(x, p, **keywords), expected, slack)
    assert x.tobytes() == before.tobytes()


@pytest.mark.parametrize("pattern", PATTERNS)
def test_every_short_length(pattern, rng):
    for n in [*range(70), 255, 256, 257, 511, 513, 1023, 1024, 1025, 2049, 5000]:
        x = PATTERNS[pattern](rng, 3 * n).reshape(3, n)
        same_as_sort(x, P, axis=1, nan_policy="omit")
        same_as_sort(x, 0.4, axis=1)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize(
    "p", [0.5, [0.0, 0.001, 0.25, 0.999, 1.0], MANY], ids=["one", "few", "many"]
)
@pytest.mark.parametrize("policy", ["omit", "propagate"])
def test_long_slices(pattern, p, policy, rng):
    same_as_sort(PATTERNS[pattern](rng, 600_001).astype(np.float32), p, nan_policy=policy)


@pytest.mark.parametrize("dtype", ["f2", ">f4", "f8", "g", "i1", "u1", "u2", "i4", "i8", "u8"])
@pytest.mark.parametrize("shape", [(300_001,), (400, 700), (9000, 30)])
@pytest.mark.parametrize("masked", [False, True])
def test_dtypes(dtype, shape, masked, rng):
    x = rng.integers(0, 128, shape).astype(dtype)
    if x.dtype.kind in "iu":
        x.flat[::7] = np.iinfo(dtype).max
        x.flat[::11] = np.iinfo(dtype).min
    for p in ([0.0, 0.5, 0.95], MANY):
        same_as_sort(x, p, axis=-1, weights=rng.random(shape) < 0.6 if masked else None)


@pytest.mark.parametrize("shape", [(70_000, 5, 2), (40, 90, 110), (3, 2000, 60)])
@pytest.mark.parametrize("layout", ["C", "Fortran", "strided"])
def test_layouts(shape, layout, rng):
    x = rng.normal(size=shape).astype(np.float32)
    x[x > 2] = np.nan
    x = {"C": x, "Fortran": np.asfortranarray(x), "strided": x[::-1, :, ::2]}[layout]
    for axis in [(0,), (1,), (2,), (0, 2), None]:
        same_as_sort(x, [0.1, 0.5], axis=axis, nan_policy="omit")


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("method", KINDS)
@pytest.mark.parametrize("kind", ["whole", "fractional", "one heavy"])
def test_weighted_long_slices(pattern, method, kind, rng):
    x = PATTERNS[pattern](rng, 140_000).reshape(2, -1)
    weights = rng.integers(0, 4, x.shape) if kind == "whole" else rng.random(x.shape)
    if kind == "one heavy":
        weights[:, 1234] = 3e4
    finite = np.abs(x[np.isfinite(x)])
    slack = 1e-13 * np.quantile(finite, 0.9) * (method == "harrell-davis" or kind != "whole")
    keywords = {"axis": 1, "nan_policy": "omit", "method": method, "weights": weights}
    same_as_sort(x, [0.0, 0.3, 0.5, 1.0], slack, **keywords)


@pytest.mark.parametrize("scale", [1e-12, 1.0, 2.0**16 - 1, 1e9])
def test_merged_weights_add_up_to_the_tick(scale, rng):
    distinct, copies = rng.random(64) * scale, 2**13
    weights = np.tile(distinct, copies)
    row, spans = Rows(rng.normal(size=len(weights))), np.full((1, 2), weights.sum() / 2)
    _, merged = weighted.order_long(choice().kernel, row, weights, spans, False, 2)
    assert len(merged) < len(weights) / 100
    ticks = [sum(math.ceil(Fraction(w) * 2**52) for w in each) for each in (distinct, merged)]
    assert ticks[0] * copies == ticks[1]


@pytest.mark.parametrize("pattern", PATTERNS)
def test_harrell_davis_on_long_slices(pattern, rng):
    same_as_sort(
        PATTERNS[pattern](rng, 400_000), [0.25, 0.999], method="harrell-davis", nan_policy="omit"
    )


def test_every_rank_of_a_long_slice_with_one_missing_value(rng):
    x = PATTERNS["one NaN"](rng, 2**19)
    rest = x[~np.isnan(x)]
    share = fractile.estimated_cdf(x, 0.0, method="inverted_cdf", nan_policy="omit")
    assert share == np.mean(rest <= 0)
    smooth = fractile.quantile(x, MANY, method="harrell-davis", nan_policy="omit")
    assert_same(smooth, fractile.quantile(rest, MANY, method="harrell-davis"), atol=1e-12)


def test_stable_argsort(rng):
    special = np.float32([0.0, -0.0, np.nan, -np.nan, np.inf, -np.inf, 1e-45, -1e-45, 1, -1, -2])
    x = rng.choice(special, (3, 200))
    assert_same(stable_sort.stable_argsort(x), x.argsort(kind="stable"))


def test_the_gradient_of_a_weighted_long_slice_ties_the_two_zeros(rng):
    x, weights = rng.choice([-1, -0.0, 0.0, 1], 2**15), torch.asarray(rng.integers(1, 4, 2**15))

    def gradient():
        leaf = torch.tensor(x, requires_grad=True)
        fractile.quantile(leaf, 0.4, weights=weights).backward()
        return leaf.grad

    assert_same(gradient(), fractile.options(accelerate=False)(gradient)())


@pytest.mark.parametrize("shape", [(70_001, 33), (700, 61, 50), (9, 40_000)])
@pytest.mark.parametrize("order", "CF")
def test_a_batch_in_groups_rounds_as_the_whole_does(shape, order, rng):
    x = np.asarray(rng.normal(size=shape), order=order)
    x[x > 2.5] = np.nan
    calls = [
        functools.partial(fractile.trim_mean, limits=0.1, weights=rng.random(shape) < 0.8),
        functools.partial(fractile.trim_mean, limits=0.1),
        functools.partial(fractile.quantile, p=[0.2, 0.5, 0.9]),
        functools.partial(fractile.quantile, p=[0.2, 0.5], method="harrell-davis"),
    ]
    for call, axis in itertools.product(calls, [(0,), (-1,)]):
        found = call(x, axis=axis, nan_policy="omit")
        assert found.flags.c_contiguous
        assert_same(
            found, fractile.options(accelerate=False)(call)(x, axis=axis, nan_policy="omit")
        )


def extra_memory(function, x, *arguments, **keywords):
    """As a share of the data."""
    tracemalloc.start()
    try:
        with fractile.options(threads=2):
            function(x, *arguments, **keywords)
        return tracemalloc.get_traced_memory()[1] / x.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("pattern", ["normal", "constant", "half zeros", "few distinct"])
def test_one_long_slice_needs_little_memory(pattern, rng):
    x = PATTERNS[pattern](rng, 10_000_000).astype(np.float32)
    assert 0 < extra_memory(fractile.quantile, x, [0.25, 0.5, 0.75]) < 0.1
    assert extra_memory(fractile.trim_mean, x, 0.1) < 0.1


@pytest.mark.parametrize("shape", [(1500, 900), (40, 90_000), (60_000, 40)])
@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("method", ["linear", "harrell-davis"])
def test_a_batch_needs_little_memory(shape, axis, method, rng):
    x = rng.normal(size=shape)
    assert extra_memory(fractile.quantile, x, [0.25, 0.5, 0.75], axis=(axis,), method=method) < 0.35


@pytest.mark.parametrize("length", [3, 40, 200_000])
@pytest.mark.parametrize("method", ["linear", "lower", "harrell-davis"])
def test_a_value_that_is_left_out_never_stands_for_an_infinity(length, method):
    for first, keywords in [
        (5.0, {"weights": torch.arange(length) > 0}),
        (torch.nan, {"nan_policy": "omit"}),
    ]:
        x = torch.tensor([first, *[1.0] * (length - 2), torch.inf], requires_grad=True)
        found = fractile.quantile(x, [0, 1], method=method, **keywords)
        assert found.tolist() == [1, torch.inf]
        assert torch.autograd.grad(found.sum(), x)[0][0] == 0
