"""The traffic, the memory and the launches of a call, with the real thresholds."""

import functools

import numpy as np
import pytest
import torch

import fractile
from fractile._libraries.torch import TorchAdapter
from fractile._select.cuda.trust import trusted_kernel
from fractile._select.cuts.axes import Axes
from fractile._select.cuts.cut import Uncut
from tests.cuda.budgets import SHAPES, cost_in_cupy, cost_in_torch, traffic
from tests.cuda.torch_on_cpu import as_cuda
from tests.support import assert_same

QUARTILES = [0.25, 0.5, 0.75]
each_library = pytest.mark.parametrize("cost", [cost_in_torch, cost_in_cupy])


@pytest.fixture(autouse=True)
def _with_the_kernel():
    with as_cuda(), fractile.options(gpu_kernel=True):
        yield


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("distribution", ["standard_normal", "random"])
def test_bytes_for_each_value(shape, distribution, rng):
    of_counting, of_selecting = traffic(getattr(rng, distribution)(shape, np.float32))
    assert of_counting >= 4
    assert 12 <= of_selecting <= 18 - of_counting  # so also where NaNs are omitted


@each_library
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("policy", "most"), [("propagate", 24), ("omit", 40)])
def test_memory_and_launches(cost, shape, policy, most, rng):
    x = rng.standard_normal(shape, np.float32)
    found = cost(functools.partial(fractile.quantile, p=QUARTILES, axis=-1, nan_policy=policy), x)
    assert_same(found.result, np.quantile(x, QUARTILES, -1).T, 1e-6)
    assert 6 < found.launches <= most
    assert 0 < found.memory <= 0.05 * x.nbytes


@each_library
@pytest.mark.parametrize("edges", ["reflect", "shrink"])
def test_a_median_filter_needs_only_arrays_of_the_size_of_its_result(cost, edges, rng):
    x = rng.standard_normal((300, 400), np.float32)
    call = functools.partial(
        fractile.rolling_quantile, p=0.5, window=5, axis=None, center=True, edges=edges
    )
    found = cost(call, x)
    assert_same(found.result, call(x))
    assert found.launches <= 3
    assert found.memory <= 2.3 * x.nbytes  # the values, their flags, and the result


@each_library
@pytest.mark.parametrize(("shape", "axis"), [((25, 40, 50), 0), ((8, 3, 40, 50), (0, 2, 3))])
def test_slices_are_read_where_they_lie(cost, shape, axis, rng):
    x = rng.standard_normal(shape, np.float32)
    found = cost(functools.partial(fractile.median, axis=axis), x)
    assert_same(found.result, np.median(x, axis), 1e-6)
    assert found.memory <= 0.2 * x.nbytes


def test_a_slice_of_more_values_than_32_bits_count():
    """Its pages are never written, so they take no memory."""
    length, places = 2**32 + 7, [5, 2**31 + 1, 2**32 + 2, 2**32 + 5]
    x = torch.from_numpy(np.zeros(length, np.uint8))
    x[places] = torch.tensor([9, 4, 4, 4], dtype=torch.uint8)
    kernel = trusted_kernel(TorchAdapter.of(x), x.dtype)
    ranks = torch.tensor([2**31 + 9, length - 5, length - 4, length - 3, length - 1])
    found, _, located = kernel.select(Axes(1), Uncut(x), ranks, True)
    assert found.tolist() == [0, 0, 4, 4, 9]
    assert located.tolist() == [2**31 + 11, length - 1, places[1], places[2], places[0]]
