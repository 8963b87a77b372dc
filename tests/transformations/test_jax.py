import jax
import jax.export
import jax.numpy as jnp
import numpy as np
import pytest

import fractile
from tests.support import KINDS, assert_same
from tests.transformations.calls import EVERY, TYPICAL, inputs, make
from tests.xla import USUAL_OPTIONS, enable_x64


@pytest.fixture(autouse=True)
def _strict_promotion():
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


@pytest.fixture(params=[False, True], ids=["x32", "x64"])
def dtype(request):
    with enable_x64(request.param):
        yield np.float64 if request.param else np.float32


def close(actual, expected):
    assert actual.dtype == expected.dtype
    assert_same(actual, expected, atol=1e-12 if actual.dtype == np.float64 else 1e-5)


@pytest.mark.parametrize(("name", "variant"), EVERY)
def test_jit_with_everything_traced(name, variant, dtype):
    call, arrays = make(name, variant), inputs(variant, dtype=dtype)
    close(jax.jit(call)(*arrays), call(*arrays))


@pytest.mark.parametrize(("name", "variant"), TYPICAL)
def test_jit_with_constant_p_and_weights(name, variant):
    call, (x, p, weights) = make(name, variant), inputs(variant, dtype=np.float32)
    jitted = jax.jit(lambda x: call(x, p.tolist(), weights), compiler_options=USUAL_OPTIONS)
    close(jitted(x), call(x, p.tolist(), weights))


@pytest.mark.parametrize(("name", "variant"), TYPICAL)
def test_vmaps_inside_scan(name, variant):
    """One program maps over x, over p and over the weights."""
    call, (x, p, weights) = make(name, variant), inputs(variant, (2, 3, 12), np.float32)
    stacks = (x, np.stack([p, p / 2]), weights)

    def pick(i, j, k):
        return call(stacks[0][i], stacks[1][j], stacks[2][k])

    mapped = call
    for axes in [(None, None, 0), (None, 0, None), (0, None, None)]:
        mapped = jax.vmap(mapped, axes)
    steps = tuple(stack[None] for stack in stacks)
    actual = jax.lax.scan(lambda _, arrays: (None, mapped(*arrays)), None, steps)[1][0]
    close(actual, np.stack([pick(*i) for i in np.ndindex(2, 2, 2)]).reshape(actual.shape))


@pytest.mark.parametrize(("name", "variant"), TYPICAL)
def test_derivatives_match_finite_differences(name, variant):
    call, arrays = make(name, variant), inputs(variant)
    rng = np.random.default_rng(1)
    along = tuple(rng.normal(size=array.shape) for array in arrays)

    def loss(*arrays):
        result = call(*arrays)
        return jnp.sum(jnp.where(jnp.isnan(result), 0, result))

    def moved(step):
        return np.nansum(call(*(a + step * d for a, d in zip(arrays, along, strict=True))))

    with enable_x64(True):
        both = jax.jit(lambda *a: (jax.grad(loss, (0, 1, 2))(*a), jax.jvp(loss, a, along)[1]))
        gradients, forward = jax.device_get(both(*arrays))
    expected = (moved(1e-6) - moved(-1e-6)) / 2e-6
    backward = sum(np.sum(g * d) for g, d in zip(gradients, along, strict=True))
    assert_same([forward, backward], [expected] * 2, atol=1e-6)


@pytest.mark.parametrize(("name", "variant"), TYPICAL)
def test_export_for_every_platform(name, variant):
    call, arrays = make(name, variant), inputs(variant, dtype=np.float32)
    exported = jax.export.export(jax.jit(call), platforms=["cpu", "cuda", "tpu"])(*arrays)
    assert "callback" not in exported.mlir_module()
    assert "f64" not in exported.mlir_module()


@pytest.mark.parametrize("name", KINDS)
def test_export_with_symbolic_shapes(name):
    call, (x, p, _) = make(name, "omit"), inputs("omit", dtype=np.float32)
    shape = jax.ShapeDtypeStruct(jax.export.symbolic_shape("b, n"), np.float32)
    exported = jax.export.export(jax.jit(lambda x: call(x, p.tolist(), None)))(shape)
    close(exported.call(x), call(x, p.tolist(), None))


@pytest.mark.parametrize(("name", "variant"), [c for c in TYPICAL if c[1] != "omit"])
def test_no_operation_makes_a_nan_from_finite_data(name, variant):
    """What `jax_debug_nans` looks for, in any mix of eager and compiled steps."""
    from jax.experimental import checkify

    call, (x, _, weights) = make(name, variant), inputs("plain", dtype=np.float32)
    weights[0, :4] = 0

    def gradients(*arrays):
        return jax.grad(lambda *a: call(*a).sum(), (0, 1, 2))(*arrays)

    checked = jax.jit(checkify.checkify(gradients, checkify.nan_checks))
    error, _ = checked(x, np.float32([0, 0.5, 1]), weights)
    assert error.get() is None


def test_debug_nans_stays_quiet():
    x = jnp.arange(6.0)
    with jax.debug_nans(True):
        assert fractile.quantile(x, 0.5, nan_policy="omit") == 2.5
        assert jax.grad(lambda p: fractile.quantile(x, p, nan_policy="omit"))(0.5) == 5


@pytest.mark.parametrize("length", [10, 200], ids=["sorting", "counting"])
@pytest.mark.parametrize("accelerate", [True, False])
def test_ties_follow_the_stable_order(length, accelerate):
    x = np.arange(length, dtype=np.float32) % 2
    with fractile.options(accelerate=accelerate):
        gradient = jax.jit(jax.grad(lambda x: fractile.quantile(x, 0.25)))(x)
    rank, expected = 0.25 * (length - 1), np.zeros(length)
    expected[[2 * int(rank), 2 * int(rank) + 2]] = 1 - rank % 1, rank % 1
    assert_same(gradient, expected)


@pytest.mark.parametrize("dtype", ["float32", "bfloat16", "float16", "int8", "uint8", "uint32"])
def test_counting_equals_sorting(dtype, rng):
    x = jnp.asarray(rng.integers(0 if "u" in dtype else -100, 100, (3, 500))).astype(dtype)
    if "float" in dtype:
        x = x.at[0, :300].set(jnp.inf).at[1, :9].set(jnp.nan).at[2, :200].set(-jnp.inf)
    for p in ([0.0, 0.37, 1.0], np.linspace(0, 1, 50).tolist()):
        call = lambda x: fractile.quantile(x, p, axis=1, nan_policy="omit")  # noqa: B023, E731
        assert_same(jax.jit(call)(x), call(x), atol=1e-5)


def test_ranks_past_float32_under_jit():
    n = 2**25 + 1

    def middle():
        x = (jnp.arange(n + 3) - n // 2).astype(jnp.float32).at[-3:].set(jnp.nan)
        return fractile.quantile(x, [0.5, 1.0], nan_policy="omit")

    assert jax.jit(middle)().tolist() == [0, n // 2]


def test_traced_bad_input_gives_nan():
    x = jnp.arange(8.0).reshape(2, 4)
    call = jax.jit(lambda p, w: fractile.quantile(x, p, axis=1, weights=w))
    weights = np.float32([[1, 1, 1, 1], [1, -1, 1, 1]])
    assert_same(call(np.float32([0.5, 2, np.nan]), weights), [[1.5, np.nan, np.nan], [np.nan] * 3])


def test_constants_are_still_checked_under_jit():
    with pytest.raises(ValueError, match="divide by 100"):
        jax.jit(lambda x: fractile.quantile(x, 50))(jnp.ones(3))
    with pytest.raises(ValueError, match="is being traced"):
        jax.jit(lambda x: fractile.median(x, nan_policy="raise"))(jnp.ones(3))


def test_results_stay_on_a_committed_device():
    device = jax.devices("cpu")[2]
    x = jax.device_put(np.arange(5, dtype=np.float32), device)
    assert fractile.quantile(x, 0.5).devices() == {device}
