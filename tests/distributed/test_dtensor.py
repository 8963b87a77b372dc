"""A DTensor gives what its full tensor gives. Each `on_…` function runs on four processes."""

import functools

import numpy as np
import pytest
import torch
from torch.distributed.device_mesh import init_device_mesh
from torch.distributed.tensor import DTensor, Partial, Replicate, Shard, distribute_tensor

import fractile
from fractile import distributed, stream
from fractile.compat import torch as like_torch
from tests.distributed.processes import traffic

X = torch.tensor(np.random.default_rng(0).normal(size=(5, 3, 22)), dtype=torch.float32)
W = torch.tensor(np.random.default_rng(1).integers(1, 4, X.shape))
CALLS = [
    lambda x, w: fractile.quantile(x, 0.3),
    lambda x, w: fractile.quantile(x, [0.3, 0.9], axis=-1),
    lambda x, w: fractile.quantile(x, [0.3, 0.9], axis=(0, 1)),
    lambda x, w: fractile.quantile(x, 0.3, axis=(0, 2), keepdims=True),
    lambda x, w: fractile.quantile(x, [0.3, 0.9], axis=None),
    lambda x, w: fractile.quantile(x, np.linspace(0, 1, 5).reshape(5, 1, 1), axis=2),
    lambda x, w: fractile.quantile(x, 0.3, axis=2, weights=w),
    lambda x, w: fractile.quantile(x, 0.3, axis=2, weights=W[0, 0].numpy()),
    lambda x, w: fractile.quantile(x, 0.3, axis=0, weights=w > 1, nan_policy="raise"),
    lambda x, w: fractile.median(x, axis=1, method="harrell-davis"),
    lambda x, w: fractile.winsorize(x, (0.1, 0.2), axis=2),
    lambda x, w: fractile.trim_mean(x, 0.2, axis=0, weights=w),
    lambda x, w: fractile.estimated_cdf(x, [0.0, 0.5], axis=2),
    lambda x, w: fractile.mquantiles(x, axis=2, limit=(-1, 0.5)),
    lambda x, w: fractile.iqr(x, axis=2, weights=w),
    lambda x, w: fractile.median_abs_deviation(x, axis=(0, 2), weights=W[0, 0].numpy() > 1),
    lambda x, w: like_torch.quantile(x, torch.tensor([0.3, 0.9]), 1),
]


@functools.cache
def mesh_of(ndim):
    return init_device_mesh("cpu", (4,) if ndim == 1 else (2, 2))


def spread(tensor, placements):
    return distribute_tensor(tensor, mesh_of(len(placements)), placements, src_data_rank=None)


def compare(rank, placements):
    for number, call in enumerate(CALLS):
        found = call(spread(X, placements), spread(W, placements[::-1]))
        assert isinstance(found, DTensor)
        torch.testing.assert_close(
            found.full_tensor(), call(X, W), msg=lambda m, n=number: f"{n}: {m}"
        )


@pytest.mark.parametrize(
    "placements",
    [
        [Shard(0)],
        [Shard(1)],
        [Shard(2)],
        [Replicate()],
        [Shard(0), Shard(2)],
        [Shard(2), Shard(2)],
        [Replicate(), Shard(1)],
    ],
    ids=str,
)
def test_any_placement(world, placements):
    assert world.run(compare, placements) == [None] * world.size


def on_gradients(rank):
    for placements in ([Shard(0)], [Shard(2)], [Shard(0), Shard(2)]):
        for weighted in (False, True):
            leaves = [X, torch.tensor([0.3, 0.8]), W[0, 0].float() + 0.3]
            expected = [each.clone().requires_grad_() for each in leaves]
            found = [each.requires_grad_() for each in (spread(X, placements), *leaves[1:])]
            for x, p, w in (expected, found):
                result = fractile.quantile(x, p, axis=2, weights=w if weighted else None)
                result.square().sum().backward()
            gradients = [found[0].grad.full_tensor(), found[1].grad, found[2].grad]
            torch.testing.assert_close(gradients, [each.grad for each in expected])


def on_traffic(rank):
    for placements, collectives in ([Shard(0)], 0), ([Shard(2)], 4), ([Shard(2), Shard(2)], 4):
        x = spread(X, placements)
        with traffic() as sizes:
            result = fractile.quantile(x, 0.3, axis=2)
        assert len(sizes) == collectives
        assert list(result.placements) == [
            each if each == Shard(0) else Replicate() for each in placements
        ]


def on_partial_sums(rank):
    x = DTensor.from_local(X * (rank == 1), mesh_of(1), [Partial()])
    torch.testing.assert_close(fractile.median(x).full_tensor(), X.median(0).values)


def on_compiled_functions(rank):
    median = torch.compile(
        lambda x: fractile.median(x, axis=2), backend="aot_eager", fullgraph=True
    )
    found = median(spread(X[:4, :, :20], [Shard(0), Shard(2)]))
    torch.testing.assert_close(found.full_tensor(), X[:4, :, :20].quantile(0.5, 2))


def on_faults_in_one_piece(rank):
    x, w = X.clone(), W.clone()
    x[0, 0, 0], w[4, 2, 21] = torch.nan, -1
    for placements in ([Shard(0)], [Shard(0), Shard(2)]):
        with pytest.raises(ValueError, match="contains NaN"):
            fractile.median(spread(x, placements), axis=2, nan_policy="raise")
        with pytest.raises(ValueError, match="not negative"):
            fractile.median(spread(X, placements), axis=2, weights=spread(w, placements))


def on_calls_that_take_none(rank):
    x = spread(X, [Shard(0)])
    for message, call in [
        ("to_local", lambda: stream.Summary().update(x)),
        ("is a DTensor", lambda: stream.quantile([x], 0.5)),
        ("is a DTensor", lambda: distributed.quantile(x, 0.5)),
        ("spread over several devices", lambda: fractile.median(X, weights=x)),
    ]:
        with pytest.raises(TypeError, match=message):
            call()


@pytest.mark.parametrize(
    "check", [each for name, each in list(globals().items()) if name.startswith("on_")]
)
def test_on_each_rank(world, check):
    assert world.run(check) == [None] * world.size
