"""JAX's keys and shards, and the operator of `torch.compile`, give what the sort path gives."""

import jax
import numpy as np
import pytest
import torch
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import fractile
from fractile._call.plan import _cached_plan
from fractile._libraries.jax import JaxAdapter, internals
from fractile._select.counts import tables
from fractile._select.host import torch_operator as selection
from fractile._select.xla import handlers, scatter
from fractile._select.xla import one_device as keyed
from fractile._select.xla import shards as sharded
from tests.differential.draws import EVERY_FUNCTION, draws
from tests.differential.judge import assert_equal, sorted_result
from tests.differential.reach import must_reach

DTYPES = ["f2", "f4", "f4", "f4", "i1", "u1", "u2", "i4", "u4"]
# For each way: the thresholds that force it, the sharding, and where it starts.
FORCED = {
    "counting": ((keyed, "_PASSES_PER_LEVEL", 2**20), None, (keyed, "counted")),
    "sorting keys": ((keyed, "_PASSES_PER_LEVEL", 0), None, (keyed, "_by_sorting")),
    "counting shards": ((tables, "MOST_RANKS", 2**20), (None, "d"), (scatter, "by_scatter")),
    "gathering shards": ((tables, "MOST_RANKS", 0), (None, "d"), (sharded, "KeyedSlices")),
    "a sharded batch": ((tables, "MOST_RANKS", 8), ("d",), (scatter, "by_scatter")),
    "the kernel": ((keyed, "_PASSES_PER_LEVEL", 0), None, (handlers, "call")),
}


def spy(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args: calls.append(name) or original(*args))
    return calls


@pytest.fixture
def _fresh_selections():
    """JAX would keep the programs that it compiled under other thresholds."""
    jax.clear_caches()
    yield
    jax.clear_caches()


def check_jax(draw, spec=None, kind=AxisType.Auto):
    arrays = draw.x, draw.weights
    expected = sorted_result(jax.jit(lambda x, w: draw.call(x, w)), *arrays)
    if spec is not None:
        mesh = jax.make_mesh((4,), ("d",), axis_types=(kind,), devices=jax.devices("cpu"))
        arrays = jax.device_put(arrays, NamedSharding(mesh, PartitionSpec(*spec)))
    found = jax.jit(lambda x, w: draw.call(x, w))(*arrays)
    # Shards add their parts of a sum up one by one, and search weights instead of sorting them.
    sums = draw.function in ("trim_mean", "trimmed_stde") or draw.weight_kind == "relative"
    sums |= not draw.is_exact
    assert_equal(np.asarray(found), np.asarray(expected), draw, not (spec and sums))


@pytest.mark.usefixtures("_fresh_selections")
@pytest.mark.parametrize("way", FORCED)
def test_each_selector_of_jax(way, monkeypatch):
    change, spec, start = FORCED[way]
    monkeypatch.setattr(*change)
    if way != "the kernel":
        monkeypatch.setattr(handlers, "can_run", lambda _: False)
    calls, seed = spy(monkeypatch, *start), list(FORCED).index(way)
    for number, draw in enumerate(draws(seed, 8, [(4, 40)], dtypes=DTYPES)):
        few = draw._replace(p=draw.p[:: 1 + len(draw.p) // 4])
        check_jax(few, spec, (AxisType.Auto, AxisType.Explicit)[number % 2])
    assert calls


@pytest.mark.usefixtures("_fresh_selections")
def test_shards_of_a_release_that_cannot_scatter(monkeypatch):
    monkeypatch.setattr(internals, "_SHARDS_SCATTER", False)
    JaxAdapter.shared.cache_clear()
    calls = spy(monkeypatch, sharded, "_bit_by_bit")
    for draw in draws(5, 4, [(4, 40)], ["quantile"], DTYPES):
        check_jax(draw._replace(p=draw.p[:3]), (None, "d"), AxisType.Explicit)
    JaxAdapter.shared.cache_clear()
    assert calls


@pytest.mark.parametrize(("length", "count"), [(31, 1), (32, 4), (32, 5)])
def test_either_side_of_counting(length, count, monkeypatch):
    monkeypatch.setattr(handlers, "can_run", lambda _: False)
    for draw in draws(length + count, 2, [(4, length)], ["quantile"], ["f4"], "none"):
        check_jax(draw._replace(p=np.linspace(0.1, 1, count).tolist()))


@pytest.mark.parametrize("extra", [0, 1])
def test_either_side_of_gathering(extra):
    (draw,) = draws(0, 1, [(1, 40)], ["quantile"], ["f4"], "none")
    p = np.linspace(0, 1, tables.MOST_RANKS // 2 + extra).tolist()
    check_jax(draw._replace(p=p, method="linear"), (None, "d"))


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")
@pytest.mark.parametrize("smallest", [0, 161], ids=["selecting", "sorting"])
def test_the_operator_of_torch_compile(smallest, monkeypatch):
    monkeypatch.setattr(selection, "WORTH_AN_OPERATOR", smallest)
    _cached_plan.cache_clear()
    calls = spy(monkeypatch, selection, "HostSlices")
    dtypes = [*DTYPES, "f8", "i8", "u8"]
    for draw in draws(1, 3 if smallest else 20, [(4, 40)], EVERY_FUNCTION, dtypes, "none"):
        x = torch.from_numpy(draw.x)
        torch._dynamo.reset()
        found = torch.compile(draw.call, backend="aot_eager", fullgraph=True)(x, None)
        expected = sorted_result(draw.call, x, None)
        assert_equal(found.numpy(), expected.numpy(), draw, exact=False)
    torch._dynamo.reset()
    assert bool(calls) == (not smallest)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")
@must_reach
def test_every_line_of_the_operator(rng, monkeypatch):
    """With gradients. Watching the compiler for all the draws above would take longer."""
    monkeypatch.setattr(selection, "WORTH_AN_OPERATOR", 0)
    x = torch.tensor(rng.integers(-12, 12, (4, 40)), dtype=torch.float32)
    x[1, 7], x[2, 10:] = torch.nan, torch.inf
    x[2, 3], mask = torch.nan, torch.arange(40) % 3 > 0
    x.requires_grad_()

    def both(call):
        found = call(x)
        (gradient,) = torch.autograd.grad(found, x, found.isfinite().to(found.dtype))
        return found.detach().numpy(), gradient.numpy()

    for call in (
        lambda x: fractile.quantile(x, 0.3, axis=-1),
        lambda x: fractile.quantile(x, [0.1, 0.9], axis=-1, nan_policy="omit", weights=mask),
        lambda x: fractile.median(x.T, weights=mask[:, None]) + fractile.median(x.T.detach()),
        lambda x: fractile.median(x, axis=-1) * fractile.median(mask.to(torch.uint8) + 1),
        lambda x: fractile.estimated_cdf(x, 0.5, axis=-1),
        lambda x: fractile.median(
            x.view(4, 5, 8), axis=(0, 2), weights=mask[:8], nan_policy="omit"
        ),
        lambda x: fractile.median(x, axis=-1, weights=torch.arange(40) % 3, nan_policy="omit"),
    ):
        torch._dynamo.reset()
        found = both(torch.compile(call, backend="aot_eager", fullgraph=True))
        for ours, theirs in zip(found, sorted_result(both, call), strict=True):
            assert_equal(ours, theirs, None, exact=True)
    torch._dynamo.reset()


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")
@must_reach
def test_slices_that_are_or_may_be_empty(rng):
    x = torch.tensor(rng.integers(-12, 12, 40), dtype=torch.float32)
    for call in (
        lambda x: fractile.winsorize(x[x > 0], 0.2, method="lower"),
        lambda x: fractile.median(kept := x[x > 0], weights=kept.long(), method="inverted_cdf"),
        lambda x: fractile.median(x[:0]),
    ):
        torch._dynamo.reset()
        compiled = torch.compile(call, backend="eager", fullgraph=True)
        with torch._dynamo.config.patch(capture_dynamic_output_shape_ops=True):
            for given in (x, -x.abs()):
                expected = sorted_result(call, given)
                assert_equal(compiled(given).numpy(), expected.numpy(), None, exact=True)
    torch._dynamo.reset()
