"""Every way to fill a summary gives one state, whose bounds hold what the sort path gives."""

import jax
import numpy as np
import pytest
import torch

import fractile
from tests.accelerators.stand_ins import as_accelerator
from tests.differential.draws import draws
from tests.differential.judge import sorted_result
from tests.differential.reach import must_reach
from tests.kernel.builds import BUILDS, using
from tests.stream.summaries import assert_enclosed, assert_same_state, on_host, summary_of

pytestmark = pytest.mark.filterwarnings("ignore:`weights` total")

DTYPES = ["f2", "f4", "f4", "f4", "f8", "f8", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"]
SHAPES = [(700,), (3, 200), (2, 2, 30), (4, 3), (2, 1)]
WHOLE = ("none", "mask", "whole")


def fill(draw, seed, convert=np.asarray, bins=128):
    """From batches of random lengths, in random order."""
    rng = np.random.default_rng(seed)
    cuts = np.sort(rng.integers(0, draw.x.shape[-1] + 1, 2))
    order = rng.permutation(3)

    def parts(array):
        return [convert(np.split(array, cuts, axis=-1)[each].copy()) for each in order]

    weights = None if draw.weights is None else parts(draw.weights)
    return summary_of(parts(draw.x), weights, axis=-1, nan_policy=draw.policy, bins=bins)


def check_bounds(summary, draw, convert=np.asarray):
    keywords = {"method": draw.method, "nan_policy": draw.policy, "axis": (-1,)}

    def call(x):
        return fractile.quantile(x, draw.p, weights=draw.weights, **keywords)

    assert_enclosed(summary, draw.p, sorted_result(call, convert(draw.x)), draw.method, draw)


def points(draw):
    some = draw.x.ravel()[:: max(draw.x.size // 7, 1)]
    return np.sort(np.concatenate([some.astype(float), [-np.inf, -2.5, 0, 0.3, 1e30, np.inf]]))


def answers(summary, draw):
    asked = {"p": draw.p, "method": draw.method}
    return (
        summary.bounds(**asked),
        summary.quantile(**asked),
        summary.cdf(points(draw)),
        summary.count,
    )


def check_shares(summary, draw, convert=np.asarray):
    """Each lies between the true shares at a bin's width below and above its point."""
    y, x = points(draw), draw.x.astype(float)[..., None, :]
    y = y.astype(np.float32).astype(float) if convert is not np.asarray else y
    weights = np.ones(draw.x.shape) if draw.weights is None else draw.weights.astype(float)
    weights, found = weights[..., None, :], on_host(summary.cdf(convert(y)))
    largest = np.abs(np.where(np.isfinite(x) & (weights > 0), x, 0)).max(-1)
    width = 64 / summary._setup.bins * (np.abs(np.nan_to_num(y)) + largest * 2.0**-28) + 1e-37
    with np.errstate(all="ignore"):
        total = (weights * (x == x)).sum(-1)
        low, high = (
            (weights * (x <= a[..., None])).sum(-1) / total for a in (y - width, y + width)
        )
    is_spoiled = (np.isnan(x) & (weights > 0)).any(-1) & (draw.policy != "omit")
    is_unknown = is_spoiled | (total == 0) | np.isnan(y)
    assert (np.isnan(found) == is_unknown).all(), draw
    assert (is_unknown | ((low - 1e-6 <= found) & (found <= high + 1e-6))).all(), draw
    assert not (np.diff(found) < 0).any(), draw


@must_reach
def test_on_the_host():
    for number, draw in enumerate(draws(0, 400, SHAPES, ["quantile"], DTYPES)):
        bins = (64, 128, 8192)[number % 3]
        with using("none"):
            expected = fill(draw, number, bins=bins)
            reference = answers(expected, draw)
        check_shares(expected, draw)
        check_bounds(expected, draw)
        for build in BUILDS if draw.weighting in WHOLE else []:
            with using(build):
                assert_same_state(fill(draw, number + 1, bins=bins), expected)
                np.testing.assert_equal(answers(expected, draw), reference, repr(draw))
    check_bounds(fill(draw, 0).merge(fill(draw._replace(x=draw.x[..., :0], weights=None), 0)), draw)
    light = draw._replace(x=np.arange(3.0), weights=np.array([1e-99, 3, 1e-99]), p=[0.01, 0.99])
    check_bounds(fill(light, 0), light._replace(method="harrell-davis"))


def test_on_an_accelerator():
    for number, draw in enumerate(draws(1, 40, SHAPES, ["quantile"], DTYPES)):
        with as_accelerator():
            summary = fill(draw, number, torch.tensor)
            check_bounds(summary, draw, torch.tensor)
            check_shares(summary, draw, torch.tensor)
        if draw.weighting in WHOLE:
            assert_same_state(summary, fill(draw, number + 1))


@must_reach
def test_without_float64_or_a_view_of_the_bits():
    strict = pytest.importorskip("array_api_strict", "2.6")
    device = strict.Device("no_float64")

    def convert(array):
        narrow = array.astype("f4") if array.dtype == "f8" else array
        return strict.asarray(narrow, device=device)

    for number, draw in enumerate(
        draws(2, 24, SHAPES, ["quantile"], ["f4", "f4", "i2", "u4", "i8"])
    ):
        if draw.weights is not None and draw.weights.dtype == "f8":
            draw = draw._replace(weights=draw.weights.astype("f4"))
        summary = fill(draw, number, convert)
        check_bounds(summary, draw, convert)
        if number % 3 == 0:
            check_shares(summary, draw, convert)
        if draw.weighting in WHOLE:
            assert_same_state(summary, fill(draw, number + 1))


def test_under_jit():
    update = jax.jit(fractile.stream.Summary.update)
    for draw in draws(3, 8, [(3, 200)], ["quantile"], ["f2", "f4", "f4", "u1", "i4"]):
        if draw.weights is not None and draw.weights.dtype == "f8":
            draw = draw._replace(weights=draw.weights.astype("f4"))
        summary = fractile.stream.Summary(-1, draw.policy, bins=128).update(draw.x[:, :0])
        for part in (slice(100), slice(100, None)):
            weights = None if draw.weights is None else draw.weights[:, part]
            summary = update(summary, draw.x[:, part], weights)
        check_bounds(summary, draw, jax.numpy.asarray)
        y = jax.numpy.float32(points(draw))
        np.testing.assert_allclose(jax.jit(type(summary).cdf)(summary, y), summary.cdf(y), 1e-5)
        if draw.weighting in WHOLE:
            assert_same_state(summary, fill(draw, 0))
