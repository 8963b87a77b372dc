"""The work of a call on an accelerator, counted on PyTorch's meta device."""

import numpy as np
import pytest
import torch

import fractile
from fractile import mstats
from fractile._libraries import torch as adapter
from tests.accelerators.stand_ins import as_accelerator, cost
from tests.accelerators.workloads import QUARTILES, WORKLOADS, meta_arrays
from tests.support import METHODS

HUGE = 4_000_000_000


def empty(*shape, **keywords):
    return torch.empty(shape, device="meta", **keywords)


def test_the_counter_sees_operators_copies_and_memory():
    x = empty(4, 1000)
    assert cost(lambda: (x.T + 1).sort()) == (["add", "sort"], 0, 4 * x.nbytes)
    assert cost(lambda: [(x + 1).sum() for _ in range(3)]).memory == x.nbytes + 12
    assert cost(lambda: x + torch.ones(1000).to("meta")).copies == 1
    assert cost(lambda: x + torch.tensor([1.0], device="meta")).copies == 1


@pytest.mark.parametrize("name", WORKLOADS)
@pytest.mark.parametrize("shape", [(64, 196_608), (1, 10_000_019), (7, 50_021), (9000, 8192)])
def test_budgets(name, shape):
    arrays, work = meta_arrays(*shape), WORKLOADS[name]
    found = cost(lambda: work.call(arrays))
    assert len(found.operators) <= work.operators
    assert found.copies == 0
    assert found.memory <= work.memory * arrays.x.nbytes


@pytest.mark.parametrize("name", WORKLOADS)
@pytest.mark.parametrize("shape", [(4096, 1024), (20_000, 365), (100_000, 7), (1, 1)])
def test_short_slices_take_no_more_operators(name, shape):
    arrays, work = meta_arrays(*shape), WORKLOADS[name]
    found = cost(lambda: work.call(arrays))
    assert (len(found.operators) <= work.operators, found.copies) == (True, 0)


def test_half_precision_is_sorted_as_it_is():
    x = empty(64, 196_608, dtype=torch.bfloat16)
    found = cost(lambda: fractile.quantile(x, QUARTILES, axis=-1))
    assert (len(found.operators) <= 22, found.copies) == (True, 0)
    assert found.memory <= 5.1 * x.nbytes  # the sorted values and their 64-bit places


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("variant", ["plain", "omit", "float32", "float64", "int32", "device p"])
def test_operators_do_not_grow_with_the_number_of_p(method, variant):
    x = empty(64, 196_608)
    weights = empty(*x.shape, dtype=getattr(torch, variant)) if hasattr(torch, variant) else None
    keywords = {"weights": weights, "nan_policy": "omit" if variant == "omit" else "propagate"}

    def measure(count):
        p = empty(count) if variant == "device p" else np.linspace(0.21, 0.83, count)
        return cost(lambda: fractile.quantile(x, p, axis=-1, method=method, **keywords))

    few, many = measure(3), measure(99)
    if method == "harrell-davis" and weights is not None:  # each p weighs all values in turn
        assert many.memory <= few.memory * 1.1
    else:
        assert len(many.operators) == len(few.operators)


@pytest.mark.parametrize(
    ("length", "p", "method", "sorts"),
    [
        (10**6, 0.999, "linear", False),
        (10**6, [0.0, 0.01, 0.99], "inverted_cdf", False),
        (10**6, [0.5, 0.999], "linear", True),
        (10**6, 0.9, "linear", True),
        (10**6, 0.999, "harrell-davis", True),
        (300, 0.999, "linear", True),
    ],
)
@pytest.mark.parametrize("policy", ["propagate", "omit"])
def test_only_short_tails_of_long_slices_need_no_sort(length, p, method, sorts, policy):
    x = empty(length)
    found = cost(lambda: fractile.quantile(x, p, method=method, nan_policy=policy)).operators
    assert ("sort" in found, "topk" in found) == (sorts, not sorts)


def test_a_device_without_a_fast_top_k_sorts():
    with as_accelerator((adapter, "_TOP_K_DEVICES", {"cuda"})):
        assert "topk" not in cost(lambda: fractile.quantile(empty(10**6), 0.999)).operators


def test_a_tail_with_a_gradient_needs_less_memory_than_a_sort():
    x = empty(64, 196_608, requires_grad=True)
    assert cost(lambda: fractile.quantile(x, 0.995, axis=-1)).memory < 1.5 * x.nbytes


@pytest.mark.parametrize(
    "shape", [(HUGE,), (2, HUGE // 2), (64, HUGE // 64), (HUGE // 1000, 1000), (2000, 2000, 1000)]
)
@pytest.mark.parametrize("variant", ["plain", "tail", "omit", "mask", "smooth", "gradient"])
def test_four_billion_values_need_at_most_half_as_much_again(shape, variant):
    x, p = empty(*shape, requires_grad=variant == "gradient"), QUARTILES
    keywords = {
        "mask": {"weights": empty(*shape, dtype=torch.bool)},
        "omit": {"nan_policy": "omit"},
        "tail": {"nan_policy": "omit"},
        "smooth": {"method": "harrell-davis"},
    }.get(variant, {})
    found = cost(
        lambda: fractile.quantile(x, 0.999 if variant == "tail" else p, axis=-1, **keywords)
    )
    assert (found.memory <= x.nbytes / 2, found.copies) == (True, 0)


@pytest.mark.parametrize("dtype", [torch.uint8, torch.bfloat16, torch.float64])
def test_a_huge_slice_of_other_dtypes(dtype):
    x = empty(HUGE, dtype=dtype)
    assert cost(lambda: fractile.median(x), warm_up=False).memory <= x.nbytes / 2


def test_many_weighted_slices_are_taken_in_blocks_too():
    x = empty(4000, HUGE // 4000)
    assert cost(lambda: fractile.median(x, axis=1, weights=x), False).memory <= x.nbytes / 2


@pytest.mark.parametrize(
    "call", [lambda x: fractile.median(x, weights=x), lambda x: fractile.estimated_cdf(x, 0.0)]
)
def test_a_slice_that_must_be_sorted_and_cannot_be(call):
    with pytest.raises(ValueError, match="an accelerator sorts at most 2147483647"):
        call(empty(2**31))


def test_other_functions_copy_nothing_after_a_first_call():
    x, weights = empty(5, 700), np.linspace(1, 2, 700)
    calls = [
        lambda: fractile.median(x, axis=1, weights=weights, weight_kind="relative"),
        lambda: fractile.estimated_cdf(x.int(), [1, 2.5], axis=1),
        lambda: fractile.winsorize(x.long(), (0.1, None), axis=1, weights=weights > 1.5),
        lambda: mstats.hdquantiles_sd(x, axis=1),
        lambda: mstats.trimmed_var(x, axis=1),
    ]
    assert [cost(call).copies for call in calls] == [0] * len(calls)
