"""The kit can fail, says why, and says so by its exit status."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace

import array_api_strict
import numpy as np
import pytest

import fractile
from fractile.testing import cases, check, run
from fractile.testing.__main__ import main
from fractile.testing._text import as_text
from tests.backends.altered import strict_with


def wrong_areas(report):
    return {outcome.area for outcome in report.failures}


def planted(fault):
    def function(
        x, p, *, method="linear", axis=0, nan_policy="propagate", keepdims=None, weights=None
    ):
        call = {"x": x, "p": p, "method": method, "axis": axis, "nan_policy": nan_policy}
        call |= {"keepdims": keepdims, "weights": weights}
        return fractile.quantile(**call | fault(**call))

    return function


FUNCTION_FAULTS = {
    "methods": lambda method, **_: {"method": {"hazen": "weibull"}.get(method, method)},
    "NaN": lambda nan_policy, **_: {"nan_policy": "omit"},
    "weights": lambda weights, **_: {"weights": None if weights is None else weights > 0},
    "infinities": lambda x, **_: {"x": np.where(np.isinf(x), x.dtype.type(0), x)},
    "shapes": lambda keepdims, **_: {"keepdims": None},
    "dtypes": lambda x, **_: {"x": x.astype(np.int16) if x.dtype.kind == "i" else x},
    "ranks": lambda p, **_: {"p": np.float32(p) if isinstance(p, float) else p},
    "bad input": lambda p, **_: {"p": np.clip(p, 0, 1) if isinstance(p, float) else p},
    "overflow": lambda x, **_: {"x": x * 2 / 2 if x.dtype.kind == "f" else x},
    "long slices": lambda x, **_: {"x": x[::2] if x.size > 10**5 else x},
}


@pytest.mark.parametrize("area", FUNCTION_FAULTS)
def test_a_planted_fault_is_caught_by_its_area(area):
    chosen = [case for case in cases() if case.area == area]
    assert run(function=planted(lambda **_: {}), cases=chosen).conforms
    assert wrong_areas(run(function=planted(FUNCTION_FAULTS[area]), cases=chosen)) == {area}


BACKEND_FAULTS = {
    "methods": {"sort": lambda sort, x, **_: sort(x)[..., ::-1]},
    "NaN": {"isnan": lambda isnan, x: isnan(x) & ~np.signbit(x)},
    "weights": {"cumulative_sum": lambda scan, x, **keywords: scan(x, **keywords) - x},
    "infinities": {"isfinite": lambda _, x: np.ones_like(x, bool)},
}


@pytest.mark.parametrize("area", BACKEND_FAULTS)
def test_a_faulty_backend_is_caught(area):
    with strict_with(**BACKEND_FAULTS[area]) as xp:
        report = run(xp, cases=[case for case in cases() if case.area == area])
    assert wrong_areas(report) == {area}
    assert (report.probes["sort"] == "WRONG") == (area == "methods")


def test_changing_the_input_is_wrong():
    def sorting(a, q, axis=None):
        a.sort(axis=axis)
        return np.quantile(a, q, axis=axis)

    report = run(function=sorting, cases=[c for c in cases() if c.name == "plain-linear-float64"])
    assert report.failures[0].detail == "the input was changed"


def test_wrong_unsupported_and_convention_are_told_apart():
    names = {
        "infinite-neighbour-float64": "wrong",
        "plain-harrell-davis-float64": "unsupported",
        "dtype-inverted_cdf-int32": "convention",
        "dtype-linear-bfloat16": "skipped",
        "omit-linear-float64": "passed",
    }
    report = run(function="numpy.quantile", cases=[c for c in cases() if c.name in names])
    assert {each.case: each.status for each in report.outcomes} == names
    failure = report.failures[0]
    assert (failure.expected, failure.actual) == ("5.0", "nan")
    command = [sys.executable, "-W", "ignore", "-c", failure.reproduce]
    assert subprocess.check_output(command, text=True).strip() == "nan"


def test_a_crash_is_wrong():
    def crashing(a, q, axis=None):
        return [][0]

    chosen = [c for c in cases() if c.name == "plain-linear-float64" or c.raises]
    assert {each.status for each in run(function=crashing, cases=chosen).outcomes} == {
        "wrong",
        "unsupported",
    }
    assert {each.detail[:10] for each in run(function=crashing, cases=chosen).failures} == {
        "IndexError"
    }


def case_named(name):
    return next(case for case in cases() if case.name == name)


def test_a_refusal_by_fractile_is_unsupported():
    case = case_named("plain-linear-float64")
    outcome = check(replace(case, keywords=case.keywords | {"method": "no such method"}))
    assert (outcome.status, outcome.detail[:20]) == ("unsupported", "ValueError: `method`")


def refusing(*_, **__):
    raise ValueError("not today")


@pytest.mark.parametrize(
    "sort",
    [refusing, lambda *_, **__: None, 5],
    ids=["raised by the library", "raised by an operation on its result", "raised by its call"],
)
def test_an_error_that_fractile_does_not_raise_itself_is_a_crash(sort, monkeypatch):
    monkeypatch.setattr(array_api_strict, "sort", sort)
    assert check(case_named("plain-linear-float64"), "array_api_strict").status == "wrong"


def test_dask_arrays():
    chosen = [case for case in cases() if case.area in ("dtypes", "bad input")]
    report = run("dask.array", cases=chosen)
    statuses = {each.case: each.status for each in report.outcomes}
    assert report.conforms
    assert statuses["dtype-linear-float16"] == statuses["dtype-midpoint-int64"] == "passed"
    assert statuses["p-of-another-dtype-float64"] == "unsupported"  # `p` is a Dask array


def test_a_failure_on_dask_can_be_reproduced():
    case = replace(case_named("plain-lower-float32"), known=np.zeros((3, 10)))
    outcome = check(case, "dask.array")
    source = outcome.reproduce.replace("print(", "print(np.asarray(") + ".tolist())"
    assert subprocess.check_output([sys.executable, "-c", source], text=True).strip() == (
        outcome.actual
    )


def test_failures_are_grouped_by_cause():
    report = run(function="numpy.quantile")
    text = as_text([report])
    counts = [int(each) for each in re.findall(r"^WRONG on numpy, (\d+) case", text, re.MULTILINE)]
    assert sum(counts) == len(report.failures) > 4 * len(counts)
    assert len(text.splitlines()) < 80
    assert min((each.reproduce for each in report.failures), key=len) in text


def test_what_is_skipped_does_not_conform():
    assert not run(cases=[case for case in cases() if "bfloat16" in case.dtypes]).conforms


def test_names_are_unique():
    assert len({case.name for case in cases()}) == len(cases())


def test_two_backends_side_by_side(capsys):
    assert main(["numpy", "torch"]) == 0
    heading, *lines = capsys.readouterr().out.splitlines()
    assert heading.split() == ["fractile", "on", "numpy", "fractile", "on", "torch"]
    assert any(line.startswith("weights") and line.count("ulps") == 2 for line in lines)


def test_json_and_status_1(capsys):
    assert main(["numpy", "--function", "scipy.stats.quantile", "--json"]) == 1
    (report,) = json.loads(capsys.readouterr().out)
    assert not report["conforms"]
    assert {"numpy", "scipy", "python"} <= set(report["versions"])
    assert report["areas"]["bad input"]["convention"] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["no_such_library"], "Can't import no_such_library"),
        (["json"], "not an Array API module"),
        (["torch", "--device", "cuda:99"], "can't compute on 'cuda:99'"),
        (["jax", "--device", "cpu:99"], "no device 'cpu:99'"),
        (["numpy", "--device", "gpu"], "no device 'gpu'"),
        (["dask.array", "--device", "gpu"], "no device 'gpu'"),
        (["numpy", "--function", "numpy.pi"], "not a function"),
    ],
)
def test_status_2(arguments, message, capsys):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("function", ["sort", "take_along_axis", "broadcast_to"])
def test_a_library_that_lacks_a_function_stops_the_kit_at_once(function, monkeypatch, capsys):
    monkeypatch.delattr(array_api_strict, function)
    assert main(["numpy", "array_api_strict"]) == 2
    shown = capsys.readouterr()
    (message,) = shown.err.splitlines()  # and no progress, not even on NumPy
    assert function in message
    assert shown.out == ""


def test_progress_in_a_log(capsys):
    main(["numpy", "--function", "numpy.quantile"])
    first, *_, last = capsys.readouterr().err.splitlines()
    assert (first, last) == (f"numpy: 1/{len(cases())}", f"numpy: {len(cases())}/{len(cases())}")


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_progress_on_a_terminal():
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "fractile.testing", "numpy"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs) as process:
        shown = os.read(ours, 100)
        process.kill()
    os.close(ours)
    os.close(theirs)
    assert b"numpy: 1/" in shown


def test_a_function_that_refuses_every_call_does_not_conform():
    def refuses(a, q, axis=None, method=None):
        raise ValueError("no")

    assert not run("numpy", function=refuses).conforms
    assert run("numpy", cases=[each for each in cases() if each.raises]).conforms
