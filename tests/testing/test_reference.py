"""The reference itself, against R, mpmath and answers worked out by hand."""

import itertools
from pathlib import Path

import mpmath
import numpy as np
import pytest

from fractile.testing import cases, reference
from tests.support import HYNDMAN_FAN, assert_same

TABLE = Path(__file__).with_name("r_quantiles.txt")


@pytest.mark.parametrize(
    "row", np.loadtxt(TABLE), ids=lambda row: f"n{row[0]:.0f}-type{row[1]:.0f}"
)
def test_against_r(row):
    x, p = (list(map(float, line.split()[2:])) for line in TABLE.read_text().splitlines()[1:3])
    method = HYNDMAN_FAN[int(row[1]) - 1]
    assert_same(reference.quantile(x[: int(row[0])], p, method=method), row[2:], atol=1e-12)


@pytest.mark.parametrize("n", [1, 2, 9, 60])
@pytest.mark.parametrize("p", [1e-6, 0.1, 0.5, 0.999])
def test_harrell_davis_against_mpmath(n, p, rng):
    x, weights = np.sort(rng.normal(size=n)), rng.integers(1, 9, n) / 4
    with mpmath.workdps(40):
        total, q = weights.sum(), mpmath.mpf(p)
        edges = [mpmath.mpf(height) / total for height in [0, *weights.cumsum()]]
        a, b = q * (total + 1), (1 - q) * (total + 1)
        masses = [
            mpmath.betainc(a, b, *cell, regularized=True) for cell in itertools.pairwise(edges)
        ]
        expected = float(mpmath.fdot(masses, x.tolist()))
    assert_same(reference.quantile(x, p, method="harrell-davis", weights=weights), expected, 1e-16)


KNOWN = [c for c in cases() if c.known is not None and not c.raises and c.area != "long slices"]


@pytest.mark.parametrize("case", KNOWN, ids=str)
def test_against_the_hard_cases(case):
    assert_same(
        case.by_reference(), case.expected, atol=case.tolerance(case.result_dtype("float64"))
    )
