"""The order statistics of ``scipy.stats.mstats``, for arrays of every backend.

NaN is the mask, in and out. For NumPy arrays and lists the results are masked
arrays, as SciPy's are. Elsewhere integer data becomes float where it needs a mask.
"""

from ._comparison import compare_medians_ms
from ._density import rsh
from ._quantiles import hdmedian, hdquantiles, idealfourths, mquantiles, scoreatpercentile
from ._ranks import meppf, plotting_positions, rankdata
from ._slopes import sen_seasonal_slopes, siegelslopes, theilslopes
from ._statistics import (
    tmax,
    tmean,
    tmin,
    trimmed_mean,
    trimmed_mean_ci,
    trimmed_std,
    trimmed_stde,
    trimmed_var,
    tsem,
    tvar,
)
from ._ties import count_tied_groups, find_repeats
from ._trimming import trim, trima, trimboth, trimr, trimtail, winsorize
from ._uncertainty import hdquantiles_sd, median_cihs, mjci, mquantiles_cimj, stde_median

__all__ = [
    "compare_medians_ms",
    "count_tied_groups",
    "find_repeats",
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
    "rsh",
    "scoreatpercentile",
    "sen_seasonal_slopes",
    "siegelslopes",
    "stde_median",
    "theilslopes",
    "tmax",
    "tmean",
    "tmin",
    "trim",
    "trima",
    "trimboth",
    "trimmed_mean",
    "trimmed_mean_ci",
    "trimmed_std",
    "trimmed_stde",
    "trimmed_var",
    "trimr",
    "trimtail",
    "tsem",
    "tvar",
    "winsorize",
]
