"""`Summary` as its users see it. tests/differential has the comparison of its paths."""

import gc
import itertools
import weakref

import jax
import numpy as np
import pytest
import torch
from jax.sharding import NamedSharding, PartitionSpec

from fractile.stream import Summary
from tests.accelerators.stand_ins import cost
from tests.stream.summaries import assert_enclosed, assert_same_state, summary_of
from tests.support import P, assert_same

SAMPLES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "many octaves": lambda rng, n: rng.choice([-1, 1], n) * 10 ** rng.uniform(-30, 30, n),
    "relu": lambda rng, n: rng.normal(size=n).clip(0),
    "one outlier": lambda rng, n: np.append(rng.random(n - 1), 1e6),
}


def test_on_every_backend(xp, rng):
    x, mask = rng.normal(size=(3, 50, 2, 4)).astype("f4"), rng.random((3, 50, 1, 4)) < 0.8
    summary = summary_of([xp(b, "float32") for b in x], [xp(m, "bool") for m in mask], axis=(0, 2))
    kept = np.where(mask, x, np.nan)
    assert_same(xp.read(summary.min), np.nanmin(kept, (0, 1, 3)))
    assert_same(xp.read(summary.max), np.nanmax(kept, (0, 1, 3)))
    assert [float(summary.count[i]) for i in range(2)] == [mask.sum()] * 2
    expected = np.nanquantile(kept, P, (0, 1, 3), method="inverted_cdf").astype("f4")
    low, high = assert_enclosed(summary, P, expected, "inverted_cdf")
    assert_same(low[[0, -1]], high[[0, -1]])
    assert type(summary.quantile(0.5)) is type(xp([1.0]))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("name", SAMPLES)
def test_the_promised_width(name, dtype, rng):
    x, p = SAMPLES[name](rng, 100_000).astype(dtype), np.linspace(0, 1, 1001).tolist()
    exact = np.quantile(x, p, method="inverted_cdf")
    low, high = assert_enclosed(summary_of(np.split(x, 10)), p, exact, "inverted_cdf")
    assert (high - low <= 0.01 * np.abs(exact) + 1e-8 * np.abs(x).max()).all()


def test_narrow_data_and_more_bins_give_narrower_bounds(rng):
    assert np.ptp(Summary().update(rng.uniform(1000, 1001, 10_000)).bounds(0.5)) < 1e-3
    x = rng.normal(size=100_001)
    few, many = (Summary(bins=bins).update(x).bounds(0.9, method="lower") for bins in (1024, 2**16))
    assert np.ptp(few) == pytest.approx(64 * np.ptp(many))


def test_a_channel_takes_about_64_kilobytes(rng):
    stored = Summary().update(rng.normal(size=(100, 5))).state_dict()
    assert sum(np.asarray(each).nbytes for each in stored.values()) / 5 < 2**16 + 100


def test_every_order_of_batches_and_merges(rng):
    batches = [rng.normal(size=(30, 2)).astype("f4") * scale for scale in (1e-20, 1, 0, 1e12)]
    weights = [None, rng.random((30, 1)) < 0.5, rng.integers(0, 9, (30, 2)), 2**40]
    expected = summary_of(batches, weights)
    for order in itertools.permutations(range(4)):
        first, second = (
            summary_of([batches[i] for i in half], [weights[i] for i in half])
            for half in (order[:2], order[2:])
        )
        assert_same_state(Summary().merge(first).merge(second).merge(Summary()), expected)


@pytest.mark.parametrize("update", [Summary.update, jax.jit(Summary.update)], ids=["eager", "jit"])
def test_counts_beyond_32_bits(update):
    summary, batch = Summary(bins=64), jax.numpy.array([1.0, 2.0])
    summary = summary.update(batch[:0])
    for weights in [[2**31 - 1, 2**31 - 1]] * 5 + [[0, 1]]:
        summary = update(summary, batch, jax.numpy.array(weights))
    assert summary.count == 10 * (2**31 - 1) + 1
    low, high = summary.bounds(0.5, method="inverted_cdf")
    assert low <= 2 <= high


def test_nan_policies_and_infinities():
    batch = np.array([[1, 1, np.nan], [np.nan, np.inf, np.nan], [3, -np.inf, np.nan]])
    assert_same(Summary().update(batch).quantile(0.5), [np.nan, 1, np.nan])
    omitting = Summary(nan_policy="omit").update(batch)
    assert_same(
        [omitting.count, omitting.min, omitting.max],
        [[2, 3, 0], [1, -np.inf, np.nan], [3, np.inf, np.nan]],
    )


@pytest.mark.parametrize(
    ("error", "message", "call"),
    [
        (ValueError, "channels", lambda s: s.update(np.ones((4, 3), "f4"))),
        (ValueError, "contains NaN", lambda s: s.update(np.float32([[9e9, np.nan]]))),
        (ValueError, "not negative", lambda s: s.update(np.ones((1, 2), "f4"), [[-1]])),
        (ValueError, "takes none above", lambda s: s.update(np.ones((1, 2), "f4"), 1e40)),
        (TypeError, "dtype float64", lambda s: s.update(np.ones((4, 2)))),
        (TypeError, "real numbers", lambda s: s.update([["a", "b"]])),
        (ValueError, "same settings", lambda s: s.merge(Summary())),
        (ValueError, "agree in both", lambda s: s.merge(Summary(0, "raise").update([1.0]))),
        (TypeError, "pass a Summary", lambda s: s.merge([1.0])),
        (ValueError, "divide by 100", lambda s: s.quantile(50)),
    ],
)
def test_a_bad_call_leaves_it_as_it_was(error, message, call):
    summary = Summary(nan_policy="raise").update(np.float32([[1, 2], [3, 4]]))
    before = summary.state_dict()
    with pytest.raises(error, match=message):
        call(summary)
    assert_same_state(summary, before)


@pytest.mark.parametrize(
    "settings", [{"bins": 1000}, {"bins": 32}, {"nan_policy": "skip"}, {"axis": (0, 0)}]
)
def test_bad_settings(settings):
    with pytest.raises(ValueError, match=f"`{next(iter(settings))}` is"):
        Summary(**settings)


def test_a_merge_shares_no_memory():
    first = Summary().update(np.float32([1, 2]))
    before, second = first.state_dict(), Summary().merge(first)
    second.update(np.float32([1.5]))
    assert_same_state(first, before)
    assert first.merge(first).count == 4


def test_it_keeps_no_batch_or_graph_alive():
    batch = torch.randn(100, 2, requires_grad=True) * 2
    summary, alive = Summary().update(batch, batch.abs()), weakref.ref(batch)
    del batch
    gc.collect()
    assert alive() is None
    assert not any(getattr(each, "requires_grad", False) for each in summary.state_dict().values())
    assert not summary.quantile(0.5).requires_grad


@pytest.mark.parametrize("dtype", [None, torch.bool, torch.float32])
def test_on_a_device_it_reads_and_copies_nothing(dtype):
    summary, batch = Summary(), torch.empty(10_000, 4, device="meta")
    weights = dtype and batch.to(dtype)
    assert cost(lambda: summary.update(batch, weights)).copies == 0
    results = [summary.count, summary.min, summary.quantile(P), *summary.bounds(0.5)]
    assert all(each.is_meta for each in [*results, summary.state_dict()["counts"]])


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch", "ignore:Guards may run slower")
@pytest.mark.parametrize("backend", ["aot_eager", "inductor"])
def test_under_torch_compile(rng, backend):
    torch.compiler.reset()
    batches = [torch.tensor(rng.normal(size=(50, 2)) * 9**i, dtype=torch.float32) for i in range(4)]
    summary = Summary(bins=256).update(batches[0][:0])

    @torch.compile(fullgraph=True, backend=backend)
    def step(batch):
        summary.update(batch, batch > -1)
        return batch + 1

    step(batches[0])
    with torch.compiler.set_stance("fail_on_recompile"):
        for batch in batches[1:]:
            step(batch)
    assert_same_state(summary, summary_of(batches, [b > -1 for b in batches], bins=256))


def test_in_a_scan_and_on_sharded_batches(rng):
    batches = (rng.normal(size=(5, 40, 2)) * np.logspace(0, 8, 5)[:, None, None]).astype("f4")
    start, expected = Summary(bins=256).update(batches[0, :0]), summary_of(batches, bins=256)
    found, _ = jax.lax.scan(lambda summary, batch: (summary.update(batch), None), start, batches)
    assert_same_state(found, expected)
    assert start.count.tolist() == [0, 0]
    rows = NamedSharding(jax.sharding.Mesh(jax.devices("cpu"), "d"), PartitionSpec("d"))
    assert_same_state(summary_of([jax.device_put(b, rows) for b in batches], bins=256), expected)
