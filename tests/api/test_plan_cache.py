"""A plan is made once, and a remembered one never changes what a call does."""

import gc
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import fractile
from fractile import mstats, quantile
from fractile._call import pattern, plan
from fractile._core import layout
from fractile._core.ranks import tabulated
from fractile.compat import numpy as like_numpy
from fractile.compat import torch as like_torch
from fractile.testing import cases, reference
from tests.support import HYNDMAN_FAN, METHODS, assert_same
from tests.xla import enable_x64

HUNDRED = np.arange(1.0, 101)
CALLS = {
    **{m: lambda x, m=m: quantile(x, [0.2, 0.7], method=m) for m in METHODS},
    "omit": lambda x: fractile.median(x, nan_policy="omit"),
    "mquantiles": fractile.mquantiles,
    "winsorize": lambda x: fractile.winsorize(x, 0.1),
    "trim_mean": lambda x: fractile.trim_mean(x, 0.1),
    "iqr": fractile.iqr,
    "estimated_cdf": lambda x: fractile.estimated_cdf(x, 0.1),
    "numpy": lambda x: like_numpy.nanpercentile(x, 30),
    "torch": lambda x: like_torch.quantile(x, 0.3),
    "mstats": mstats.hdquantiles,
}


def refuse(*_):
    raise AssertionError("planned again")


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("make", [np.asarray, torch.asarray, jnp.asarray])
@pytest.mark.parametrize("missing", [0, 1])
def test_a_second_call_works_out_no_rank(name, make, missing, monkeypatch, rng):
    x, other = rng.normal(size=(2, 50)).astype(np.float32)
    x[:missing] = other[7 : 7 + missing] = np.nan
    expected = CALLS[name](other)
    CALLS[name](make(x))
    monkeypatch.setattr(plan, "_layout", refuse)
    monkeypatch.setattr(plan, "CumulativeCounts", refuse)
    assert_same(CALLS[name](make(other)), expected)


@pytest.mark.parametrize("name", [*HYNDMAN_FAN, "omit", "winsorize", "iqr"])
@pytest.mark.parametrize("batch", [(), (2,)])
def test_a_new_length_reuses_the_layout_the_pattern_and_the_ranks(name, batch, rng):
    x, caches = (
        rng.normal(size=(255, *batch)),
        (layout._cached_layout, pattern.pattern_of, tabulated._table),
    )
    CALLS[name](x[:128])
    misses = [cache.cache_info().misses for cache in caches]
    for length in range(129, 256, 9):
        CALLS[name](x[:length])
    assert [cache.cache_info().misses for cache in caches] == misses


@pytest.mark.parametrize("method", METHODS)
def test_a_history_that_grows(method, rng):
    x, p = rng.normal(size=260), [0, 0.07, 0.5, 0.9, 1]
    for length in [*range(12), 100, *range(126, 131), 256, 257]:
        expected = reference.quantile(x[:length], p, method=method)
        assert_same(quantile(x[:length], p, method=method), expected, 1e-12)
        assert_same(quantile(x[:length], 0.07, method=method), expected[1], 1e-12)


@given(
    shape=st.lists(st.integers(0, 4), max_size=4).map(tuple),
    p=st.sampled_from([(), (1,), (3,), (2, 1), (2, 1, 3)]),
    axis=st.sampled_from([None, 0, 1, -1, (0,), (0, 2), (-1, 0), (0, 0)]),
    keepdims=st.sampled_from([None, True, False]),
    placement=st.sampled_from(["dropped", "kept", "first", "each"]),
    is_weighted=st.booleans(),
)
@settings(max_examples=1000)
def test_a_reused_layout_is_the_planned_one(shape, p, axis, keepdims, placement, is_weighted):
    def outcome(make):
        shapes = shape, () if placement == "each" else p, shape if is_weighted else None
        try:
            return make(*shapes, axis, keepdims, layout.Names(), placement)
        except ValueError as error:
            return str(error)

    assert outcome(layout.layout_for) == outcome(layout.plan_layout)


def test_equal_numbers_of_other_types_are_kept_apart():
    x = np.array([[1, 2], [4, 8]])
    for _ in range(2):
        assert like_numpy.quantile(x, 1).dtype == x.dtype
        assert like_numpy.quantile(x, 1.0).dtype == np.float64
        assert like_numpy.quantile(x, [0, 1]).dtype == x.dtype
        assert like_numpy.quantile(x, [0, 1.0]).dtype == np.float64
        assert_same(quantile(x, 1, axis=1), [2, 8])
        assert_same(quantile(x, [1], axis=(1,)), [2, 8])
        for p, axis in [(True, 1), ([True], 1), (1, True), (1, 1.0), ([1], (1.0,))]:
            with pytest.raises(TypeError):
                quantile(x, p, axis=axis)


def test_a_number_that_was_a_probability_is_none_as_a_point(rng):
    x, weights = rng.normal(size=2**17), rng.integers(1, 4, 2**17)
    quantile(x, 0.9)
    found = fractile.estimated_cdf(x, 0.9, weights=weights, method="inverted_cdf")
    assert found == weights[x <= 0.9].sum() / weights.sum()


def test_the_precision_of_p_is_kept_apart():
    narrow = np.float32(0.07)
    for _ in range(2):
        assert quantile(HUNDRED, narrow, method="inverted_cdf") == 7
        assert quantile(HUNDRED, float(narrow), method="inverted_cdf") == 8
        assert quantile(HUNDRED.astype("f4"), 0.5).dtype == np.float32
        assert quantile(HUNDRED.astype("f4"), np.float64(0.5)).dtype == np.float64


@pytest.mark.parametrize("make", [np.array, torch.tensor, list])
def test_a_p_that_is_changed_in_place(make):
    p = make([0.0, 1.0])
    assert_same(quantile(torch.tensor(HUNDRED), p), [1, 100])
    p[0] = 1.0
    assert_same(quantile(torch.tensor(HUNDRED), p), [100, 100])
    assert_same(quantile(torch.tensor(HUNDRED), make([0.0, 1.0])), [1, 100])


@pytest.mark.parametrize("name", CALLS)
def test_a_result_may_be_changed_in_place(name):
    first = CALLS[name](torch.tensor(HUNDRED))
    expected = first.clone()
    first.zero_().resize_(500)
    assert_same(CALLS[name](torch.tensor(HUNDRED)), expected)


@pytest.mark.parametrize("make", [np.array, torch.tensor, jnp.array])
def test_no_array_of_the_caller_is_kept(make):
    x, p, weights = make([3.0, 1, 2, 7]), make([0.25, 0.5]), make([1.0, 2, 3, 4])
    for function in (quantile, fractile.estimated_cdf, mstats.mjci):
        function(x, p)
    quantile(x, p, weights=weights)
    references = [weakref.ref(array) for array in (x, p, weights)]
    del x, p, weights
    gc.collect()
    assert [reference() for reference in references] == [None] * 3


def test_the_cache_is_bounded():
    for length in range(1, 3 * plan._MOST_PLANS):
        quantile(np.zeros(length), 1 / length)
    assert plan._cached_plan.cache_info().currsize == plan._MOST_PLANS


def test_a_plan_keeps_only_a_few_small_recipes(monkeypatch):
    plans, cached = [], plan._cached_plan
    monkeypatch.setattr(plan, "_cached_plan", lambda *key: plans.append(cached(*key)) or plans[-1])
    for count in range(1, 101):
        x = np.where(count >= HUNDRED, HUNDRED, np.nan)
        assert fractile.median(x, nan_policy="omit") == (count + 1) / 2
    assert len(plans[-1]._recipes) == plan._MOST_RECIPES
    quantile(np.zeros(10**6), [0.2, 0.5], method="harrell-davis")
    assert plans[-1]._recipes == {}


def test_options_are_respected(monkeypatch):
    sorts, sort, x = [], torch.sort, torch.tensor(HUNDRED)
    monkeypatch.setattr(torch, "sort", lambda *a, **k: sorts.append(1) or sort(*a, **k))
    for accelerate in (True, False, True, False):
        sorts.clear()
        with fractile.options(accelerate=accelerate):
            assert fractile.median(x) == 50.5
        assert len(sorts) == (not accelerate)


def test_the_default_float_is_respected():
    integers, tensor = jnp.arange(4, dtype="int32"), torch.arange(4)
    try:
        for wide in (False, True, False):
            torch.set_default_dtype(torch.float64 if wide else torch.float32)
            with enable_x64(wide):
                assert fractile.median(integers).itemsize == 4 + 4 * wide
            assert fractile.median(tensor).itemsize == 4 + 4 * wide
    finally:
        torch.set_default_dtype(torch.float32)


@pytest.mark.parametrize("committed", [False, True])
def test_a_jax_result_is_where_the_data_is(committed):
    for device in jax.devices("cpu")[:2] * 2:
        with jax.default_device(device):
            x = jax.device_put(np.arange(5, dtype="f4"), device if committed else None)
        result = fractile.median(x)
        assert (result.device, result.committed, result.weak_type) == (device, committed, False)
        assert jax.jit(lambda a: a + 1)(result) == 3


def test_threads_share_plans_while_they_are_evicted():
    def work(seed):
        rng = np.random.default_rng(seed)
        for length in rng.integers(2, 2 * plan._MOST_PLANS, 600):
            x, count = rng.permutation(length).astype(float), rng.integers(1, length + 1)
            x[x >= count] = np.nan
            assert fractile.median(x, nan_policy="omit") == (count - 1) / 2

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(6) as pool:
            list(pool.map(work, range(6)))
    finally:
        sys.setswitchinterval(interval)


def test_the_callers_error_state_is_left_alone():
    with np.errstate(all="raise"):
        assert fractile.median([-np.inf, 0, np.inf, np.inf]) == np.inf
        assert set(np.geterr().values()) == {"raise"}


def test_the_library_itself_combines_as_numpy_does(xp, monkeypatch):
    """As it must with a gradient. Without one, NumPy would do all the arithmetic on a CPU."""
    monkeypatch.setattr(plan, "_cached_plan", plan._make_plan)
    monkeypatch.setattr(plan, "pattern_of", pattern.pattern_of.__wrapped__)
    monkeypatch.setattr(pattern, "_suits_numpy", lambda *_: False)
    outcomes = [xp.check(case) for case in cases()[::7] if case.area != "long slices"]
    assert [each for each in outcomes if each.status not in ("passed", "skipped")] == []
