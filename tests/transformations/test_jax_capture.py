"""Meshes, guards and traced arguments around a call, and the size of its program."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import fractile
from fractile import mstats
from fractile._core.estimators import runs
from fractile.compat import numpy as like_numpy
from tests.support import assert_same
from tests.transformations.calls import CAPTURED, inputs, make, of_rows

ROWS = PartitionSpec("rows")
BY_ROW = [c for c in CAPTURED if c[0] not in ("all axes", "shared weights") and "." not in c[0]]


def mesh_of(kind):
    return jax.make_mesh((4,), ("rows",), axis_types=(kind,), devices=jax.devices("cpu"))


def arrays_for(variant, shape=(8, 100)):
    x, _, weights = inputs(variant or "plain", shape, np.float32)
    return x, weights


@pytest.mark.parametrize(("name", "variant"), BY_ROW)
def test_inside_shard_map(name, variant):
    call, arrays = of_rows(name, variant), arrays_for(variant)
    mapped = jax.shard_map(call, mesh=mesh_of(AxisType.Auto), in_specs=ROWS, out_specs=ROWS)
    assert_same(jax.jit(mapped)(*arrays), call(*arrays), atol=1e-4)


@pytest.mark.parametrize(("name", "variant"), BY_ROW)
def test_vmap_inside_jit_on_an_explicit_mesh_that_is_not_current(name, variant):
    call, arrays = of_rows(name, variant), arrays_for(variant)
    sharded = jax.device_put(arrays, NamedSharding(mesh_of(AxisType.Explicit), ROWS))
    found = jax.jit(jax.vmap(lambda x, w: call(x[None], w[None])[0]))(*sharded)
    assert_same(found, call(*arrays), atol=1e-4)


@pytest.mark.parametrize("kind", [AxisType.Auto, AxisType.Explicit], ids=["auto", "explicit"])
def test_gradients_inside_shard_map(kind):
    x, mesh = arrays_for("plain")[0], mesh_of(kind)
    gradient = jax.grad(lambda x: fractile.median(x, axis=1).sum())
    mapped = jax.shard_map(gradient, mesh=mesh, in_specs=ROWS, out_specs=ROWS)
    assert_same(jax.jit(mapped)(jax.device_put(x, NamedSharding(mesh, ROWS))), gradient(x))


@pytest.mark.parametrize(("name", "variant"), [c for c in CAPTURED if c[0] != "shared weights"])
def test_a_transfer_guard_lets_the_call_pass(name, variant):
    call, arrays = of_rows(name, variant), arrays_for(variant, (3, 12))
    on_device = jax.device_put(arrays)
    with jax.transfer_guard("disallow"):
        found = call(*on_device)
    assert_same(found, call(*arrays), atol=1e-4)


@pytest.mark.parametrize("x", [np.arange(5.0), [0, 1, 2, 3, 4], np.arange(5) * 2**40])
def test_traced_arguments_beside_numpy_data(x):
    step = float(x[1])
    assert jax.jit(lambda q: like_numpy.quantile(x, q))(0.25) == step
    assert jax.grad(lambda p: fractile.quantile(x=x, p=p))(0.3) == 4 * step
    assert jax.jit(lambda w: fractile.median(x, weights=w))(np.int32([0, 1, 0, 0, 0])) == step


def test_uint32_with_traced_weights():
    x = jnp.array([1, 2, 4_000_000_000], jnp.uint32)
    assert jax.jit(lambda w: fractile.median(x, weights=w))(jnp.array([1, 3, 0])) == 2


@pytest.mark.parametrize(
    "call",
    [
        *(make(name, "weighted") for name in ("linear", "inverted_cdf", "estimated_cdf")),
        *(make("harrell-davis", variant) for variant in ("plain", "weighted")),
        lambda x, p, _: mstats.mjci(x, p, axis=1),
    ],
)
def test_a_program_does_not_grow_with_the_number_of_p(call):
    def lines(count):
        p, x = np.linspace(0.1, 0.9, count).tolist(), jax.ShapeDtypeStruct((64, 50_000), np.float32)
        return jax.jit(lambda x, w: call(x, p, w)).lower(x, x).as_text().count("\n")

    assert lines(40) < 1.2 * lines(3)
    assert lines(1500) < 1.2 * lines(400)  # so many may need a loop, which is written once


@pytest.mark.parametrize("variant", ["plain", "omit", "weighted"])
def test_probabilities_in_a_compiled_loop(variant, monkeypatch):
    monkeypatch.setattr(runs, "_TRACED_BUDGET", 8 * 100 * 3)
    (x, weights), p = arrays_for(variant), np.linspace(0, 1, 11).tolist()

    def call(x, weights):
        return make("harrell-davis", variant)(x, p, weights)

    sharded = jax.device_put((x, weights), NamedSharding(mesh_of(AxisType.Explicit), ROWS))
    for arrays in ((x, weights), sharded):
        assert_same(jax.jit(call)(*arrays), call(x, weights), atol=1e-4)
