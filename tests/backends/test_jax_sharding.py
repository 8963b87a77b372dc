import contextlib
import functools

import jax
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import fractile
from tests.support import assert_same, needs
from tests.transformations.calls import FUNCTIONS, inputs, make
from tests.xla import collectives_in, use_mesh

SHAPE = (8, 64)
CALLS = [
    *((name, "omit") for name in ("linear", "harrell-davis", *FUNCTIONS[1:])),
    *((name, "weighted") for name in ("linear", "harrell-davis", *FUNCTIONS[1:])),
    ("linear", "plain"),
    ("inverted_cdf", "whole"),
    ("round_nearest", "masked"),
]
EAGER = {"linear", "round_nearest"}  # eager JAX compiles each operation, which is slow to test


@pytest.fixture(params=[AxisType.Auto, AxisType.Explicit], ids=["auto", "explicit"])
def place(request):
    """Shards an array. An explicit mesh becomes the current one, as it usually is."""
    with contextlib.ExitStack() as stack:

        def put(array, *spec, sizes=(4,)):
            kinds, names = (request.param,) * len(sizes), ("d", "e")[: len(sizes)]
            mesh = jax.make_mesh(sizes, names, axis_types=kinds, devices=jax.devices("cpu"))
            if request.param == AxisType.Explicit:
                stack.enter_context(use_mesh(mesh))
            return jax.device_put(array, NamedSharding(mesh, PartitionSpec(*spec)))

        yield put


def run_compiled(call, *arrays):
    """The result, and the collective operations that it took."""
    program = jax.jit(call).lower(*arrays).compile()
    return program(*arrays), collectives_in(program)


@pytest.mark.parametrize(("name", "variant"), CALLS)
def test_a_sharded_batch_stays_sharded(place, name, variant):
    x, _, weights = inputs(variant, SHAPE, np.float32)

    def call(x, weights):
        return make(name, variant)(x, [0.2, 0.5], weights)

    arrays = place(x, "d"), place(weights, "d")
    compiled, collectives = run_compiled(call, *arrays)
    if name == "estimated_cdf" and jax.__version_info__ < (0, 7):
        collectives = set(collectives) - {"all-gather"}  # result-sized; see docs/devices.md
    assert not collectives
    for result in [compiled, call(*arrays)] if name in EAGER else [compiled]:
        assert result.sharding.shard_shape(result.shape)[0] == 2
        assert_same(result, call(x, weights), atol=1e-5)


@pytest.mark.parametrize(("name", "variant"), CALLS)
def test_a_sharded_slice_gives_the_exact_answer(place, name, variant):
    x, _, weights = inputs(variant, SHAPE, np.float32)

    def call(x, weights):
        return make(name, variant)(x, [0.2, 0.5], weights)

    arrays = place(x, None, "d"), place(weights, None, "d")
    for function in [jax.jit(call), call] if name in EAGER else [jax.jit(call)]:
        assert_same(function(*arrays), call(x, weights), atol=1e-5)


@pytest.mark.parametrize(
    "keywords",
    [
        {"axis": 1},
        {"axis": 1, "nan_policy": "omit", "method": "averaged_inverted_cdf"},
        {"axis": None, "nan_policy": "omit", "method": "round_nearest"},
        {"axis": None, "nan_policy": "omit", "method": "weibull"},
        {"axis": 1, "weights": True, "nan_policy": "omit"},
        {"axis": 1, "weights": True, "weight_kind": "relative", "method": "inverted_cdf"},
    ],
    ids=str,
)
@needs("jax", 0, 8)
def test_a_sharded_slice_is_counted_in_five_collectives(place, keywords):
    (x, _, weights), p = inputs("omit", SHAPE, np.float32), [0, 0.37, 0.5, 1]

    def call(x, weights):
        given = {"weights": weights} if "weights" in keywords else {}
        return fractile.quantile(x, p, **keywords | given)

    result, collectives = run_compiled(call, place(x, None, "d"), place(weights, None, "d"))
    assert set(collectives) == {"all-reduce"}
    assert len(collectives) <= 5
    assert_same(result, call(x, weights), atol=1e-6)


@pytest.mark.parametrize("axis", [0, 1, None])
def test_gradients_at_ties_are_counted_too(place, axis):
    x = inputs("plain", SHAPE, np.float32)[0].round()
    gradient = jax.grad(lambda x: fractile.quantile(x, 0.3, axis=axis).sum())
    expected = jax.jit(gradient)(x)
    actual, collectives = run_compiled(gradient, place(x, "d", "e", sizes=(2, 2)))
    assert set(collectives) <= {"all-reduce", "all-reduce in a loop"}
    assert_same(actual, expected, atol=1e-6)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: fractile.quantile(x, 0.4, axis=None, weights=abs(x)),
        lambda x: fractile.quantile(x, np.linspace(0, 1, 2000), axis=(1,)),
        lambda x: fractile.winsorize(x, 0.1, axis=None),
        lambda x: fractile.trim_mean(x, 0.1, axis=None),
        fractile.options(accelerate=False)(lambda x: fractile.median(x, axis=None)),
    ],
    ids=["weights", "many-p", "winsorize", "trim_mean", "sorting"],
)
def test_what_cannot_be_counted_is_gathered(place, call):
    x = inputs("plain", SHAPE, np.float32)[0]
    assert_same(jax.jit(call)(place(x, "d", "e", sizes=(2, 2))), call(x), atol=1e-5)


@pytest.mark.parametrize("kind", [AxisType.Auto, AxisType.Explicit], ids=["auto", "explicit"])
def test_p_and_weights_need_not_be_sharded(kind):
    x, p, weights = inputs("plain", SHAPE, np.float32)
    arguments = jax.numpy.asarray(p), jax.numpy.asarray(weights[0] > 1)
    mesh = jax.make_mesh((4,), ("d",), axis_types=(kind,), devices=jax.devices("cpu"))
    sharded = jax.device_put(x, NamedSharding(mesh, PartitionSpec("d")))
    call = make("linear", "masked")
    expected = np.quantile(x[:, weights[0] > 1], p, axis=1).T
    for function in (call, jax.jit(call)):
        assert_same(function(sharded, *arguments), expected, atol=1e-5)
    with pytest.raises(TypeError, match=r"`weights` is spread over several devices.*same mesh"):
        fractile.median(jax.numpy.asarray(x), weights=abs(sharded))


def test_vmap_over_sharded_slices(place):
    x = inputs("plain", SHAPE, np.float32)[0]
    actual = jax.jit(jax.vmap(fractile.median))(place(x, "d", "e", sizes=(2, 2)))
    assert_same(actual, np.median(x, axis=1), atol=1e-6)


def test_an_explicit_mesh_need_not_be_the_current_one():
    x = inputs("omit", SHAPE, np.float32)[0]
    mesh = jax.make_mesh(
        (2, 2), ("d", "e"), axis_types=(AxisType.Explicit,) * 2, devices=jax.devices("cpu")
    )
    sharded = jax.device_put(x, NamedSharding(mesh, PartitionSpec("d", "e")))
    call = functools.partial(fractile.median, axis=1, nan_policy="omit")
    assert_same(jax.jit(call)(sharded), call(x), atol=1e-6)


@pytest.mark.parametrize("kind", [AxisType.Auto, AxisType.Explicit], ids=["auto", "explicit"])
@pytest.mark.parametrize("axis", [None, 1])
def test_a_mesh_of_one_device(kind, axis):
    x = inputs("plain", SHAPE, np.float32)[0]
    mesh = jax.make_mesh((1,), ("d",), axis_types=(kind,), devices=jax.devices("cpu")[:1])
    placed = jax.device_put(x, NamedSharding(mesh, PartitionSpec("d", None)))
    assert_same(fractile.median(placed, axis=axis) + 0 * placed.sum(), np.median(x, axis), 1e-6)
