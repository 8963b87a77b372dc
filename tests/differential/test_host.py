"""Each strategy of the host path, forced on small data, gives what the sort path gives."""

import numpy as np
import pytest
import torch

import fractile
from fractile._call.plan import _cached_plan
from fractile._core.estimators import window
from fractile._select.host import (
    bins,
    costs,
    cuts,
    locate,
    long_slice,
    short_slices,
    weighted,
)
from fractile._select.host import slices as host_slices
from tests.differential.draws import TAKE_WEIGHTS, draws
from tests.differential.judge import Reach, assert_equal, sorted_result, without_numpy_warnings


def always(*_):
    return True


def never(*_):
    return False


def first_places(length, size, attempt):
    return np.arange(min(size, length))


SMALL = {"TINY": 0, "BLOCK_BYTES": 2**11, "VALUES_PER_THREAD": 200}
LONG = SMALL | {"SHARED_SLICE": 200, "WEIGHTED_SLICE": 200, "SMALLEST_SAMPLE": 16}
FORCED = {
    "sort": SMALL | {"partition_pays": never, "counting_locates": never},
    "partition": SMALL | {"PARTITIONED_SLICE": 0, "partition_pays": always},
    "brackets": LONG | {"brackets_pay": always},
    "brackets that miss": LONG | {"brackets_pay": always, "REACH": (0.01, 0.5)},
    "a misleading sample": LONG | {"brackets_pay": always, "sample_places": first_places},
    "bins": LONG | {"brackets_pay": never, "bins_pay": always, "BINS": 2**10, "BINNED_SLICE": 0},
    "bins that don't pay": LONG | {"brackets_pay": never, "BINS": 2**7, "BINNED_SLICE": 0},
    "long and direct": LONG | {"MOST_RUNS": 0, "brackets_pay": never},
    "tiny": {"TINY": 2**20},
}
SHAPES = [(1501,), (1501,), (2, 900), (13, 260), (3, 4, 50)]
TORCH_DTYPES = ["f2", "f4", "f4", "f8", "f8", "i1", "u1", "u2", "i4", "u4", "i8", "u8"]


def force(patch, strategy):
    _cached_plan.cache_clear()
    patch.setattr(window, "_EAGER_BUDGET", 2**12)
    for name, value in FORCED[strategy].items():
        for module in (long_slice, weighted) if name == "sample_places" else (costs,):
            patch.setattr(module, name, value)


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


def test_every_strategy_and_fallback():
    modules = (bins, cuts, locate, long_slice, short_slices, weighted, host_slices)
    with Reach(*modules) as reach:
        for seed, strategy in enumerate(FORCED):
            with pytest.MonkeyPatch.context() as patch:
                force(patch, strategy)
                for number, draw in enumerate(draws(seed, 330, SHAPES)):
                    check_numpy(draw, threads=1 + number % 3)
                for draw in draws(seed + 100, 110, [*SHAPES, (0, 9)], dtypes=TORCH_DTYPES):
                    check_torch(draw)
    assert reach.missed() == []


@pytest.mark.parametrize(
    "name", ["TINY", "PARTITIONED_SLICE", "SAMPLED_SLICE", "WEIGHTED_SLICE", "SHARED_SLICE"]
)
@pytest.mark.parametrize("offset", [-1, 0])
def test_either_side_of_each_real_threshold(name, offset, monkeypatch):
    if name == "SAMPLED_SLICE":  # which counts only on some processors
        monkeypatch.setattr(costs, "_partition_is_slow", always)
    length, weighting = getattr(costs, name) + offset, "whole" if "WEIGHTED" in name else None
    for draw in draws(length, 12, [(length,)], TAKE_WEIGHTS, ["f4", "f8", "i4"], weighting):
        check_numpy(draw, threads=2)
