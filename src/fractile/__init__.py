"""Quantiles for every Python array."""

from ._api.estimated_cdf import estimated_cdf
from ._api.median import median
from ._api.mquantiles import mquantiles
from ._api.options import options
from ._api.quantile import quantile
from ._api.show_config import show_config
from ._api.trim_mean import trim_mean
from ._api.winsorize import winsorize

__version__ = "0.1.0"
__all__ = [
    "estimated_cdf",
    "median",
    "mquantiles",
    "options",
    "quantile",
    "show_config",
    "trim_mean",
    "winsorize",
]
