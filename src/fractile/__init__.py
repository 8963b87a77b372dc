"""Quantiles for every Python array."""

import importlib as _importlib
import typing as _typing

from ._api.estimated_cdf import estimated_cdf
from ._api.grouped_quantile import grouped_quantile
from ._api.iqr import iqr
from ._api.median import median
from ._api.median_abs_deviation import median_abs_deviation
from ._api.mquantiles import mquantiles
from ._api.options import options
from ._api.quantile import quantile
from ._api.quantile_map import quantile_map
from ._api.rolling_quantile import rolling_quantile
from ._api.show_config import show_config
from ._api.trim_mean import trim_mean
from ._api.winsorize import winsorize

__version__ = "0.3.0"
__all__ = [
    "estimated_cdf",
    "grouped_quantile",
    "iqr",
    "median",
    "median_abs_deviation",
    "mquantiles",
    "options",
    "quantile",
    "quantile_map",
    "rolling_quantile",
    "show_config",
    "trim_mean",
    "winsorize",
]

if _typing.TYPE_CHECKING:
    from . import compat as compat
    from . import distributed as distributed
    from . import mstats as mstats
    from . import nn as nn
    from . import stream as stream
else:

    def __getattr__(name: str) -> object:
        """These modules are imported when they are first used."""
        if name in ("compat", "distributed", "mstats", "nn", "stream"):
            return _importlib.import_module(f"{__name__}.{name}")
        message = f"module {__name__!r} has no attribute {name!r}"
        if name.removeprefix("nan") in ("median", "percentile", "quantile"):
            message += f"; NumPy's signature is in `from fractile.compat.numpy import {name}`"
        raise AttributeError(message)
