"""Quantiles for every Python array."""

from ._api.mquantiles import mquantiles
from ._api.options import options
from ._api.quantile import quantile

__version__ = "0.1.0"
__all__ = ["mquantiles", "options", "quantile"]
