"""The way through a call. Start at `run.compute`; these names are all that a function needs."""

from .arguments.keywords import Request
from .cuts.groups import compute_groups
from .cuts.windows import compute_windows
from .entry import jagged, labelled, maps, trees
from .entry.containers import on_numbers
from .entry.decorators import entry_point
from .entry.terms import Terms
from .estimator import QUANTILE, Estimator
from .run import compute

__all__ = [
    "QUANTILE",
    "Estimator",
    "Request",
    "Terms",
    "compute",
    "compute_groups",
    "compute_windows",
    "entry_point",
    "jagged",
    "labelled",
    "maps",
    "on_numbers",
    "trees",
]
