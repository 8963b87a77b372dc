"""Every case of the kit, the hard cases among them, on every backend and by both paths."""

import numpy as np
import pytest

import fractile
from fractile.testing import cases

AREAS = sorted({case.area for case in cases()})


def assert_conforms(xp, chosen):
    """The kit lets a refusal pass as unsupported, but on these backends it is a fault."""
    outcomes = [xp.check(case) for case in chosen]
    assert [each for each in outcomes if each.status not in ("passed", "skipped")] == []
    assert any(each.status == "passed" for each in outcomes)


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("area", AREAS)
def test_area(xp, area, accelerate):
    with fractile.options(accelerate=accelerate):
        assert_conforms(xp, [case for case in cases() if case.area == area])


@pytest.mark.parametrize("method", ["linear", "inverted_cdf", "nearest"])
def test_ranks_past_float32(xp, method):
    """Weights make the count large without making the slice long."""
    half = 2**24
    x, weights = xp([0, 1, 2, 3], "float32"), xp([half, 1, half - 1, 1], "int32")
    result = fractile.quantile(x, [0.5, 1.0], weights=weights, method=method)
    assert xp.read(result).tolist() == [1, 3]


def test_the_median_of_more_values_than_float32_counts(xp):
    n = 2**24 + 5
    x = np.arange(-(n // 2), n // 2 + 3, dtype=np.float32)
    x[-2:] = np.nan
    result = fractile.quantile(xp(x, "float32"), xp([0.5, 1], "float32"), nan_policy="omit")
    assert xp.read(result).tolist() == [0, n // 2]
