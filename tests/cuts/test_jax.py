"""Groups and windows in JAX: `jit`, gradients, `vmap`, exports and meshes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import fractile
from fractile import grouped_quantile, rolling_quantile
from tests.cuts import draws
from tests.cuts.calls import (
    CALLS,
    IDS,
    WEIGHTS,
    P,
    X,
    each_call,
    each_mapping,
    loss_of,
    mapped_inputs,
)
from tests.support import assert_same
from tests.xla import enable_x64


@each_call
def test_jit_and_grad(call):
    """The slopes are taken from NumPy's results, in a direction that keeps the data's order."""

    def loss(*given):
        return loss_of(jnp, found := call(*given)), found

    given = X + np.arange(48).reshape(24, 2) / 1000, P, WEIGHTS  # without ties
    with enable_x64():
        gradients, found = jax.jit(jax.grad(loss, (0, 1, 2), has_aux=True))(*given, IDS)
    assert_same(found, call(*given), 1e-12)
    for number, gradient in enumerate(gradients):
        change = np.sin(np.arange(gradient.size) + 1).reshape(gradient.shape) * 1e-7
        moved = (
            [a + sign * change if i == number else a for i, a in enumerate(given)]
            for sign in (1, -1)
        )
        above, below = (loss_of(np, call(*each)) for each in moved)
        assert_same(np.sum(np.asarray(gradient) * change), (above - below) / 2, 1e-12)


@pytest.mark.parametrize("kind", [draws.groups, draws.windows])
@pytest.mark.parametrize("seed", range(10))
def test_jit_without_float64(kind, seed):
    draw = kind(seed, dtypes=["float32", "float32", "float16", "uint8"])
    traced = jax.jit(lambda zero: draw(lambda array: jnp.asarray(array) + zero.astype(array.dtype)))
    draw.check(np.asarray(traced(0)), 2.0**-23)


@pytest.mark.parametrize("name", ["groups", "groups, weights", "windows", "boxes"])
@each_mapping
def test_vmap(name, mapped):
    given, second = mapped_inputs(mapped)
    expected = [CALLS[name](X, P, WEIGHTS), CALLS[name](*second)]
    assert_same(jax.vmap(CALLS[name], mapped)(*map(jnp.asarray, given)), expected, 1e-5)


@pytest.mark.parametrize("name", ["groups", "boxes"])
def test_vmap_of_grad_with_ties(name):
    gradient = jax.grad(lambda x: loss_of(jnp, CALLS[name](x, P, None)))
    with fractile.options(accelerate=False):
        expected = [gradient(each) for each in (X, -X)]
    assert_same(jax.jit(jax.vmap(gradient, 1))(np.stack([X, -X], 1)), expected, 1e-5)


@pytest.mark.parametrize("name", ["groups", "groups, weights", "windows", "long windows"])
def test_a_cpu_calls_the_kernel_and_an_export_does_not(name):
    traced, given = jax.jit(lambda x, w, ids: CALLS[name](x, 0.4, w, ids)), (X, WEIGHTS, IDS)
    text = traced.lower(*given).as_text()
    assert "@fractile_" in text
    assert "stablehlo.sort" not in text
    exported = jax.export.export(traced, platforms=["cpu", "cuda", "tpu"])(*given)
    assert "custom_call @fractile_" not in exported.mlir_module()
    assert_same(exported.call(*given), CALLS[name](X, 0.4, WEIGHTS), 1e-5)


@pytest.mark.parametrize("name", ["groups", "groups, weights", "boxes"])
@pytest.mark.parametrize("kind", [AxisType.Auto, AxisType.Explicit], ids=str)
@pytest.mark.parametrize("spec", [("a",), (None, "a")], ids=str)
def test_sharded_arrays(name, kind, spec):
    mesh = jax.make_mesh((2,), ("a",), axis_types=(kind,), devices=jax.devices("cpu")[:2])
    x, weights = jax.device_put((X, WEIGHTS), NamedSharding(mesh, PartitionSpec(*spec)))
    call = lambda x, weights: CALLS[name](x, 0.4, weights)  # noqa: E731
    for found in (call(x, weights), jax.jit(call)(x, weights)):
        assert_same(found, call(X, WEIGHTS), 1e-5)


def test_traced_ids_need_a_number_and_are_not_checked():
    x, ids = jnp.array([1.0, 2, 3, 4]), jnp.array([0, 7, 0, -3])
    with pytest.raises(ValueError, match="Pass `num_groups`, as a static argument"):
        jax.jit(lambda x, ids: grouped_quantile(x, 0.5, ids))(x, ids)
    with pytest.raises(TypeError, match=r"`window` is .*static argument"):
        jax.jit(lambda x, window: rolling_quantile(x, 0.5, window))(x, 2)
    found = jax.jit(lambda x, ids: grouped_quantile(x, 0.5, ids, num_groups=2))(x, ids)
    assert_same(found, [2, np.nan])
    assert_same(jax.jit(lambda x: grouped_quantile(x, 0.5, [1, 0, 1, 0]))(x), [3, 2])
    assert_same(jax.jit(lambda x: grouped_quantile(x, 0.5, [0, -(2**40), 0, 0]))(x), [3])


def test_a_bad_traced_weight_spoils_only_its_group():
    call = jax.jit(lambda w: grouped_quantile(jnp.arange(4.0), 0.5, [0, 0, 1, 1], weights=w))
    assert_same(call(jnp.array([1, -1, 1.0, 1])), [np.nan, 2.5])


def test_shard_map():
    mesh, columns = (
        jax.make_mesh((2,), ("a",), devices=jax.devices("cpu")[:2]),
        PartitionSpec(None, "a"),
    )

    def both(x):
        return grouped_quantile(x, 0.4, IDS, num_groups=6), rolling_quantile(x, 0.4, 4, min_count=1)

    x = jax.device_put(X, NamedSharding(mesh, columns))
    found = jax.jit(jax.shard_map(both, mesh=mesh, in_specs=columns, out_specs=columns))(x)
    for each, expected in zip(found, both(X), strict=True):
        assert_same(each, expected, 1e-6)
