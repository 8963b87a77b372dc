"""Processes that each hold a piece give what the sort path gives for all of the data."""

import contextlib
import functools
import warnings

import numpy as np
import pyarrow as pa
import pytest
import torch
from torch.distributed.device_mesh import init_device_mesh
from torch.distributed.tensor import Shard, distribute_tensor

import fractile
from fractile import distributed
from fractile._core.ranks import moments
from fractile._select.host import costs
from tests.accelerators.stand_ins import as_accelerator
from tests.differential.draws import NUMPY_DTYPES, draws
from tests.differential.judge import assert_equal, sorted_result
from tests.differential.reach import Reach, must_reach

SHAPES = [(700,), (3, 200), (2, 2, 30), (4, 3), (2, 1)]
DTYPES = {
    "numpy": [each for each in NUMPY_DTYPES if each != "g"],
    "torch": [each for each in NUMPY_DTYPES if each not in ("g", ">f4")],
}


def compare(rank, kind, seed, count):
    warnings.filterwarnings("ignore", "`weights` total")
    convert = np.asarray if kind == "numpy" else torch.tensor
    scope = as_accelerator if kind == "accelerator" else contextlib.nullcontext
    rng, dtypes = np.random.default_rng(seed), DTYPES.get(kind, DTYPES["torch"])
    with (
        Reach("test_ranks.py::test_every_way_across_processes") as reach,
        pytest.MonkeyPatch.context() as patch,
    ):
        for number, draw in enumerate(draws(seed, count, SHAPES, ["quantile"], dtypes)):
            if draw.weighting == "mask" and number % 2:
                draw = draw._replace(method="harrell-davis")  # which gathers
            patch.setattr(costs, "WEIGHTED_SLICE", 2**14 if number % 3 == 0 else 2)
            patch.setattr(moments, "_CACHED", 2**16 if number % 2 else 64)
            cuts = np.sort(rng.integers(0, draw.x.shape[-1] + 1, 3))
            cuts[0] *= number % 3 > 0  # so that a piece is empty
            is_tracked = kind != "numpy" and draw.x.dtype.kind == "f" and number % 4 == 0

            def call(function, x, weights, draw=draw, is_tracked=is_tracked):
                x = convert(x).requires_grad_() if is_tracked else convert(x)
                keywords = {"nan_policy": draw.policy, "weight_kind": draw.weight_kind, "axis": -1}
                weights = None if weights is None else convert(weights)
                result = function(x, draw.p, method=draw.method, weights=weights, **keywords)
                if is_tracked:
                    (
                        result * torch.arange(1, result.numel() + 1).view(result.shape)
                    ).sum().backward()
                return [
                    getattr(each, "data", each) if kind != "numpy" else each
                    for each in (result, getattr(x, "grad", None))
                ]

            def own(array, cuts=cuts):
                return None if array is None else np.split(array, cuts, axis=-1)[rank]

            with scope():
                found, gradient = call(distributed.quantile, own(draw.x), own(draw.weights))
            whole = functools.partial(call, fractile.quantile)
            expected, expected_gradient = sorted_result(whole, draw.x, draw.weights)
            assert_equal(np.asarray(found), np.asarray(expected), draw)
            if is_tracked and np.isfinite(draw.x).all():
                eps = float(np.finfo(draw.x.dtype).eps)
                np.testing.assert_allclose(
                    gradient, own(expected_gradient.numpy()), 8 * eps, 1e-9, err_msg=repr(draw)
                )
        patch.setattr(costs, "WEIGHTED_SLICE", 2)
        for far in (1e-320, 2.0**55) if kind == "numpy" else ():  # which the kernel would round
            x, weights = np.arange(12.0), np.array([far, 2.0**70 if far < 1 else 3, 2] * 4)
            found = distributed.quantile(
                x[rank::4], [0, 0.4, 1], weights=weights[rank::4], method="lower"
            )
            whole = functools.partial(
                fractile.quantile, p=[0, 0.4, 1], weights=weights, method="lower"
            )
            np.testing.assert_equal(found, sorted_result(whole, x))
        integers = [[1, 7], [3, None], [], [4]]
        for policy in ("omit", "propagate") if kind == "numpy" else ():
            found = distributed.quantile(pa.array(integers[rank], "int8"), 0.4, nan_policy=policy)
            whole = functools.partial(fractile.quantile, p=0.4, nan_policy=policy)
            np.testing.assert_equal(found, sorted_result(whole, np.array([1, 7, 3, np.nan, 4])))
    return reach.seen


@must_reach
def test_every_way_across_processes(world):
    return [
        each
        for seed, (kind, count) in enumerate([("numpy", 40), ("torch", 40), ("accelerator", 12)])
        for each in world.run(compare, kind, seed, count)
    ]


def compare_on_a_mesh(rank):
    """The cuts run between the slices, and then through them."""
    mesh = init_device_mesh("cpu", (4,))
    x = torch.tensor(np.random.default_rng(0).normal(size=(5, 22)))
    calls = [
        lambda x: fractile.quantile(x, [0.3, 0.9], axis=1, nan_policy="raise"),
        lambda x: fractile.median(x, axis=1, weights=x > -1),
        lambda x: fractile.winsorize(x, 0.2, axis=1),
    ]
    with Reach("test_ranks.py::test_every_way_on_a_mesh") as reach:
        for axis in (0, 1):
            spread = distribute_tensor(x, mesh, [Shard(axis)], src_data_rank=None)
            for number, call in enumerate(calls):
                found, expected = call(spread).full_tensor(), sorted_result(call, x)
                assert_equal(found.numpy(), expected.numpy(), (axis, number), exact=True)
    return reach.seen


@must_reach
def test_every_way_on_a_mesh(world):
    return world.run(compare_on_a_mesh)
