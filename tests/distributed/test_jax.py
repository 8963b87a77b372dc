"""`fractile.distributed` along the named axes of JAX, on four CPU devices."""

import jax
import numpy as np
import pytest
import torch
from jax.sharding import PartitionSpec

import fractile
from fractile import distributed
from fractile.stream import Summary
from tests.stream.summaries import assert_same_state, summary_of
from tests.support import assert_same
from tests.xla import collectives_in

RNG = np.random.default_rng(0)
X = RNG.normal(size=(40, 3)).astype("f4").round(1)
W = RNG.uniform(0.5, 2, X.shape).astype("f4")
P = [0.0, 0.3, 0.95]


def by_shard_map(function, sizes=(4,), names=("ranks",)):
    """It takes whole arrays. JAX checks that all devices get the same result."""
    mesh = jax.sharding.Mesh(np.reshape(jax.devices("cpu"), sizes), names)
    specs = {"in_specs": PartitionSpec(names), "out_specs": PartitionSpec()}
    return jax.jit(jax.shard_map(function, mesh=mesh, **specs))


def mapped(transform, function, *arrays):
    """The result of each of four ranks."""
    return transform(function, axis_name="ranks")(*(a.reshape(4, -1, 3) for a in arrays))


CALLS = {
    "plain": lambda f, x, w: f(x, P, axis=(0,)),
    "NaN": lambda f, x, w: f(jax.numpy.where(w > 1.97, np.nan, x), P, axis=(0,)),
    "omit": lambda f, x, w: f(jax.numpy.log(x), P, axis=None, nan_policy="omit", weights=w > 1),
    "weights": lambda f, x, w: f(x, P, axis=(0,), weights=w),
    "relative": lambda f, x, w: f(x, 0.3, weights=w, weight_kind="relative", method="inverted_cdf"),
    "integers": lambda f, x, w: f((x * 10).astype("i4"), 0.3, method="hazen"),
    "gathered": lambda f, x, w: f(x, 0.3, weights=w > 1, method="harrell-davis"),
}


def across(x, p, **keywords):
    return distributed.quantile(x, p, group="ranks", **keywords)


@pytest.mark.parametrize("name", CALLS)
def test_shard_map(name):
    program = by_shard_map(lambda x, w: CALLS[name](across, x, w)).lower(X, W).compile()
    expected = CALLS[name](fractile.quantile, jax.numpy.asarray(X), W)
    assert_same(program(X, W), expected, atol=1e-6)
    collectives = collectives_in(program)
    assert set(collectives) == {"all-reduce"}
    assert len(collectives) <= 5


@pytest.mark.parametrize("name", ["plain", "weights"])
@pytest.mark.parametrize(
    "transform", [jax.pmap, lambda f, **k: jax.jit(jax.vmap(f, **k))], ids=["pmap", "vmap"]
)
def test_pmap_and_vmap(transform, name):
    found = mapped(transform, lambda x, w: CALLS[name](across, x, w), X, W)
    assert_same(found, [CALLS[name](fractile.quantile, X, W)] * 4, atol=1e-6)


def test_several_axes_and_data_from_the_host():
    def call(x):
        everywhere = np.float32([1, 2, 10])
        return [distributed.quantile(each, 0.4, group=("a", "b")) for each in (x, everywhere)]

    found, repeated = by_shard_map(call, (2, 2), ("a", "b"))(X)
    assert_same(found, np.quantile(X, 0.4, axis=0), atol=1e-6)
    assert repeated == 2


@pytest.mark.parametrize("weighted", [False, True])
def test_gradients(weighted):
    def loss(function, x, w, p):
        return (function(x, p, axis=(0,), weights=w if weighted else None) ** 2).sum()

    p = np.float32([0.3, 0.95])

    def spread(x, w, p):
        return by_shard_map(lambda x, w: loss(across, x, w, p))(x, w)

    found = jax.jit(jax.grad(spread, (0, 1, 2)))(X, W, p)
    leaves = [torch.tensor(each, requires_grad=True) for each in (X, W, p)]
    loss(fractile.quantile, *leaves).backward()
    for ours, leaf in zip(found, leaves, strict=True):
        assert_same(ours, np.zeros(leaf.shape) if leaf.grad is None else leaf.grad, atol=1e-4)


def test_a_bad_weight_on_one_device_gives_nan_on_all():
    weights = W.copy()
    weights[25, 1] = -1
    found = mapped(jax.pmap, lambda x, w: across(x, 0.5, weights=w), X, weights)
    assert np.isnan(found).tolist() == [[False, True, False]] * 4


def test_merge():
    def merged(x, w):
        return distributed.merge(Summary(bins=256).update(x, w), "ranks")

    x, weights = X * np.logspace(-3, 3, 40, dtype="f4")[:, None], (W * 2**29).astype("i4")
    found = by_shard_map(merged)(x, weights)
    assert_same_state(found, summary_of([x], [weights], bins=256))
    assert found.count.tolist() == weights.sum(0, dtype="i8").tolist()


def test_errors():
    with pytest.raises(ValueError, match="no axis of that name"):
        across(X, 0.5)
    with pytest.raises(TypeError, match="names an axis of JAX"):
        mapped(jax.vmap, lambda _: across(torch.ones(3), 0.5), X)
    with pytest.raises(ValueError, match="is being traced"):
        by_shard_map(lambda x: across(x, 0.5, nan_policy="raise"))(X)
    huge = jax.ShapeDtypeStruct((4, 2**29), "f4")
    with pytest.raises(ValueError, match="jax_enable_x64"):
        jax.eval_shape(jax.vmap(lambda x: across(x, 0.5), axis_name="ranks"), huge)
