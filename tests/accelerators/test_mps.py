"""What is special to Apple's GPUs: they have int64 but no float64, and a careless `clamp`."""

from fractions import Fraction

import array_api_strict as strict
import numpy as np
import pytest
import torch
from torch.fx.experimental.proxy_tensor import make_fx

import fractile
from fractile._libraries.registry import adapter_of
from fractile.stream import Summary
from fractile.stream._summary.bins.wide_integers import float64_keys
from tests.accelerators.stand_ins import as_mps
from tests.support import KINDS, assert_same

NO_FLOAT64 = strict.Device("no_float64")


def test_the_stand_in_confuses_bounds_that_print_alike():
    with as_mps():
        torch.zeros(1).clamp(1e-9, 1.0)
        assert torch.zeros(1).clamp(0.0, 1.0) > 0


@pytest.mark.parametrize("method", KINDS)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("is_captured", [False, True])
def test_our_clamps_and_the_users_leave_each_other_alone(method, weighted, is_captured):
    x, p = torch.tensor([4, torch.nan, 1, 7, torch.inf]), torch.tensor([0, 1e-9, 0.3, 0.75, 1])
    ends = torch.tensor([-1.0, 2])

    def call(x, p):
        weights = torch.full_like(x, 1.5) if weighted else None
        return fractile.quantile(x, p, method=method, nan_policy="omit", weights=weights)

    expected = call(x, p)
    with as_mps():
        assert_same((make_fx(call)(x, p) if is_captured else call)(x, p), expected, 1e-5)
        assert ends.clamp(0.0, 1.0).tolist() == [0, 1]
        assert ends.clamp(0.0, None).tolist() == [0, 2]
        assert ends.clamp(None, 1.0).tolist() == [-1, 1]


def integers(rng, bits):
    if bits == "narrow":
        return 2**40 + rng.integers(0, 5000, 200)
    found = rng.integers(-(2**bits), 2**bits, 200) >> rng.integers(0, bits // 2, 200)
    return np.append(found, [0, -(2**bits), 2**bits - 1])


def test_keys_are_the_bits_of_the_nearest_float64(rng):
    near = [2**bits + step for bits in (1, 24, 25, 53, 54, 62) for step in range(-3, 8)]
    values = np.concatenate([near, np.negative(near), integers(rng, 63)])
    array = strict.asarray(values, device=NO_FLOAT64)
    ns = adapter_of(array)
    expected = np.abs(values.astype(np.float64)).view(np.int64) * np.sign(values)
    assert ns.read(float64_keys(ns, array)).tolist() == expected.tolist()


@pytest.fixture(params=["strict", "mps"])
def put(request):
    """Makes arrays on a device that has int64 but no float64."""
    if request.param == "strict":
        yield lambda values: strict.asarray(values, device=NO_FLOAT64)
    else:
        with as_mps():
            yield torch.tensor


def read(array):
    return adapter_of(array).read(array)


@pytest.mark.parametrize("bits", [4, 30, 55, 63, "narrow"])
def test_a_summary_of_int64(put, rng, bits):
    values, p = integers(rng, bits), [0, 0.125, 0.5, 0.875, 1]
    summary = Summary(bins=256).update(put(values[:50])).update(put(values[50:]))
    assert [read(summary.min), read(summary.max)] == [values.min(), values.max()]
    on_host = Summary(bins=256).update(values)
    assert_same(read(summary.state_dict()["counts"]), on_host.state_dict()["counts"], 0)

    ordered = sorted(values.tolist())
    exact = np.float32([ordered[int(Fraction(each) * (len(ordered) - 1))] for each in p])
    low, high = map(read, summary.bounds(p, method="lower"))
    assert (low <= exact).all()
    assert (exact <= high).all()
    assert_same(np.stack([low, high]), np.float32(on_host.bounds(p, method="lower")), 1e-6)
    low, high = map(read, summary.bounds(p))
    exact = np.float32(np.quantile(np.array([*map(Fraction, ordered)]), [*map(Fraction, p)]))
    assert (low <= exact).all()
    assert (exact <= high).all()


def test_a_summary_of_uint64_is_refused_there(put):
    summary = Summary().update(np.uint64([1, 2]))
    with pytest.raises(TypeError, match="holds uint64 values"):
        summary.update(put(np.uint64([3])))
