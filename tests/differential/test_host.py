"""Each way of the host's selectors, forced on small data, gives what the sort path gives."""

import numpy as np
import pytest
import torch

import fractile
from fractile._call.plan import _cached_plan
from fractile._core.estimators import runs, trimming
from fractile._select.host import costs, tiny
from tests.differential.draws import PROBABILITIES, TAKE_WEIGHTS, draws
from tests.differential.judge import assert_equal, sorted_result, without_numpy_warnings
from tests.differential.reach import must_reach
from tests.kernel.builds import BUILDS, using


def always(*_):
    return True


def never(*_):
    return False


SMALL = {"TINY": 0, "BLOCK_BYTES": 2**11, "VALUES_PER_THREAD": 200}
SMALL |= {"WEIGHTED_SLICE": 200, "MASK_FOR_THE_KERNEL": 200}
# The kernel's own algorithms are compiled in. `tests/kernel` reaches them at their real sizes.
FORCED = {
    "sort": ("none", SMALL | {"partition_pays": never}),
    "partition": ("none", SMALL | {"partition_pays": always}),
    "tiny": ("none", {"TINY": 2**20}),
    "the kernel in groups": (BUILDS[0], SMALL | {"LONG_CALL": 100}),
    **{
        name: (name, {"TINY": 0, "WEIGHTED_SLICE": 200, "numpy_sorts_faster": never})
        for name in BUILDS
    },
}
SHAPES = [(1501,), (1501,), (2, 900), (13, 260), (3, 4, 50)]
TORCH_DTYPES = ["f2", "f4", "f4", "f8", "f8", "i1", "u1", "u2", "i4", "u4", "i8", "u8"]


def force(patch, thresholds):
    _cached_plan.cache_clear()
    patch.setattr(runs, "_EAGER_BUDGET", 2**12)
    patch.setattr(trimming, "_STRETCH", 700)
    for name, value in thresholds.items():
        patch.setattr(tiny if name == "TINY" else costs, name, value)


def check_numpy(draw, threads):
    before = draw.x.tobytes()
    with fractile.options(threads=threads), without_numpy_warnings():
        found = draw.call(draw.x, draw.weights)
    assert_equal(found, sorted_result(draw.call, draw.x, draw.weights), draw)
    assert draw.x.tobytes() == before


def check_torch(draw):
    """With the gradients in the data and the weights, which take ways of their own."""

    def run():
        arrays = [a if a is None else torch.tensor(a) for a in (draw.x, draw.weights)]
        leaves = [a.requires_grad_() for a in arrays[: len(draw.p) % 3] if _is_wide_float(a)]
        found = draw.call(*arrays)
        gradients = []
        if found.requires_grad:
            gradients = torch.autograd.grad(found.nansum(), leaves, materialize_grads=True)
        return [array.detach().numpy() for array in (found, *gradients)]

    (found, *gradients), (expected, *expected_gradients) = run(), sorted_result(run)
    assert_equal(found, expected, draw)
    for ours, theirs in zip(gradients, expected_gradients, strict=True):
        np.testing.assert_allclose(ours, theirs, 1e-4, 1e-5, err_msg=repr(draw))


def _is_wide_float(tensor):
    return tensor is not None and tensor.dtype in (torch.float32, torch.float64)


@must_reach
def test_every_selector_with_and_without_the_kernel():
    for seed, (build, thresholds) in enumerate(FORCED.values()):
        with pytest.MonkeyPatch.context() as patch, using(build):
            force(patch, thresholds)
            for number, draw in enumerate(draws(seed, 450, SHAPES)):
                check_numpy(draw, threads=1 + number % 3)
            for draw in draws(seed + 100, 130, [*SHAPES, (0, 9)], dtypes=TORCH_DTYPES):
                check_torch(draw)
            for draw in draws(seed + 200, 25, [(3, 4, 50)], list(TAKE_WEIGHTS), TORCH_DTYPES):
                check_torch(draw._replace(axis=(0, 2)))
            for draw in draws(seed, 4, SHAPES[:1], ["quantile"], ["f4"], "whole"):
                for factor in (0, 2**50):  # no weight, and too much to merge
                    check_numpy(draw._replace(weights=draw.weights.astype(int) * factor), threads=1)
    _cached_plan.cache_clear()


@pytest.mark.filterwarnings("ignore:`weights` total")  # of slices with one value
@must_reach
def test_few_values():
    """One slice, the tiny selector with and without a gradient, and plain sums of weights."""
    shapes = [(1,), (10,), (10,), (100,), (100,), (3, 20)]
    for draw in draws(0, 500, shapes):
        check_numpy(draw, threads=1)
        check_numpy(draw._replace(p=draw.p[:1], function="median", weights=None), threads=1)
    for draw in draws(1, 200, shapes, dtypes=TORCH_DTYPES):
        check_torch(draw)
    for number, draw in enumerate(draws(2, 600, shapes, ["quantile"], ["f4", "i4"])):
        method = ("inverted_cdf", "averaged_inverted_cdf")[number % 2]
        p = [draw.p, [0.07], [0.3], np.float32([0.1, 0.5])][number // 2 % 4]
        check_numpy(draw._replace(method=method, p=p), threads=1)
    with pytest.MonkeyPatch.context() as patch:
        force(patch, {})  # so that many runs ask for the sorted slice, whole
        for draw in draws(3, 8, [(100,)], ["quantile"], ["f4", "f8"], "none"):
            smooth = draw._replace(method="harrell-davis", p=PROBABILITIES[-1])
            check_numpy(smooth, threads=1)
            check_torch(smooth)
    _cached_plan.cache_clear()


@pytest.mark.parametrize(
    ("length", "weighting"),
    [(tiny.TINY, None), (tiny.TINY * 16, None), (costs.WEIGHTED_SLICE, "whole")],
)
@pytest.mark.parametrize("offset", [-1, 0])
def test_either_side_of_each_real_threshold(length, weighting, offset):
    shapes, dtypes = [(length + offset,)], ["f4", "f8", "i4"]
    for draw in draws(length + offset, 12, shapes, TAKE_WEIGHTS, dtypes, weighting):
        check_numpy(draw, threads=2)
