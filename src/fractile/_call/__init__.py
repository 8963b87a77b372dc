"""The way through a call. Start at `run.compute`; these names are all that a function needs."""

from .arguments.keywords import Request
from .entry.decorators import entry_point
from .entry.terms import Terms
from .estimator import QUANTILE, Estimator
from .run import compute

__all__ = ["QUANTILE", "Estimator", "Request", "Terms", "compute", "entry_point"]
