"""The core relies on nothing that the standard leaves open, and reads no device."""

import array_api_strict
import numpy as np
import pytest

import fractile
from fractile.testing import cases, run
from tests.backends.altered import strict_with
from tests.support import assert_same
from tests.transformations.calls import EVERY, inputs, make


def nans_first(_, x, axis=-1, stable=True):
    return np.lexsort((x, x == x), axis=axis)


def sort_nans_first(_, x, axis=-1, stable=True):
    return np.take_along_axis(x, nans_first(None, x, axis), axis)


def jittery_sum(cumulative_sum, x, **keywords):
    """As a parallel scan: each float total is rounded in its own way."""
    totals = cumulative_sum(x, **keywords)
    if totals.dtype.kind != "f":
        return totals
    signs = np.resize([1, -1, 0], totals.shape).astype(totals.dtype)
    return totals + np.spacing(totals) * signs * 2


@pytest.mark.parametrize("device", ["CPU_DEVICE", "no_float64"])
def test_nans_may_sort_first_and_running_sums_may_fall(device):
    with strict_with(sort=sort_nans_first, argsort=nans_first, cumulative_sum=jittery_sum) as xp:
        areas = ("NaN", "weights", "robust statistics")
        report = run(xp, device=device, cases=[c for c in cases() if c.area in areas])
    assert (report.probes["NaNs sort"], report.probes["running sum"]) == ("first", "not monotone")
    assert [each for each in report.outcomes if each.status not in ("passed", "skipped")] == []
    assert report.conforms


@pytest.mark.parametrize(("name", "variant"), EVERY)
@pytest.mark.parametrize("device", ["device1", "no_float64"])
def test_nothing_is_read_from_a_device(name, variant, device, monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("a value was read")

    arrays, call = inputs(variant, dtype=np.float32), make(name, variant)
    place = array_api_strict.Device(device)
    on_device = [array_api_strict.asarray(array, device=place) for array in arrays]
    flags = {"boolean_indexing": False, "data_dependent_shapes": False}
    with monkeypatch.context() as patch, array_api_strict.ArrayAPIStrictFlags(**flags):
        for method in ("__bool__", "__int__", "__float__", "__index__", "__dlpack__"):
            patch.setattr(type(on_device[0]), method, refuse)
        result = call(*on_device)
    assert result.device == place
    assert_same(result._array, call(*arrays), atol=1e-5)


def test_no_shape_depends_on_the_data_on_the_host_either(rng):
    x = np.where(rng.random((40, 9)) < 0.3, np.nan, rng.random((40, 9)))
    with array_api_strict.ArrayAPIStrictFlags(boolean_indexing=False, data_dependent_shapes=False):
        found = fractile.median(array_api_strict.asarray(x), axis=1, nan_policy="omit")
    assert_same(found._array, np.nanmedian(x, axis=1), atol=1e-15)
