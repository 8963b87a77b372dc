"""The blocks and the counting that bound the memory, with thresholds that small data exceeds."""

import cupy
import numpy as np
import pytest
from cupy.cuda import Device

import fractile
from fractile._call.plan import _cached_plan
from fractile._call.routes import device_blocks
from fractile._select.counts import parts
from tests.cupy_on_cpu.devices import counting
from tests.support import P


@pytest.fixture(autouse=True)
def _low_thresholds(monkeypatch):
    monkeypatch.setattr(parts, "BLOCK", 160)
    monkeypatch.setattr(parts, "MOST_BINS", 2**12)
    _cached_plan.cache_clear()
    yield
    _cached_plan.cache_clear()


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64", "int32", "uint64"])
@pytest.mark.parametrize(
    ("shape", "way"),
    [((7, 60), (device_blocks, "_part")), ((2, 400), (parts.SlicesInParts, "take"))],
)
def test_values_are_those_of_numpy_and_nothing_waits(shape, way, dtype, rng, monkeypatch):
    x = (rng.normal(size=shape) * 99).astype("int64").astype(dtype)
    if x.dtype.kind == "f":
        x[0, :4] = np.nan, -np.nan, np.inf, -np.inf
    with Device(1):
        given = cupy.asarray(x)
    taken, original = [], getattr(*way)
    monkeypatch.setattr(*way, lambda *arguments: taken.append(True) or original(*arguments))
    with counting() as counts:
        found = fractile.quantile(given, P, axis=-1, method="inverted_cdf", nan_policy="omit")
    assert taken
    assert set(counts) <= {"from host"}
    assert found.device.id == 1
    expected = np.nanquantile(x.astype(float), P, axis=-1, method="inverted_cdf")
    np.testing.assert_array_equal(found.get(), expected.T)
