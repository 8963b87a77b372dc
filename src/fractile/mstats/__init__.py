"""The order statistics of ``scipy.stats.mstats``, for arrays of every backend.

NaN is the mask, in and out. For NumPy arrays and lists the results are masked
arrays, as SciPy's are. Elsewhere integer data becomes float where it needs a mask.
"""

from ._quantiles import hdmedian, hdquantiles, idealfourths, mquantiles, scoreatpercentile
from ._ranks import meppf, plotting_positions, rankdata
from ._statistics import (
    tmax,
    tmean,
    tmin,
    trimmed_mean,
    trimmed_std,
    trimmed_stde,
    trimmed_var,
    tsem,
    tvar,
)
from ._trimming import trim, trima, trimboth, trimr, trimtail, winsorize
from ._uncertainty import hdquantiles_sd, median_cihs, mjci, mquantiles_cimj, stde_median

__all__ = [
    "hdmedian",
    "hdquantiles",
    "hdquantiles_sd",
    "idealfourths",
    "median_cihs",
    "meppf",
    "mjci",
    "mquantiles",
    "mquantiles_cimj",
    "plotting_positions",
    "rankdata",
    "scoreatpercentile",
    "stde_median",
    "tmax",
    "tmean",
    "tmin",
    "trim",
    "trima",
    "trimboth",
    "trimmed_mean",
    "trimmed_std",
    "trimmed_stde",
    "trimmed_var",
    "trimr",
    "trimtail",
    "tsem",
    "tvar",
    "winsorize",
]
