"""`fractile.distributed` among four gloo processes. Each `on_…` function runs on all of them."""

import numpy as np
import pytest
import torch
import torch.distributed as dist

import fractile
from fractile import distributed
from fractile.stream import Summary
from fractile.testing import reference
from tests.distributed.processes import traffic
from tests.stream.summaries import assert_same_state, summary_of
from tests.support import METHODS, assert_same

P = [0.0, 0.1, 0.5, 0.999, 1.0]


def parts(*shapes, seed=0):
    rng = np.random.default_rng(seed)
    return [torch.tensor(rng.normal(size=shape), dtype=torch.float32) for shape in shapes]


def same(found, expected):
    torch.testing.assert_close(found, expected, rtol=0, atol=0, equal_nan=True)


def on_unequal_parts(rank):
    xs = parts((5, 3), (0, 3), (1, 3), (900, 3))
    expected = np.quantile(torch.cat(xs).double(), P, axis=0)
    np.testing.assert_allclose(distributed.quantile(xs[rank], P, axis=(0,)), expected, 1e-6)
    for p, keywords in [
        (0.3, {}),
        (0.3, {"keepdims": True}),
        ([[0.1, 0.5, 0.9]], {}),
        (P, {"axis": None}),
        (P, {"axis": (0, 1), "method": "harrell-davis"}),
        (torch.tensor(0.3, dtype=torch.float64), {"method": (0.4, 0.4)}),
        (np.linspace(0, 1, 2000), {"axis": (0,)}),
        ([], {"axis": (0,)}),
    ]:
        expected = fractile.quantile(torch.cat(xs), p, **keywords)
        same(distributed.quantile(xs[rank], p, **keywords), expected)
    halves = [each.bfloat16() for each in xs]
    for method in ("linear", "harrell-davis"):
        expected = fractile.quantile(torch.cat(halves), 0.3, method=method)
        same(distributed.quantile(halves[rank], 0.3, method=method), expected)
    same(distributed.quantile(xs[1], 0.5), torch.full((3,), torch.nan))
    same(distributed.quantile(xs[rank][:, :0], 0.5), torch.zeros(0))
    assert distributed.quantile([rank, 10 * rank], 0.5) == 2.5


def on_masks_of_some_ranks(rank):
    xs = parts(40, 7, 0, 30)
    masks = [None, xs[1] > 0, None, torch.zeros(30, dtype=bool)]
    for method in ("linear", "harrell-davis"):
        expected = fractile.quantile(torch.cat([xs[0], xs[1][masks[1]]]), P, method=method)
        found = distributed.quantile(xs[rank], P, weights=masks[rank], method=method)
        torch.testing.assert_close(found, expected)
        hidden = np.ma.masked_array(xs[rank].numpy(), rank == 3 or (rank == 1) & (xs[rank] <= 0))
        np.testing.assert_allclose(distributed.quantile(hidden, P, method=method), expected, 1e-6)


def on_subgroups(rank):
    groups = [dist.new_group([0, 2]), dist.new_group([1, 3])]
    assert distributed.quantile([rank], 0.5, group=groups[rank % 2]) == 1 + rank % 2
    assert distributed.merge(Summary().update([rank]), groups[rank % 2]).max == 2 + rank % 2
    with pytest.raises(TypeError, match="group that this rank belongs to"):
        distributed.quantile([rank], 0.5, group=groups[1 - rank % 2])


def on_gradients(rank):
    xs, ws = parts(6, 0, 9, 4), [each.abs() + 0.5 for each in parts(6, 0, 9, 4, seed=1)]
    for keywords in ({}, {"method": "harrell-davis"}, {"weights": ws}):
        leaves = [[each.clone().requires_grad_() for each in group] for group in (xs, ws)]
        x, w = (group[rank].clone().requires_grad_() for group in (xs, ws))
        p, own_p = (torch.tensor([0.3, 0.8], requires_grad=True) for _ in range(2))
        whole, own = (
            ({"weights": torch.cat(leaves[1])}, {"weights": w})
            if "weights" in keywords
            else (keywords, keywords)
        )
        fractile.quantile(torch.cat(leaves[0]), p, **whole).sum().backward()
        result = distributed.quantile(x, own_p, **own)
        with traffic() as sizes:
            result.sum().backward()
        assert sizes == []
        expected = [leaves[0][rank].grad, leaves[1][rank].grad, p.grad]
        torch.testing.assert_close([x.grad, w.grad, own_p.grad], expected)
    x = xs[rank].clone().requires_grad_(rank == 2)  # one rank alone asks for a gradient
    same(distributed.quantile(x, 0.5).detach(), torch.cat(xs).median())


def on_compiled_functions(rank):
    xs = parts(6, 0, 9, 4)
    doubled = torch.compile(lambda x: distributed.quantile(x * 2, 0.5) + 1, backend="eager")
    same(doubled(xs[rank]), torch.cat(xs).median() * 2 + 1)


def on_faults_of_one_rank(rank):
    good = {"x": torch.ones(5, 2), "p": 0.5, "weights": torch.ones(5, 1), "nan_policy": "raise"}
    for error, message, bad in [
        (ValueError, "contains NaN", {"x": torch.full((5, 2), torch.nan)}),
        (ValueError, "not negative", {"weights": -torch.ones(5, 1)}),
        (ValueError, "do not broadcast", {"weights": torch.ones(4, 1)}),
        (ValueError, r"must lie in \[0, 1\]", {"p": 50}),
        (ValueError, "out of range", {"axis": 3}),
        (TypeError, "real numbers", {"x": torch.ones(5, 2) * 1j}),
        (TypeError, "`x` is None", {"x": None}),
        (
            ValueError,
            r"outside `axis`: rank 0 has \(2,\), but rank 2 has \(3,\)",
            {"x": torch.ones(5, 3)},
        ),
        (ValueError, "dtype of `x`", {"x": torch.ones(5, 2).double()}),
        (ValueError, "library of `x`", {"x": np.ones((5, 2), "f4"), "weights": np.ones((5, 1))}),
        (ValueError, "differ in `p`", {"p": 0.25}),
        (ValueError, "differ in `method`", {"method": "hazen"}),
        (ValueError, "dtype of `weights`", {"weights": None}),
    ]:
        with pytest.raises(error, match=message):
            distributed.quantile(**(good | bad if rank == 2 else good))
    with pytest.raises(ValueError, match="differ in the function"):
        distributed.quantile(**good) if rank else distributed.merge(Summary())
    x = torch.tensor([[1.0, torch.nan if rank == 1 else rank]])
    with pytest.raises(ValueError, match="contains NaN"):
        distributed.quantile(x, 0.5, nan_policy="raise")
    same(distributed.quantile(x, 0.5), torch.tensor([1, torch.nan]))
    same(distributed.quantile(x, 0.5, nan_policy="omit"), torch.tensor([1.0, 2]))


def on_every_method(rank):
    xs = parts(6, 0, 9, 4)
    for method in METHODS:
        expected = reference.quantile(torch.cat(xs).numpy(), P, method=method)
        assert_same(distributed.quantile(xs[rank], P, method=method), expected, atol=1e-5)


def on_calls_that_mean_the_same(rank):
    xs = [each.numpy() for each in parts((6, 2), (0, 2), (9, 2), (4, 2))]
    keywords = [
        {"p": 1, "method": "linear", "axis": 0},
        {"p": 1.0, "method": (1, 1), "axis": -2, "nan_policy": np.str_("propagate")},
        {"p": [1.0], "axis": (0,), "weight_kind": "relative"},
        {"p": np.int8(1), "axis": np.int64(0), "keepdims": False},
    ]
    assert_same(distributed.quantile(xs[rank], **keywords[rank]), np.concatenate(xs).max(0))
    flat = xs[rank].ravel() if rank % 2 else xs[rank]
    assert distributed.quantile(flat, -0.0 if rank else 0, axis=None) == np.concatenate(xs).min()
    merged = distributed.merge(Summary(-2 if rank % 2 else 0).update(xs[rank]))
    assert_same(merged.max, np.concatenate(xs).max(0))
    for call in (
        lambda: distributed.quantile(np.ones((2, 2)), 0.5, axis=rank % 2),
        lambda: distributed.merge(Summary(rank % 2).update(np.ones((2, 2)))),
    ):
        with pytest.raises(ValueError, match="differ in `axis`"):
            call()


def on_two_byte_orders(rank):
    xs, order = [each.numpy() for each in parts(*[(3, 300)] * 4)], "<>"[rank % 2]
    whole, weights = np.concatenate(xs), np.arange(1.0, 4)[:, None]
    for method in ("linear", "harrell-davis"):
        found = distributed.quantile(
            xs[rank].astype(f"{order}f4"), 0.3, method=method, weights=weights.astype(f"{order}f8")
        )
        expected = fractile.quantile(whole, 0.3, method=method, weights=np.tile(weights, (4, 1)))
        assert_same(found, expected, atol=1e-6)
    merged = distributed.merge(Summary(bins=64).update(xs[rank].astype(f"{order}f4")))
    assert_same(merged.max, whole.max(0))


def on_labels(rank):
    import pandas as pd

    frame = pd.DataFrame({"a": [1.0 + rank], "b": [10.0 + rank]}, [rank])
    assert distributed.quantile(frame, pd.Series({"b": 0, "a": 1})).tolist() == [4, 10]
    mixed = [frame, frame.to_numpy(), frame.set_axis(["c", "d"], axis=1), frame][rank]
    assert distributed.quantile(mixed, 1).tolist() == [4, 13]
    swapped = frame[["b", "a"]] if rank == 2 else frame
    for call in (
        lambda: distributed.quantile(swapped, 0.5),
        lambda: distributed.merge(Summary().update(swapped)),
    ):
        with pytest.raises(ValueError, match="rank 2 has those of rank 0 in another order"):
            call()
    merged = distributed.merge(Summary().update(frame)).update(frame[["b", "a"]] * 0 - [1, 2])
    assert merged.min.tolist() == [-2, -1]
    own = [Summary(), Summary().update(frame.to_numpy()), *[Summary().update(frame)] * 2][rank]
    assert distributed.merge(own).update(frame[["b", "a"]] * 0 - [1, 2]).min.tolist() == [-2, -1]


def on_nulls_of_one_rank(rank):
    import pandas as pd

    x = pd.DataFrame({"a": [rank, None if rank == 1 else rank], "b": [rank, 9]}, dtype="Int64")
    assert_same(distributed.quantile(x, 0.5, nan_policy="omit"), [2, 6])
    assert_same(distributed.quantile(x, 0.5), [np.nan, 6])
    assert_same(distributed.quantile(x, 0.5, weights=[[1], [0]]), [1.5, 1.5])
    assert_same(distributed.merge(Summary().update(x)).quantile(1), [np.nan, 9])
    with pytest.raises(ValueError, match="contains NaN"):
        distributed.quantile(x, 0.5, nan_policy="raise")


def on_a_backend_that_serves_only_a_device(rank):
    """As NCCL does. Meta tensors stand in, so the first message is as far as a call gets."""

    class Sent(BaseException):
        pass

    def stop(tensor, *args, device=None, **keywords):
        raise Sent(device)

    class OnSecondDevice(torch.Tensor):
        device, is_cpu = torch.device("meta", 1), False

    x = torch.ones(3, device="meta").as_subclass(OnSecondDevice)
    summary = Summary()
    summary._held = (x,)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dist, "get_backend_config", lambda _: "meta:nccl")
        patch.setattr(torch.Tensor, "to", stop)
        for call in (
            lambda: distributed.quantile(x, 0.5, method="no such method"),
            lambda: distributed.merge(summary),
        ):
            with pytest.raises(Sent, match="meta:1"):
                call()


def on_merges(rank):
    xs = [each * 10.0**i for i, each in enumerate(parts((50, 3), (0, 3), (7, 3), (400, 3)))]
    for dtype in (torch.float32, torch.bfloat16, torch.float64, torch.int16):
        batches = [each.to(dtype) for each in xs]
        own = Summary() if rank == 0 else Summary().update(batches[rank])
        before, merged = own.state_dict(), distributed.merge(own)
        assert_same_state(merged, summary_of(batches[1:]))
        assert_same_state(own, before)
        same(merged.max, torch.cat(batches[1:]).amax(0))
    assert distributed.merge(Summary().update([rank], weights=[2**40 + 1])).count == 2**42 + 4
    assert_same_state(distributed.merge(Summary(bins=64)), Summary(bins=64))
    for error, message, bad in [
        (ValueError, "`bins`", Summary(bins=64)),
        (ValueError, "channels", Summary().update(torch.ones(2, 2))),
        (ValueError, "dtype", Summary().update(xs[0].double())),
        (TypeError, "pass a Summary", xs[0]),
    ]:
        with pytest.raises(error, match=message):
            distributed.merge(bad if rank == 3 else Summary().update(xs[0]))


@pytest.mark.parametrize(
    "check", [each for name, each in list(globals().items()) if name.startswith("on_")]
)
def test_on_each_rank(world, check):
    assert world.run(check) == [None] * world.size


def bytes_sent(rank, length):
    (x,) = parts(length * rank, seed=rank)
    sent = []
    for given, keywords in [
        (x, {}),
        (x.where(x < 1, torch.nan), {"nan_policy": "omit", "weights": x > -1}),
        (x, {"weights": x.abs()}),
        (x, {"weights": x.abs(), "weight_kind": "relative", "method": "inverted_cdf"}),
        (x.clone().requires_grad_(), {}),
    ]:
        with traffic() as sizes:
            distributed.quantile(given, [0.0371, 0.9137], **keywords)
        sent.append(sizes)
    return sent


def test_traffic_does_not_depend_on_the_length(world):
    short, long = (world.run(bytes_sent, length)[0] for length in (10, 30_000))
    assert short == long
    assert [len(sizes) for sizes in long] == [4, 4, 5, 5, 5]


def test_without_a_group():
    with pytest.raises(ValueError, match="init_process_group"):
        distributed.quantile(torch.ones(3), 0.5, group=1)
    assert distributed.quantile(torch.arange(3), 0.5) == 1
