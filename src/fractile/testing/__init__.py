"""The conformance kit: an exact reference, cases, and a runner. It needs only NumPy."""

from . import reference
from ._case import Case
from ._catalogue import cases
from ._judge import Outcome
from ._runner import Report, check, run
from ._targets import UnavailableError

__all__ = ["Case", "Outcome", "Report", "UnavailableError", "cases", "check", "reference", "run"]
