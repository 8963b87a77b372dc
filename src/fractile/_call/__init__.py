"""The way through a call. Start at `run.compute`; these names are all that a function needs."""

from .entry import entry_point
from .estimator import QUANTILE, Estimator
from .keywords import Request
from .run import compute
from .terms import Terms

__all__ = ["QUANTILE", "Estimator", "Request", "Terms", "compute", "entry_point"]
