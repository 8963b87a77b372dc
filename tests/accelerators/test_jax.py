"""JAX on accelerators, as far as its exported modules and several CPU devices show."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import fractile
from fractile._call.plan import _cached_plan
from fractile._libraries import jax as adapter
from fractile._select import tails
from fractile._select.counts import parts
from fractile._select.xla import handlers, one_device
from tests.accelerators import exported
from tests.accelerators.workloads import PERCENTILES, WORKLOADS, Arrays, host_arrays
from tests.differential.draws import EVERY_FUNCTION, draws
from tests.differential.judge import assert_equal, sorted_result
from tests.support import assert_same
from tests.transformations.calls import TYPICAL, inputs, make
from tests.xla import enable_x64

LARGE = jax.ShapeDtypeStruct((64, 196_608), jnp.float32)


@pytest.fixture
def change(monkeypatch):
    """Sets a threshold, and forgets what was planned or compiled under another."""

    def forget():
        adapter.JaxAdapter.shared.cache_clear()
        _cached_plan.cache_clear()
        jax.clear_caches()

    yield lambda *arguments: (monkeypatch.setattr(*arguments), forget())
    forget()


@pytest.fixture
def _as_accelerator(change):
    change(adapter, "_is_one_cpu", lambda _: False)


@pytest.fixture
def compiled():
    """The names of the events in which XLA compiles."""
    events = []

    def listen(event, *_, **__):
        events.extend([event] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.clear_event_listeners()


@pytest.mark.parametrize("name", exported.CALLS)
def test_operations_against_the_built_in(name):
    call, budget = exported.CALLS[name]
    assert exported.operations(call) <= budget * exported.operations(exported.built_in)


def test_many_weighted_p_take_no_more_operations_and_little_memory():
    def many(x, weights):
        return fractile.quantile(x, PERCENTILES, axis=-1, weights=weights)

    few = exported.CALLS["weights"][0]
    assert exported.operations(many) <= exported.operations(few)
    # Few p also have a branch for the kernel, of which an export keeps only the wrappers.
    assert exported.operations(many, free=("case",)) == exported.operations(few, free=("case",))
    memory = jax.jit(many).lower(LARGE, LARGE).compile().memory_analysis()
    assert memory.temp_size_in_bytes < 10 * LARGE.size * 4


@pytest.mark.usefixtures("_as_accelerator")
@pytest.mark.parametrize("name", WORKLOADS)
def test_an_eager_call_is_one_program_that_is_kept(name, compiled):
    call = WORKLOADS[name].call
    for seed in (0, 1):
        given = host_arrays(3, 200, seed)
        assert_same(call(Arrays(*jax.device_put(given))), call(given), atol=1e-4)
    assert len(compiled) == 1


@pytest.mark.usefixtures("_as_accelerator")
def test_new_values_from_the_host_need_no_new_program(compiled):
    values = host_arrays(1, 100).x[0]
    x, rng = jax.device_put(values), np.random.default_rng(0)
    for turn in range(3):
        p, weights, before = rng.random() / 2, rng.random(100), len(compiled)
        for call in (
            lambda x, p=p: fractile.quantile(x, [p, 0.5], method="inverted_cdf"),
            lambda x, p=p: fractile.winsorize(x, p),
            lambda x, p=p: fractile.estimated_cdf(x, p),
            lambda x, w=weights: fractile.median(x, weights=w),
            lambda x, w=weights: fractile.median(x, weights=w > 0.5),
        ):
            assert_same(call(x), call(values), atol=1e-5)
        assert (len(compiled) > before) == (turn == 0)


@pytest.mark.usefixtures("_as_accelerator")
def test_an_eager_call_equals_the_compiled_sort_path():
    for draw in draws(3, 14, [(4, 40), (2, 0)], EVERY_FUNCTION, ["f4", "f2", "i4", "u1"]):
        few = draw._replace(p=draw.p[:: 1 + len(draw.p) // 4])
        arrays = jax.device_put((few.x, few.weights))
        expected = sorted_result(jax.jit(lambda *a, d=few: d.call(*a)), *arrays)
        assert_equal(np.asarray(few.call(*arrays)), np.asarray(expected), few, exact=False)


@pytest.mark.usefixtures("_as_accelerator")
def test_an_eager_call_can_still_refuse_bad_input():
    x = jnp.array([1.0, jnp.nan])
    with pytest.raises(ValueError, match="contains NaN"):
        fractile.median(x, nan_policy="raise")
    with pytest.raises(ValueError, match="not negative"):
        fractile.median(x, weights=[1, -1])


@pytest.mark.parametrize("fast", [True, False])
def test_only_cuda_takes_a_top_k_and_only_if_it_is_fast(fast, change):
    change(adapter.JaxAdapter, "finds_tails", fast)
    for p, platform in [(0.999, "cuda"), (0.999, "tpu"), (0.98, "cuda"), (0.5, "cuda")]:
        call = lambda x, p=p: fractile.quantile(x, p, axis=-1)  # noqa: E731
        text = exported.module(call, LARGE, platform=platform)
        assert ("/top_k" in text) == (fast and (p, platform) == (0.999, "cuda"))


def test_a_top_k_equals_the_sort_path(change):
    change(adapter.JaxAdapter, "finds_tails", True)
    change(one_device, "_TOP_K_PLATFORM", "cpu")
    change(tails, "LARGEST_SHARE", 1)
    change(handlers, "can_run", lambda _: False)
    for number, draw in enumerate(draws(0, 16, [(3, 600)], ["quantile"], ["f4"], "none")):
        draw = draw._replace(p=[[0.01], [0.97, 1], [0, 0.1, 0.9]][number % 3])

        def both(x, draw=draw):
            found, pull_back = jax.vjp(lambda x: draw.call(x, None), x)
            return found, *pull_back(jnp.isfinite(found).astype(found.dtype))

        expected = sorted_result(jax.jit(lambda x, f=both: f(x)), draw.x)
        for ours, theirs in zip(jax.jit(both)(draw.x), expected, strict=True):
            assert_same(ours, theirs)
        is_smooth = draw.method == "harrell-davis"
        assert ("top_k" in jax.jit(both).lower(draw.x).as_text()) != is_smooth


def test_a_huge_slice_is_counted_on_every_platform():
    huge = jax.ShapeDtypeStruct((parts.BLOCK + 1,), jnp.float32)
    assert "stablehlo.sort" not in exported.module(fractile.median, huge)


@pytest.mark.parametrize(("name", "variant"), TYPICAL)
def test_a_tpu_gets_no_bit_cast_of_float64(name, variant):
    def with_gradient(x, *others):
        return jax.value_and_grad(lambda x: make(name, variant)(x, *others).sum())(x)

    with enable_x64():
        assert "bitcast" not in exported.module(with_gradient, *inputs(variant), platform="tpu")


def test_the_way_of_a_tpu_gives_the_same_values(monkeypatch):
    mesh = jax.make_mesh((4,), ("d",), axis_types=(AxisType.Auto,), devices=jax.devices("cpu"))
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda *a, tpu, default: tpu(*a))
    with enable_x64():
        for name, variant in [
            ("linear", "omit"),
            ("linear", "weighted"),
            ("estimated_cdf", "omit"),
        ]:
            call, (x, p, weights) = make(name, variant), inputs(variant)
            for given in (x, jax.device_put(x, NamedSharding(mesh, PartitionSpec(None, "d")))):
                assert_same(jax.jit(call)(given, p, weights), call(x, p, weights), atol=1e-12)
