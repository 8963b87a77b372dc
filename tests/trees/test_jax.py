"""Pytrees, under JAX's transformations and on several devices."""

import dataclasses

import jax
import jax.export
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import fractile
from tests.support import assert_same, needs
from tests.trees.forests import in_place
from tests.xla import collectives_in, use_mesh

RANDOM = np.random.default_rng(0)
W, B = (np.float32(RANDOM.integers(0, 50, shape)) for shape in [(8, 12), (4,)])
JOINED = np.concatenate([W, B], axis=None)
EXPLICIT = pytest.param(AxisType.Explicit, marks=needs("jax", 0, 8))  # 0.6 lacks this gradient


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class Layer:
    weight: jax.Array
    bias: jax.Array


def ours(tree, p=0.3, **keywords):
    return fractile.quantile(tree, p, axis=None, **keywords)


def joined_gradient():
    return np.asarray(jax.grad(ours)(jnp.asarray(JOINED)))


@pytest.fixture(autouse=True)
def _in_place():
    with in_place():
        yield


def test_a_registered_node_and_its_weights():
    tree, masks = {"layer": Layer(jnp.asarray(W), jnp.asarray(B))}, {"layer": Layer(W > 9, False)}
    for call in ours, jax.jit(ours):
        assert_same(call(tree), np.quantile(JOINED, 0.3), 1e-5)
    assert_same(jax.jit(ours)(tree, weights=masks), np.quantile(W[W > 9], 0.3), 1e-5)
    with pytest.raises(ValueError, match="differ in structure"):
        ours(tree, weights={"layer": [1, 1]})


def test_derivatives():
    tree = [jnp.asarray(W), jnp.asarray(B)]
    assert_same(np.concatenate(jax.grad(ours)(tree), axis=None), joined_gradient())
    assert_same(jax.grad(ours, 1)(tree, 0.3), jax.grad(ours, 1)(jnp.asarray(JOINED), 0.3))
    second = jax.hessian(lambda scale: ours([tree[0] * scale, tree[1] * scale]) ** 2)(1.0)
    assert_same(second, 2 * np.quantile(JOINED, 0.3) ** 2, 1e-3)


def test_numpy_leaves_beside_tracers():
    assert_same(jax.jit(lambda p: ours({"w": W, "b": B}, p))(0.3), np.quantile(JOINED, 0.3), 1e-5)
    assert_same(jax.jit(lambda b: ours([W, b]))(B), np.quantile(JOINED, 0.3), 1e-5)
    closed = jnp.asarray(W)
    assert_same(jax.jit(lambda b: ours([closed, b]))(B), np.quantile(JOINED, 0.3), 1e-5)


def test_the_kernel_reads_the_leaves_but_an_export_does_without():
    tree = [jnp.asarray(W), jnp.asarray(B)]
    text = jax.jit(ours).lower(tree).as_text()
    assert "fractile_select_tree" in text
    assert f"{JOINED.size}xf32" not in text
    exported = jax.export.export(jax.jit(ours), platforms=("cpu", "cuda", "tpu"))(tree)
    assert "custom_call @fractile" not in exported.mlir_module()
    assert_same(exported.call(tree), np.quantile(JOINED, 0.3), 1e-5)


@pytest.mark.parametrize("kind", [AxisType.Auto, EXPLICIT])
def test_sharded_leaves_are_not_gathered(kind):
    mesh = jax.make_mesh((4,), ("x",), axis_types=(kind,))
    specs = PartitionSpec(None, "x"), PartitionSpec()
    tree = [jax.device_put(a, NamedSharding(mesh, s)) for a, s in zip((W, B), specs, strict=True)]
    assert_same(ours(tree), np.quantile(JOINED, 0.3), 1e-5)
    assert_same(ours(tree, weights=[2, 0]), np.quantile(W.repeat(2), 0.3), 1e-5)
    with use_mesh(mesh):
        program = jax.jit(jax.grad(ours)).lower(tree).compile()
        assert_same(np.concatenate(program(tree), axis=None), joined_gradient(), 1e-6)
    assert {name.split()[0] for name in collectives_in(program)} == {"all-reduce"}


def test_inside_shard_map():
    mesh, spec = jax.make_mesh((4,), ("x",), axis_types=(AxisType.Auto,)), PartitionSpec("x")
    of_each = jax.shard_map(
        lambda a: ours([a, jnp.asarray(B)])[None], mesh=mesh, in_specs=spec, out_specs=spec
    )
    expected = [np.quantile(np.append(each, B), 0.3) for each in np.split(W, 4)]
    assert_same(jax.jit(of_each)(W), expected, 1e-5)
    gradient = jax.jit(jax.grad(lambda a: of_each(a).sum()))(W)
    assert_same(gradient, jax.grad(lambda a: sum(ours([b, B]) for b in jnp.split(a, 4)))(W))


def test_integers_never_wrap():
    assert ours([jnp.arange(8), np.array([2**40])], 1) == 2.0**40
    assert (
        ours([jnp.arange(8.0), -jnp.ones(2)], weights=[jnp.ones(8, int), np.int64([2**32] * 2)])
        == -1
    )
    with pytest.raises(TypeError, match="int32 and uint32"):
        ours([jnp.arange(8), jnp.uint32([3e9])])


def test_the_result_is_on_the_device_of_a_committed_leaf():
    first, second = (jax.device_put(B, each) for each in jax.devices()[1:3])
    assert ours([jnp.asarray(W), second]).devices() == second.devices()
    with pytest.raises(TypeError, match="one device"):
        ours({"a": first, "b": second})


def test_symbolic_lengths_and_strict_promotion():
    def call(tree):
        return ours(tree, weights=[tree[0] > 9, 2])

    kinds = [jax.ShapeDtypeStruct((n,), "f4") for n in jax.export.symbolic_shape("n, m")]
    expected = np.quantile(np.append(W[W > 9], B.repeat(2)), 0.3)
    assert_same(jax.export.export(jax.jit(call))(kinds).call([W.ravel(), B]), expected, 1e-5)
    with jax.numpy_dtype_promotion("strict"):
        assert_same(call([jnp.asarray(W), jnp.asarray(B)]), expected, 1e-5)


def test_a_random_key_is_no_leaf():
    with pytest.raises(TypeError, match=r"`x\['key'\]`.*real numbers"):
        ours({"w": jnp.asarray(W), "key": jax.random.key(0)})


@pytest.mark.parametrize("axis", [None, 0])
def test_integers_in_rows_never_wrap(axis):
    for large in np.array(2**40), 3_000_000_000, jnp.array(3_000_000_000, "uint32"):
        for rows in [jnp.array(-2), large], [jnp.array(-2), jnp.array(0.5), large]:
            found = fractile.quantile(rows, [0, 1], axis=axis)
            assert found.tolist() == [-2, np.float32(large)]


def test_a_masked_row_of_numpy_beside_tracers():
    masked = np.ma.array([1.0, 9, 9], mask=[False, True, True])
    assert jax.jit(lambda x: fractile.median([x, masked], axis=None))(jnp.arange(1.0, 4)) == 1.5
