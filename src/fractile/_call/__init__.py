"""The way through a call. Start at `run.compute`; these names are all that a function needs."""

from .check import Request
from .entry import entry_point
from .estimator import QUANTILE, Estimator
from .run import compute

__all__ = ["QUANTILE", "Estimator", "Request", "compute", "entry_point"]
