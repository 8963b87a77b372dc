"""Results carry the data's unit, and points, limits and probabilities are converted."""

import astropy.units as u
import dask.array as da
import jax.numpy as jnp
import numpy as np
import pint
import pytest
import xarray as xr
from astropy.coordinates import Longitude
from astropy.nddata import CCDData
from astropy.table import MaskedColumn
from astropy.utils.masked import Masked

import fractile
from fractile import mstats, stream
from fractile.compat import numpy as like_numpy
from tests.containers.functions import EVERY_CALL, WITH_NANS, expected, filled
from tests.support import assert_same

PINT = pint.UnitRegistry()
POWERS = {"values": 1, "spreads": 1, "variances": 2}
X = np.array([1.0, 2, 4, 9])


@pytest.fixture(params=[u, PINT], ids=["astropy", "pint"])
def units(request):
    return request.param


def magnitudes(quantity, unit):
    if isinstance(quantity, tuple):
        return tuple(magnitudes(each, unit) for each in quantity)
    assert (quantity.unit if isinstance(quantity, u.Quantity) else quantity.units) == unit
    return quantity.value if isinstance(quantity, u.Quantity) else quantity.magnitude


@pytest.mark.parametrize("name", EVERY_CALL)
def test_every_function(name, units):
    call = EVERY_CALL[name]
    found = call.run(WITH_NANS * units.m, 0, lambda metres: metres / 1000 * units.km)
    if call.gives != "numbers":
        found = magnitudes(found, units.m ** POWERS[call.gives])
    assert_same(filled(found), expected(call), atol=1e-6)


def test_probabilities_and_shares_in_percent(units):
    x = np.arange(101.0)
    assert fractile.quantile(x, 0.5 * units.percent) == 0.5
    assert like_numpy.quantile(x, 20 * units.percent) == 20
    assert like_numpy.percentile(x, 20 * units.percent) == 20
    assert mstats.scoreatpercentile(x, 50 * units.percent) == pytest.approx(50)
    assert fractile.winsorize(x, [10, 20] * units.percent).max() == 80
    assert fractile.trim_mean(x**2, 10 * units.percent) == pytest.approx(np.mean(x[10:-10] ** 2))


def test_units_that_do_not_match(units):
    for call in [
        lambda: fractile.estimated_cdf(X * units.m, 1 * units.s),
        lambda: fractile.estimated_cdf(X, 1 * units.m),
        lambda: fractile.mquantiles(X * units.m, limit=(0 * units.kg, None)),
        lambda: mstats.tmin(X, 1 * units.m),
        lambda: fractile.quantile(X, 0.5 * units.m),
        lambda: fractile.median([1 * units.m, 2 * units.s]),
        lambda: fractile.median([1, 2 * units.s]),
    ]:
        with pytest.raises((u.UnitConversionError, pint.DimensionalityError)):
            call()


def test_lists_bare_points_weights_and_out(units):
    assert fractile.median([1 * units.m, None, 3 * units.km], nan_policy="omit") == 1500.5 * units.m
    assert fractile.estimated_cdf(X * units.m, [2 * units.m, 0.004 * units.km])[1] == 2 / 3
    assert fractile.estimated_cdf(X * units.m, 4) == 2 / 3
    areas = np.array([1.0, 1, 1, 9]) * units.m**2
    assert fractile.median(X, weights=areas, method="inverted_cdf") == 9
    assert fractile.median(X, weights=areas * 0 + areas[0], weight_kind="relative") == 3
    with pytest.raises(TypeError, match="frequencies are pure numbers"):
        fractile.median(X, weights=areas)
    out = np.zeros(2) * units.m
    assert like_numpy.quantile(X * units.m, [0, 1], out=out) is out
    assert magnitudes(out, units.m).tolist() == [1, 9]
    with pytest.raises(TypeError, match="has no unit"):
        like_numpy.quantile(X * units.m, [0, 1], out=np.zeros(2))


def test_streams(units):
    assert stream.quantile([X * units.m, X * units.km], 1) == 9000 * units.m
    with pytest.raises(TypeError, match="pass its magnitudes"):
        stream.Summary().update(X * units.m)


def test_the_containers_of_astropy():
    image = CCDData([[1.0, 900], [3, 900]], mask=[[False, True], [False, True]], unit="adu")
    assert fractile.median(image, axis=None) == 2 * u.adu
    for x in (image, Masked(image.data * u.adu, image.mask)):
        found = fractile.median(x)
        assert (found[0], found.mask.tolist()) == (2 * u.adu, [False, True])
    assert fractile.median(MaskedColumn(X, mask=X > 5, unit="m")) == 2 * u.m
    angle = fractile.median(Longitude([-30, -10] * u.deg, wrap_angle=180 * u.deg))
    assert (type(angle), angle.wrap_angle, angle.deg) == (Longitude, 180 * u.deg, -20)
    assert fractile.median(X * u.ABmag) == 3 * u.ABmag
    assert mstats.trimmed_std([1, 3] * u.ABmag) == 1 * u.mag


def test_pint_around_other_arrays():
    assert isinstance(fractile.median(PINT.Quantity(jnp.asarray(X), "m")).magnitude, jnp.ndarray)
    assert fractile.median(PINT.Quantity(da.asarray(X), "m")).compute() == 3 * PINT.m
    labelled = xr.DataArray(X * PINT.m, dims="time")
    assert fractile.median(labelled, axis="time").data == 3 * PINT.m
    assert mstats.trimmed_std(PINT.Quantity([1, 3], "degC")) == 1 * PINT.delta_degC


class Priced(np.ndarray):
    units = object()

    def __array_function__(self, function, types, args, keywords):
        return function.__name__, args[1:], keywords


def test_other_types_answer_for_themselves_or_are_refused():
    x = X.view(Priced)
    assert like_numpy.nanpercentile(x, 5, axis=0) == ("nanpercentile", (5,), {"axis": 0})
    with pytest.raises(TypeError, match="only the units of astropy and pint"):
        fractile.median(x)
    with pytest.raises(TypeError, match="values and variances"):
        mstats.hdquantiles(X * u.m, var=True)
    with pytest.raises(TypeError, match="mixes units"):
        fractile.estimated_cdf(X * u.m, 1 * PINT.m)
