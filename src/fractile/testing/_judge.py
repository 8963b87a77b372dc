"""Running one case, and saying how it went."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ._case import BITS, Case, Data
from ._subjects import Invocation, Subject, UnsupportedError
from ._targets import Target

Status: TypeAlias = Literal["passed", "wrong", "unsupported", "convention", "skipped"]
RIGHTLY_REFUSED = "it raises, as it must"


@dataclass(frozen=True)
class Outcome:
    """How one case went.

    Attributes
    ----------
    case, area : str
        The case's name and area.
    status : {"passed", "wrong", "unsupported", "convention", "skipped"}
        A case is unsupported if the function refuses it, but a crash is wrong. It is skipped if
        the device lacks its dtype. Only another library's function can differ by convention.
    ulps : float
        The largest finite error, in units of the result dtype's spacing at the
        largest value of the data.
    detail : str
        Why it did not pass, or that it passed by raising an error.
    expected, actual, reproduce : str
        For a wrong result: both answers, and a line of Python that shows it.
    """

    case: str
    area: str
    status: Status
    ulps: float = 0.0
    detail: str = ""
    expected: str = ""
    actual: str = ""
    reproduce: str = ""


def judge(case: Case, target: Target, subject: Subject) -> Outcome:
    missing = sorted(name for name in case.dtypes if target.dtype(name) is None)
    if missing:
        return Outcome(case.name, case.area, "skipped", detail=f"no {missing[0]} on this device")
    outcome = _judge(case, target, subject)
    if outcome.status == "wrong":
        for smaller in _single_slices(case):
            if (found := _judge(smaller, target, subject)).status == "wrong":
                return dataclasses.replace(found, ulps=outcome.ulps)
    return outcome


def _single_slices(case: Case) -> list[Case]:
    """The case's rows on their own, which make smaller reports."""
    if case.x.values.ndim != 2 or case.keywords.get("axis") != -1 or case.known is not None:
        return []

    def row(value: object, index: int) -> object:
        if isinstance(value, Data) and value.values.ndim == 2:
            return Data(value.values[index], value.dtype)
        return value

    return [
        dataclasses.replace(
            case,
            arguments=tuple(row(a, i) for a in case.arguments),
            keywords={k: row(v, i) for k, v in case.keywords.items()},
        )
        for i in range(len(case.x.values))
    ]


def _judge(case: Case, target: Target, subject: Subject) -> Outcome:
    def outcome(
        status: Status, detail: str = "", ulps: float = 0.0, actual: np.ndarray | str = ""
    ) -> Outcome:
        if status != "wrong":
            return Outcome(case.name, case.area, status, ulps, detail)
        expected = case.raises.__name__ if case.raises else _show(case.expected)
        shown = actual if isinstance(actual, str) else _show(actual)
        return Outcome(
            case.name, case.area, status, ulps, detail, expected, shown, _source(call, target)
        )

    try:
        call = subject.invocation(case)
    except UnsupportedError as error:
        return outcome("unsupported", f"{subject.name} {error}")
    if subject.is_foreign and case.known is None and case.arguments[1] is not call.arguments[1]:
        case = dataclasses.replace(case, arguments=call.arguments)  # p had to be rounded
    try:
        actual, dtype, unchanged = _run(call, case, target, subject)
    except Exception as error:
        is_refusal = subject.refuses_with(error)
        if case.raises and (isinstance(error, case.raises) or (is_refusal and subject.is_foreign)):
            return outcome("passed", RIGHTLY_REFUSED)
        message = f"{type(error).__name__}: {error}".splitlines()[0][:200]
        return outcome("unsupported" if is_refusal else "wrong", message, actual=message)
    if not unchanged:
        return outcome("wrong", "the input was changed", actual=actual)
    detail, ulps = _compare(case, actual, dtype, target, subject)
    wanted = case.result_dtype(target.default_float())
    if not detail and dtype != wanted:
        detail = f"the dtype is {dtype}, not {wanted}"
        return outcome("convention" if subject.is_foreign else "wrong", detail, ulps, actual)
    if detail and (reason := subject.convention(case, actual)):
        return outcome("convention", reason)
    return outcome("wrong" if detail else "passed", detail, ulps, actual)


def _run(
    call: Invocation, case: Case, target: Target, subject: Subject
) -> tuple[np.ndarray, str, bool]:
    def convert(value: object) -> object:
        return target.array(value) if isinstance(value, Data) else value

    arguments = [convert(each) for each in call.arguments]
    keywords = {name: convert(each) for name, each in call.keywords.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if subject.is_foreign else "error")
        result = call.function(*arguments, **keywords)
    actual = np.asarray(target.to_numpy(result), np.float64)
    if call.quantiles_first:
        axis = case.keywords.get("axis", 0)
        actual = actual[0] if len(actual) == 1 else np.moveaxis(actual, 0, axis or 0)
    unchanged = np.array_equal(target.to_numpy(arguments[0]), case.x.values, equal_nan=True)
    return actual, target.dtype_name(getattr(result, "dtype", None)), unchanged


def _compare(
    case: Case, actual: np.ndarray, dtype: str, target: Target, subject: Subject
) -> tuple[str, float]:
    """What is wrong with a result, if anything, and its error in ulps."""
    if case.raises is not None:
        unread = not subject.is_foreign and "weights" in case.keywords and not target.reads_values()
        return ("" if unread and np.isnan(actual).all() else "no error was raised"), 0.0
    expected = case.expected
    if actual.shape != expected.shape:
        return f"the shape is {actual.shape}, not {expected.shape}", 0.0
    # A wider result than asked for is held only to the precision asked for.
    wanted = case.result_dtype(target.default_float())
    dtype = min(dtype, wanted, key=lambda name: BITS.get(name, 53))
    finite = np.isfinite(expected) & np.isfinite(actual)
    with np.errstate(over="ignore"):
        error = float(np.abs(actual[finite] - expected[finite]).max(initial=0))
    ulps = min(error / case.ulp(dtype), 1e300)
    if not np.array_equal(actual[~finite], expected[~finite], equal_nan=True):
        held = "finite values" if np.isfinite(case.x.values).all() else "NaN"
        held = "an infinity" if np.isinf(case.x.values).any() else held
        return f"an infinity or NaN is misplaced, for data with {held}", ulps
    if error > case.tolerance(dtype):
        return f"off by {ulps:.3g} ulps", ulps
    if case.monotone and (np.diff(actual) < 0).any():
        return "the result decreases as p grows", ulps
    return "", ulps


def _show(values: np.ndarray) -> str:
    return repr(values.tolist())


def _source(call: Invocation, target: Target) -> str:
    def show(value: object) -> str:
        if isinstance(value, Data):
            return target.source(value)
        return "np.nan" if value != value else repr(value)

    arguments = [*map(show, call.arguments), *(f"{k}={show(v)}" for k, v in call.keywords.items())]
    module = call.dotted_name.rpartition(".")[0]
    return f"{target.imports()}; import {module}; print({call.dotted_name}({', '.join(arguments)}))"
