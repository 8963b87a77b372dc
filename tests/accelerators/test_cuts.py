"""The work of groups and windows on an accelerator, counted on PyTorch's meta device.

Memory is given as a multiple of the data, which is float32.
"""

import pytest
import torch

from fractile import grouped_quantile, rolling_quantile
from tests.accelerators.stand_ins import as_mps, cost
from tests.cuts import draws

SIZE = 2**22
X, IDS = torch.empty(SIZE, device="meta"), torch.empty(SIZE, dtype=torch.int64, device="meta")
GROUPS = {  # the keywords, the most operators, and the most memory
    "plain": ({}, 70, 8),
    "omitting NaN": ({"nan_policy": "omit"}, 70, 8),
    "a mask": ({"weights": X > 0}, 70, 8),
    "a step": ({"method": "round_outward"}, 80, 8),
    "Harrell-Davis": ({"method": "harrell-davis"}, 5500, 8),
    "weights": ({"weights": X}, 1700, 20),
    "weights, inverted_cdf": ({"weights": X, "method": "inverted_cdf"}, 750, 20),
}


@pytest.mark.parametrize("name", GROUPS)
def test_the_budgets_of_groups(name):
    """The ids have no values here, so this holds however skewed they are."""
    keywords, operators, memory = GROUPS[name]
    few, many = (
        cost(lambda: grouped_quantile(X, 0.5, IDS, num_groups=number, **keywords))  # noqa: B023
        for number in (1000, SIZE // 32)
    )
    assert len(many.operators) <= len(few.operators) <= operators
    assert (few.copies, many.copies) == (0, 0)
    assert max(few.memory, many.memory) <= memory * X.nbytes


def test_many_short_groups_and_a_gradient_stay_within_the_budget():
    x = X.clone().requires_grad_()
    assert cost(lambda: grouped_quantile(x, 0.5, IDS, num_groups=SIZE // 8)).memory <= 8 * x.nbytes
    rows = x.view(-1, 64)
    found = cost(lambda: grouped_quantile(rows, [0.2, 0.8], IDS[: len(rows)], num_groups=4096))
    assert found.memory <= 8 * x.nbytes


@pytest.mark.parametrize("window", [3, 30, 101, 1000, 100_001, SIZE // 2])
@pytest.mark.parametrize("keywords", [{}, {"min_count": 1, "center": True}], ids=str)
def test_the_memory_of_windows(window, keywords):
    found = cost(lambda: rolling_quantile(X, 0.5, window, **keywords))
    assert found.memory <= 16 * (X.nbytes + 4 * window)  # which is the extended data
    assert (found.copies, len(found.operators) <= 6000) == (0, True)


@pytest.mark.parametrize("size", [3, 15])
def test_the_memory_of_boxes(size):
    image = X.view(2048, 2048)
    found = cost(lambda: rolling_quantile(image, 0.5, size, axis=(0, 1), edges="reflect"))
    assert (found.memory <= 16 * X.nbytes, found.copies) == (True, 0)


def test_a_gradient_keeps_no_window():
    x = X.clone().requires_grad_()
    assert cost(lambda: rolling_quantile(x, 0.5, 75)).memory <= 16 * x.nbytes


@pytest.mark.parametrize("kind", [draws.groups, draws.windows])
def test_without_float64(kind):
    for draw in (kind(seed, dtypes=["float32", "int32"]) for seed in range(15)):
        with as_mps():
            found = draw(torch.tensor)
        draw.check(found.numpy(), 2.0**-23)
