"""The functions of `mstats` for intervals, comparisons, densities, slopes and ties."""

import re
import tracemalloc
from pathlib import Path

import jax
import mpmath
import numpy as np
import pandas as pd
import pint
import pytest
import torch
from scipy.stats import mstats as theirs

from fractile import mstats
from fractile._libraries.numpy import HOST
from fractile.mstats import _distributions, _pairs
from tests.compat.test_mstats import filled
from tests.support import assert_same, needs
from tests.transformations.compiling import COMPILER_WARNINGS, compiled

pytestmark = COMPILER_WARNINGS

# Functions of a module and a matrix.
CALLS = {
    "interval": lambda m, a: m.trimmed_mean_ci(a),
    "intervals": lambda m, a: m.trimmed_mean_ci(a[:, 2:], (0.1, 0.3), (True, True), 0.2, 0),
    "comparison": lambda m, a: m.compare_medians_ms(a[:, 0], a[:12, 1] + 1),
    "comparisons": lambda m, a: m.compare_medians_ms(a[:, :2], a[:, 2:] - 1, 0),
    "density": lambda m, a: m.rsh(a[:, 0]),
    "density at points": lambda m, a: m.rsh(a[:, 0], [-9.0, 0, 1]),
    "Theil": lambda m, a: m.theilslopes(a[:, 0]),
    "Theil, joint": lambda m, a: m.theilslopes(a[:, 0], a[:, 1], 0.2, "joint"),
    "Siegel": lambda m, a: m.siegelslopes(a[:, :2]),
    "Siegel, separate": lambda m, a: m.siegelslopes(a[:, 0], a[:, 1], "separate"),
    "each season": lambda m, a: m.sen_seasonal_slopes(a).intra_slope,
    "all seasons": lambda m, a: m.sen_seasonal_slopes(a).inter_slope,
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@pytest.fixture
def table(rng):
    """With ties, and gaps in its first columns. SciPy's errors would count those as values."""
    values = np.round(rng.normal(size=(25, 4)) * 8) / 8
    values[[3, 9], 0] = values[4, 1] = np.nan
    return values


def of_scipy(call, table):
    if call is CALLS["interval"]:
        return call(theirs, table[table == table])
    return filled(call(theirs, np.ma.masked_invalid(table)))


@each_call
def test_against_scipy(xp, call, table):
    assert_same(
        filled(call(mstats, xp(table)), xp.read), of_scipy(call, table), 1e-13 + 30 * xp.eps
    )


@each_call
def test_masked_and_under_compilers(call, table):
    expected, ours = of_scipy(call, table), lambda a: call(mstats, a)
    masked = np.ma.array(np.nan_to_num(table, nan=1e9), mask=table != table)
    assert_same(filled(ours(masked)), expected, 1e-13)
    assert_same(filled(jax.jit(ours)(table)), expected, 1e-5)
    assert_same(filled(compiled(ours, fullgraph=True)(torch.tensor(table))), expected, 1e-13)
    found = ours(torch.tensor(table, device="meta"))
    assert (found[0] if isinstance(found, tuple) else found).is_meta


@pytest.mark.parametrize("name", ["Theil, joint", "Siegel, separate", "each season", "comparison"])
def test_gradients(name, rng):
    def call(a):
        found = CALLS[name](mstats, a)
        return torch.stack(found) if isinstance(found, tuple) else found

    assert torch.autograd.gradcheck(call, torch.tensor(rng.normal(size=(9, 2)), requires_grad=True))


@pytest.mark.parametrize("name", [*CALLS][6:])
def test_slopes_in_passes(name, table, monkeypatch):
    monkeypatch.setattr(_pairs, "_BLOCK", 60)
    for wrap in (np.asarray, torch.tensor):
        assert_same(filled(CALLS[name](mstats, wrap(table))), of_scipy(CALLS[name], table), 1e-13)


@pytest.mark.parametrize("function", [mstats.theilslopes, mstats.siegelslopes])
def test_the_memory_of_slopes_does_not_hold_the_pairs(function, rng):
    y = np.arange(5000) * 0.5 + rng.normal(size=5000)
    tracemalloc.start()
    try:
        slope, peak = function(y).slope, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert slope == pytest.approx(0.5, abs=1e-3)
    assert peak < 40e6  # the pairs take 100 MB


def test_slopes_keep_the_gaps_of_large_integers_and_align_labels():
    x = 2**60 + np.arange(5)
    assert mstats.theilslopes(np.uint8([9, 7, 5, 3, 1]), x).slope == -2
    y = pd.Series([0, 2, 4, None], list("abcd"), "Int64")
    assert mstats.siegelslopes(y, pd.Series([2, 1, 0, 7], list("cbad"))) == (2, 0)


def test_no_slope():
    for y, x in [([], None), ([1], None), ([1, 2], [3, 3]), ([1, np.nan], None)]:
        assert np.isnan(mstats.siegelslopes(y, x)).all()
        with pytest.warns(RuntimeWarning, match="no slope exists"):
            assert np.isnan(mstats.theilslopes(y, x)).all()
    assert mstats.sen_seasonal_slopes([[1, 2]]).intra_slope.mask.all()


@pytest.mark.parametrize("alpha", [1e-9, 0.001, 0.05, 0.5, 0.999])
def test_students_t(alpha):
    freedom = np.array([1, 2, 3, 10, 99, 1024, 1025, 10**6])
    for k, t in zip(
        freedom, _distributions.student_bound(HOST, alpha, freedom, 10**6), strict=True
    ):
        with mpmath.workdps(30):
            k, t = mpmath.mpf(int(k)), mpmath.mpf(t)
            tails = mpmath.betainc(k / 2, 0.5, 0, k / (k + t * t), regularized=True)
        assert float(tails) == pytest.approx(alpha, rel=1e-10)


def test_the_normal_tail():
    z = np.array([0, 1e-9, 0.5, 2, 8, 30, 37])
    expected = [float(mpmath.ncdf(-each)) for each in z]
    np.testing.assert_allclose(_distributions.normal_tail(HOST, z), expected, 1e-12)
    assert _distributions.normal_tail(HOST, np.array([np.inf])) == 0


@needs("scipy", 1, 17)  # before which its quantiles of t are off by up to 6e-11
def test_an_interval_with_units_against_scipy(table):
    found = mstats.trimmed_mean_ci(table[:, 2] * pint.UnitRegistry().km)
    assert_same(found.m_as("km"), theirs.trimmed_mean_ci(table[:, 2]), 1e-13)


def test_units(table):
    units, (a, b) = pint.UnitRegistry(), table[:, 2:].T
    found = mstats.compare_medians_ms(a * units.km, b * 1000 * units.m)
    assert found == pytest.approx(theirs.compare_medians_ms(a, b))
    assert_same(mstats.trimmed_mean_ci(a * units.km).m_as("km"), mstats.trimmed_mean_ci(a))
    assert mstats.find_repeats([1, 1, 2] * units.km)[0] == 1 * units.km
    for function in (mstats.theilslopes, mstats.rsh, mstats.sen_seasonal_slopes):
        with pytest.raises(TypeError):
            function(a * units.km)


def test_ties(xp, table):
    masked = np.ma.masked_invalid(table)
    for ours, expected in zip(
        mstats.find_repeats(xp(table)), theirs.find_repeats(masked), strict=True
    ):
        assert_same(xp.read(ours), expected)
    for use_missing in (False, True):
        found = mstats.count_tied_groups(xp(table), use_missing)
        assert found == theirs.count_tied_groups(masked, use_missing)


def test_ties_of_large_integers_times_and_tracers():
    assert mstats.count_tied_groups([2**62, 2**62 + 1, 7, 7]) == {2: 1}
    days = np.array(["2020-01-01", "NaT", "NaT", "2020-01-01"], "M8[D]")
    assert [each.tolist() for each in mstats.find_repeats(days)] == [days[:1].tolist(), [2]]
    with pytest.raises(TypeError, match="being traced"):
        jax.jit(mstats.find_repeats)(np.ones(3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mstats.theilslopes([1, 2], [1]), "`y` has 2 values, but `x` has 1"),
        (lambda: mstats.theilslopes([1, 2], method="hierarchical"), "'joint'"),
        (lambda: mstats.siegelslopes([1, 2], method="joint"), "'hierarchical'"),
        (lambda: mstats.trimmed_mean_ci([1, 2], alpha=95), "`alpha` is 95"),
        (lambda: mstats.sen_seasonal_slopes(np.ones((2, 2, 2))), "a row for each year"),
        (lambda: mstats.compare_medians_ms(np.ones((9, 2)), np.ones((9, 3)), 0), "must broadcast"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_manual_says_what_replaces_every_other_name():
    page = (Path(__file__).parents[2] / "docs" / "migration.md").read_text()
    rows = page.partition("## The rest of mstats")[2].partition("\n## ")[0].partition("|---")[2]
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", rows, re.MULTILINE)))
    assert sorted(listed) == sorted({*theirs.__all__} - {*mstats.__all__})


def test_large_integers_and_times_keep_their_gaps():
    a, far = np.arange(20), 2**60
    expected = theirs.compare_medians_ms(a, a + 5)
    for dtype in ("i8", "M8[ns]"):
        found = mstats.compare_medians_ms((a + far).astype(dtype), (a + far + 5).astype(dtype))
        assert found == pytest.approx(expected)
    found = mstats.compare_medians_ms((a % 2).astype("m8[s]"), (a * 40).astype("m8[ms]"))
    assert found == pytest.approx(theirs.compare_medians_ms(a % 2, a * 0.04))
    assert mstats.sen_seasonal_slopes(np.c_[a, a + far]).intra_slope.tolist() == [1, 1]
    assert_same(mstats.rsh(a + far), theirs.rsh(a), 1e-15)


def test_several_groups_share_one_to_compare_with(table):
    given = table[:, 2:], table[:12, 2] + 1
    assert_same(mstats.compare_medians_ms(*given, 0), theirs.compare_medians_ms(*given, 0), 1e-13)
    with pytest.raises(ValueError, match="out of range for `group_2`"):
        mstats.compare_medians_ms(*given, 1)
