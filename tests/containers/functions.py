"""Every public function, as a call on a matrix whose slices are its columns."""

from typing import Any, NamedTuple

import numpy as np

import fractile
from fractile import mstats
from fractile.compat import numpy as like_numpy
from fractile.compat import torch as like_torch


class Call(NamedTuple):
    run: Any  # takes the data, the axis, and a function that turns a number into a point
    gives: str = "values"


def _of(function, *args, gives="values", name="axis", **keywords):
    return Call(lambda x, axis, _: function(x, *args, **{name: axis}, **keywords), gives)


P = [0.25, 0.5]
CALLS = {
    "quantile": _of(fractile.quantile, 0.3, nan_policy="omit"),
    "median": _of(fractile.median, nan_policy="omit", method="hazen"),
    "mquantiles": Call(
        lambda x, axis, at: fractile.mquantiles(x, P, axis=axis, limit=(at(900), None))
    ),
    "estimated_cdf": Call(
        lambda x, axis, at: fractile.estimated_cdf(x, at(4500), axis=axis, nan_policy="omit"),
        "numbers",
    ),
    "winsorize": _of(fractile.winsorize, 0.2, nan_policy="omit"),
    "trim_mean": _of(fractile.trim_mean, 0.2, nan_policy="omit"),
    "iqr": _of(fractile.iqr, gives="spreads", nan_policy="omit"),
    "median_abs_deviation": _of(fractile.median_abs_deviation, gives="spreads", nan_policy="omit"),
    "numpy.nanquantile": _of(like_numpy.nanquantile, P),
    "numpy.nanpercentile": _of(like_numpy.nanpercentile, 30),
    "numpy.nanmedian": _of(like_numpy.nanmedian),
    "torch.nanquantile": _of(like_torch.nanquantile, P, name="dim"),
    **{
        f"mstats.{n}": _of(getattr(mstats, n))
        for n in (
            "mquantiles",
            "idealfourths",
            "hdquantiles",
            "hdmedian",
            "trimmed_mean",
            "trimboth",
            "trimtail",
            "trimmed_mean_ci",
            "median_cihs",
            "mquantiles_cimj",
        )
    },
    **{
        f"mstats.{n}": _of(getattr(mstats, n), gives="spreads")
        for n in ("trimmed_std", "trimmed_stde", "tsem", "hdquantiles_sd", "mjci", "stde_median")
    },
    **{f"mstats.{n}": _of(getattr(mstats, n), gives="variances") for n in ("trimmed_var", "tvar")},
    "mstats.rankdata": _of(mstats.rankdata, gives="numbers"),
    "mstats.trimr": _of(mstats.trimr, (0.2, 0.1)),
    "mstats.winsorize": _of(mstats.winsorize, 0.2),
    "mstats.tmin": Call(lambda x, axis, at: mstats.tmin(x, at(2000), axis)),
    "mstats.tmax": Call(lambda x, axis, at: mstats.tmax(x, at(7000), axis)),
    "mstats.tmean": Call(lambda x, axis, at: mstats.tmean(x, (at(2000), at(7000)), axis=axis)),
    "mstats.trim": Call(lambda x, axis, at: mstats.trim(x, (at(2000), at(7000)), axis=axis)),
}
WITHOUT_AXIS = {
    "mstats.trima": Call(lambda x, _, at: mstats.trima(x, (None, at(7000)))),
    "mstats.scoreatpercentile": Call(
        lambda x, _, at: mstats.scoreatpercentile(x, 30, (at(900), None))
    ),
    "mstats.plotting_positions": Call(lambda x, _, at: mstats.plotting_positions(x), "numbers"),
}
EVERY_CALL = CALLS | WITHOUT_AXIS

VALUES = np.random.default_rng(0).permutation(36).reshape(12, 3) * 250.0
MISSING = np.arange(36).reshape(12, 3) % 7 == 0
WITH_NANS = np.where(MISSING, np.nan, VALUES)


def filled(result):
    """As floats, with NaN for what is masked."""
    if isinstance(result, tuple):
        return np.stack([filled(each) for each in result])
    values, mask = (
        np.asarray(getattr(result, "unmasked", result), float),
        getattr(result, "mask", False),
    )
    return np.where(mask, np.nan, values)


def expected(call, values=WITH_NANS):
    """On a plain array, which the other tests check against the reference."""
    return filled(call.run(values, 0, float))
