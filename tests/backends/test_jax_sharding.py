import jax
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import fractile
from tests.support import HYNDMAN_FAN, KINDS, assert_same
from tests.transformations.calls import FUNCTIONS, inputs, make

COLLECTIVES = ("all-gather", "all-reduce", "all-to-all", "collective-permute", "reduce-scatter")
SHAPE = (8, 64)


@pytest.fixture(params=[AxisType.Auto, AxisType.Explicit], ids=["auto", "explicit"])
def place(request):
    mesh = jax.make_mesh((4,), ("d",), (request.param,), devices=jax.devices("cpu"))
    return lambda array, *spec: jax.device_put(array, NamedSharding(mesh, PartitionSpec(*spec)))


def collectives(call, *arrays):
    program = jax.jit(call).lower(*arrays).compile().as_text()
    return {name for name in COLLECTIVES if name in program}


@pytest.mark.parametrize("name", ["linear", "harrell-davis", *FUNCTIONS[1:]])
@pytest.mark.parametrize("variant", ["plain", "omit", "weighted"])
def test_a_sharded_batch_stays_sharded(place, name, variant):
    x, _, weights = inputs(variant, SHAPE, np.float32)

    def call(x, weights):
        return make(name, variant)(x, [0.2, 0.5], weights)

    arrays = place(x, "d"), place(weights, "d")
    for result in (call(*arrays), jax.jit(call)(*arrays)):
        assert result.sharding.shard_shape(result.shape)[0] == 2
        assert_same(result, call(x, weights), atol=1e-5)
    assert collectives(call, *arrays) == set()


@pytest.mark.parametrize("name", [*KINDS, *FUNCTIONS[1:]])
@pytest.mark.parametrize("variant", ["plain", "omit", "weighted"])
def test_a_sharded_slice_gives_the_exact_answer(place, name, variant):
    x, _, weights = inputs(variant, SHAPE, np.float32)

    def call(x, weights):
        return make(name, variant)(x, [0.2, 0.5], weights)

    arrays = place(x, None, "d"), place(weights, None, "d")
    for result in (call(*arrays), jax.jit(call)(*arrays)):
        assert_same(result, call(x, weights), atol=1e-5)


@pytest.mark.parametrize("method", [*HYNDMAN_FAN, "round_nearest", "round_outward", "round_inward"])
@pytest.mark.parametrize(("axis", "policy"), [(1, "propagate"), (1, "omit"), (None, "omit")])
def test_a_sharded_slice_is_counted_not_gathered(place, method, axis, policy):
    x, p = inputs("omit", SHAPE, np.float32)[0], np.linspace(0, 1, 21).tolist()

    def call(x):
        return fractile.quantile(x, p, axis=axis, method=method, nan_policy=policy)

    assert collectives(call, place(x, None, "d")) == {"all-reduce"}
    assert_same(call(place(x, None, "d")), call(x), atol=1e-6)


def test_gradient_through_a_sharded_slice(place):
    x = inputs("plain", SHAPE, np.float32)[0]
    gradient = jax.jit(jax.grad(lambda x: fractile.quantile(x, 0.3, axis=1).sum()))
    sharded = place(x, None, "d")
    with jax.set_mesh(sharded.sharding.mesh):
        actual = gradient(sharded)
    assert_same(actual, gradient(x))
