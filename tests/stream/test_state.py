"""A summary as the state of a model or an optimizer, and its queries of many channels."""

import copy
import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch

from fractile import distributed
from fractile.stream import Summary
from tests.stream.summaries import assert_same_state, on_host
from tests.support import assert_same
from tests.transformations.compiling import COMPILER_WARNINGS, compiled

pytestmark = COMPILER_WARNINGS
V = torch.arange(9.0)


def test_updated_leaves_the_old_summary(xp):
    first, second = xp([[1, 2], [3, 4]]), xp([[2, 3], [2, 2]])
    old = Summary().update(first)
    new = old.updated(second, weights=[[1], [2]])
    assert_same_state(old, Summary().update(first))
    assert_same_state(new, Summary().update(first).update(second, [[1], [2]]))
    old.updated(second).update(second)
    kept = old.updated(second[:0, :])
    old.update(second)
    assert_same_state(kept, Summary().update(first))


def test_updated_keeps_the_labels():
    frame = pytest.importorskip("pandas").DataFrame({"a": [1.0], "b": [50.0]})
    assert Summary().updated(frame).updated(frame[["b", "a"]]).max.tolist() == [1, 50]


def test_a_branch_may_skip_an_update():
    step = jax.jit(lambda s, x, ok: jax.lax.cond(ok, lambda: s.updated(x), lambda: s))
    start = Summary().update(jnp.ones(10))
    assert [step(start, jnp.ones(10), ok).count for ok in (False, True)] == [10, 20]


def test_an_optimizer_that_keeps_every_fourth_update():
    optax = pytest.importorskip("optax")
    watch = optax.GradientTransformation(
        lambda _: Summary(None, bins=64).updated(jnp.zeros(0)),
        lambda updates, summary, params=None: (updates, summary.updated(updates.sum())),
    )
    optimizer = optax.MultiSteps(watch, 4)
    state, update = optimizer.init(jnp.ones(3)), jax.jit(optimizer.update)
    for _ in range(8):
        state = update(jnp.ones(3), state)[1]
    assert state.inner_opt_state.count == 2


def test_shares(xp):
    summary = Summary().update(xp([[1, np.inf], [2, -np.inf], [2, 0], [5, 7]]))
    found = summary.cdf([-np.inf, 0, 1, 2, 5, 8, np.inf, np.nan])
    expected = [[0, 0, 1, 3, 4, 4, 4, np.nan], [1, 2, 2, 2, 2, 3, 4, np.nan]]
    assert_same(xp.read(found), np.transpose(expected) / 4)
    assert xp.dtype(found) == xp.real
    assert xp.read(summary.cdf(1.5)).tolist() == [0.25, 0.5]
    assert np.isnan(xp.read(summary.update(xp([[np.nan, 1]])).cdf(3))).tolist() == [True, False]


def test_shares_are_close_and_invert_the_quantiles(rng):
    x, y = rng.standard_normal(100_000), np.linspace(-3, 3, 25)
    summary = Summary().update(x)
    assert_same(summary.cdf(y), (x <= y[:, None]).mean(1), 2e-4)
    assert_same(summary.cdf(summary.quantile([0.01, 0.4, 0.99])), [0.01, 0.4, 0.99], 1e-4)
    assert np.isnan(Summary().cdf(1))


def test_shares_of_narrow_and_of_wide_dtypes():
    halves = Summary().update(torch.tensor([0.1] * 999 + [7]).bfloat16())
    assert halves.cdf(0.1).item() == np.float32(0.999)
    large = Summary().update(np.array([2**62, 2**62 + 1]))
    assert large.cdf([2**62 - 1, 2**62, 2**62 + 1]).tolist() == [0, 0.5, 1]
    assert Summary().update(np.uint8([0, 255])).cdf([-0.5, 0, 254.5, 300]).tolist() == [
        0,
        0.5,
        0.5,
        1,
    ]


def test_half_precision_becomes_float32_when_it_must():
    batches = V.bfloat16(), V + 0.001, V.half()
    mixed, wide = Summary(), Summary()
    for each in batches:
        assert_same_state(mixed.update(each).updated(V), wide.update(each.float()).updated(V))


@pytest.mark.parametrize("weights", [None, 0.5])
def test_a_query_needs_little_memory(rng, weights):
    summary = Summary().update(rng.standard_normal((64, 2, 200), "f4"), weights)
    tracemalloc.start()
    found = summary.quantile(0.9), summary.cdf(1), summary.count
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.25 * 400 * 65536
    assert {each.shape for each in found} == {(2, 200)}


def everything(summary):
    estimates = summary.quantile([0.3, 0.9]), summary.cdf(4.5)
    return summary.count, summary.min, summary.max, *summary.bounds(0.3), *estimates


def test_all_attributes_compile_as_one_graph():
    summary = Summary(None, bins=64).update(V)
    found = compiled(lambda x: everything(summary.updated(x)), fullgraph=True)(V + 3)
    torch.testing.assert_close(found, everything(copy.copy(summary).update(V + 3)))
    assert summary.count == 9


def test_attributes_of_numpy_data_and_of_no_data_compile_too():
    for summary in Summary(None).update(V.numpy()), Summary(None):
        found = compiled(lambda x, s=summary: x * s.max + s.count, fullgraph=True)(V)
        assert_same(found, V.numpy() * summary.max + summary.count)


class Watched(torch.nn.Module):
    def __init__(self, change):
        super().__init__()
        self.summary, self.change = Summary(None, bins=64), change

    def forward(self, x):
        return self.change(self.summary, x).max + x


TRACERS = {
    "export": lambda model: torch.export.export(model, (V,)),
    "strict export": lambda model: torch.export.export(model, (V,), strict=True),
    "fx": torch.fx.symbolic_trace,
    "jit.trace": lambda model: torch.jit.trace(model, (V,)),
    "vmap": lambda model: torch.vmap(model)(V.view(3, 3)),
}


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning", "ignore:`torch.jit.trace")
@pytest.mark.parametrize("tracer", TRACERS)
@pytest.mark.parametrize("batches", [0, 1])
def test_tracing_leaves_a_live_summary_whole(tracer, batches):
    model = Watched(Summary.update)
    for _ in range(batches):
        model(V)
    before = copy.copy(model.summary)
    with pytest.raises(RuntimeError, match="Observer"):
        TRACERS[tracer](model)
    assert_same_state(model.summary, before)


@pytest.mark.parametrize("tracer", ["export", "strict export"])
def test_a_program_may_ask_a_summary_and_make_its_own(tracer):
    for change in lambda summary, _: summary, lambda _, x: Summary(None, bins=64).update(x):
        model = Watched(change)
        model.summary.update(V)
        assert_same(TRACERS[tracer](model).module()(V), V + 8)
        assert type(model.summary.max) is torch.Tensor


def test_jax_never_leaves_a_tracer_in_a_live_summary():
    summary = Summary().update(jnp.ones(4))
    for change in summary.update, lambda x: summary.merge(Summary().update(x)):
        with pytest.raises(RuntimeError, match=r"summary\.updated"):
            jax.jit(lambda x, change=change: change(x).max)(jnp.ones(4))
    assert jax.jit(lambda x: summary.updated(x).count)(jnp.ones(3)) == 7
    assert summary.count == 4


@pytest.mark.parametrize(("grad", "x"), [(jax.grad, jnp.ones(3)), (torch.func.grad, torch.ones(3))])
def test_a_plain_gradient_may_update_in_place(grad, x):
    summary = Summary().update(x)
    grad(lambda x: (summary.update(x), x.sum())[1])(x)
    assert_same_state(summary, Summary().update(x).update(x))


def test_without_a_process_group_there_is_one_rank():
    summary = Summary().update(V)
    merged = distributed.merge(summary)
    assert_same_state(merged, summary)
    assert (merged.update(V).count, summary.count) == (18, 9)
    for x in V, V.numpy(), jnp.arange(9.0), {"a": V[:2], "b": V[2:]}:
        assert on_host(distributed.quantile(x, 0.25, axis=None)) == 2
    with pytest.raises(ValueError, match="no process group"):
        distributed.merge(summary, group=0)


def test_queries_under_grad_and_of_summaries_that_vmap_stacked():
    rows = jnp.arange(8.0).reshape(2, 4)
    stacked = jax.vmap(Summary(None).updated)(rows)
    assert stacked.cdf([1.0, 5, 9]).tolist() == [[0.5, 1, 1], [0, 0.5, 1]]
    assert jax.grad(lambda y: (stacked.cdf(y) + stacked.quantile(y)).sum())(0.5) == 0


@pytest.mark.parametrize("weighted", [False, True])
def test_batches_that_an_explicit_mesh_shards(rng, weighted):
    mesh = jax.make_mesh((4,), ("data",), axis_types=(jax.sharding.AxisType.Explicit,))
    x = rng.standard_normal((8, 3), "f4")
    given = [x, np.int32(x > 0) + 1][: 1 + weighted]
    sharded = jax.device_put(given, jax.NamedSharding(mesh, jax.sharding.PartitionSpec("data")))
    summary = jax.jit(Summary.updated)(Summary(bins=64).updated(*sharded), *sharded)
    expected = Summary(bins=64).update(*given).update(*given)
    assert_same_state(summary, expected)
    assert_same(summary.quantile(0.4), expected.quantile(0.4), 1e-6)


def test_points_that_are_sharded_as_the_channels_are(rng):
    mesh = jax.make_mesh((4,), ("data",), axis_types=(jax.sharding.AxisType.Explicit,))
    x, p = rng.standard_normal((8, 4), "f4"), np.float32([0.1, 0.4, 0.5, 1])
    batch, points = (
        jax.device_put(each, jax.NamedSharding(mesh, jax.sharding.PartitionSpec(*spec)))
        for each, spec in ((x, (None, "data")), (p, ("data",)))
    )
    summary, expected = Summary(bins=64).update(batch), Summary(bins=64).update(x)
    assert_same(summary.cdf(points), expected.cdf(p), 1e-6)
    assert_same(summary.quantile(points), expected.quantile(p), 1e-6)
