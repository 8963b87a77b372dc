"""Running the cases on a backend."""

import dataclasses
import platform
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._case import Case, data
from ._catalogue import cases as all_cases
from ._judge import RIGHTLY_REFUSED, Outcome, judge
from ._probes import probe
from ._subjects import ForeignSubject, Subject
from ._targets import load_target


@dataclass(frozen=True)
class Report:
    """What `run` found.

    Attributes
    ----------
    function, backend, device : str
        What was judged, and where.
    versions : dict
        Of Python and of the libraries involved.
    probes : dict
        How the backend's primitives behave.
    outcomes : list of Outcome
        One for each case.
    """

    function: str
    backend: str
    device: str
    versions: dict[str, str]
    probes: dict[str, str]
    outcomes: list[Outcome]

    @property
    def failures(self) -> list[Outcome]:
        """The outcomes that are wrong."""
        return [outcome for outcome in self.outcomes if outcome.status == "wrong"]

    @property
    def conforms(self) -> bool:
        """Whether something passed and nothing is wrong. To refuse every call is not enough."""
        passes = {each.detail for each in self.outcomes if each.status == "passed"}
        if any(each.status == "unsupported" for each in self.outcomes):
            passes.discard(RIGHTLY_REFUSED)
        return not self.failures and bool(passes)

    def areas(self) -> dict[str, dict[str, float]]:
        """For each area, the number of cases of each status, and the worst error."""
        areas: dict[str, dict[str, float]] = {}
        statuses = ("passed", "wrong", "unsupported", "convention", "skipped", "worst_ulps")
        for outcome in self.outcomes:
            row = areas.setdefault(outcome.area, dict.fromkeys(statuses, 0))
            row[outcome.status] += 1
            row["worst_ulps"] = max(row["worst_ulps"], outcome.ulps)
        return areas

    def to_dict(self) -> dict[str, Any]:
        """Everything, in types that JSON holds."""
        return {"conforms": self.conforms, "areas": self.areas(), **dataclasses.asdict(self)}


def run(
    backend: object = "numpy",
    *,
    device: str | None = None,
    function: str | Callable[..., object] | None = None,
    cases: Iterable[Case] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Report:
    """Judge fractile, or another quantile function, on one backend.

    Parameters
    ----------
    backend : str or module, default "numpy"
        ``"numpy"``, ``"torch"``, ``"jax"``, ``"cupy"``, ``"dask.array"`` or any Array API module.
    device : str, optional
        Such as ``"cuda:1"``. By default, the library's default device.
    function : str or callable, optional
        A function with the signature of NumPy's, SciPy's or PyTorch's
        ``quantile``, or its dotted name. By default, fractile's functions.
    cases : iterable of Case, optional
        By default, ``cases()``.
    progress : callable, optional
        Called after each case with the number done and the total.

    Returns
    -------
    Report

    Raises
    ------
    UnavailableError
        If the library, the device or the function does not exist, or the library lacks a
        function without which nothing can run.

    Examples
    --------
    >>> from fractile.testing import cases, run
    >>> run("numpy", cases=[c for c in cases() if c.area == "overflow"]).conforms
    True
    """
    target, subject = load_target(backend, device), _subject(function)
    chosen, outcomes = list(all_cases() if cases is None else cases), []
    with target.scope():
        subject.require_able(target)
        probes = probe(target)
        place = getattr(target.array(data([0], "float32")), "device", "default")
        for case in chosen:
            outcomes.append(judge(case, target, subject))
            if progress is not None:
                progress(len(outcomes), len(chosen))
    versions = {
        "python": platform.python_version(),
        "fractile": Subject.version,
        "numpy": np.__version__,
        target.name: target.version,
        subject.name.split(".")[0]: subject.version,
    }
    return Report(subject.name, target.name, str(place), versions, probes, outcomes)


def check(
    case: Case,
    backend: object = "numpy",
    *,
    device: str | None = None,
    function: str | Callable[..., object] | None = None,
) -> Outcome:
    """Judge a single case, as in a parametrized test.

    Parameters
    ----------
    case : Case
        One of ``cases()``.
    backend, device, function
        As in `run`.

    Returns
    -------
    Outcome

    Examples
    --------
    >>> from fractile.testing import cases, check
    >>> check(cases()[0], "numpy").status
    'passed'
    """
    target = load_target(backend, device)
    with target.scope():
        return judge(case, target, _subject(function))


def _subject(function: str | Callable[..., object] | None) -> Subject:
    return Subject() if function is None else ForeignSubject(function)
