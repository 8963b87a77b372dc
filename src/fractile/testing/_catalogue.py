"""The cases of the conformance kit. They reuse a few shapes, to spare compilers."""

import dataclasses
import functools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from . import _exact
from ._case import Case, Data, data
from ._exact import HYNDMAN_FAN, METHODS
from ._hard_cases import hard_cases

_P = [0.0, 0.05, 0.1, 0.25, 1 / 3, 0.5, 0.7, 0.875, 0.99, 1.0]
_ALL_METHODS = (*METHODS, (0.4, 0.4))
_ONE_OF_EACH_KIND = ("linear", "inverted_cdf", "midpoint", "harrell-davis")
_SHAPE = (3, 20)


def cases(*, full: bool = False) -> list[Case]:
    """List the cases of the conformance kit.

    Parameters
    ----------
    full : bool, default False
        Add slices of more than 2**24 values.

    Returns
    -------
    list of Case
        The same cases at every call.

    Examples
    --------
    >>> from fractile.testing import cases
    >>> case = next(c for c in cases() if c.name == "integer-wrap-float64")
    >>> print(case.x.values, case.expected)
    [32767    -1] 16383.0
    """
    return [*_usual_cases(), *(_huge_cases() if full else ())]


@functools.cache
def _usual_cases() -> list[Case]:
    found = [*_dtype_cases(), *_long_cases()]
    for real in ("float32", "float64"):
        for make in (_method_cases, _shape_cases, _weight_cases, _robust_cases, hard_cases):
            found.extend(make(real))
        found += [*_group_cases(real), *_window_cases(real)]
    return found


def _rng() -> np.random.Generator:
    return np.random.default_rng(1996)


def _sample(dtype: str, nans: bool = False) -> Data:
    """A row of distinct values, one with many ties, and a heavy-tailed one."""
    rng = _rng()
    values = np.round(rng.normal(size=_SHAPE) * 3, 3)
    values[1] = np.round(values[1] / 2)
    values[2] **= 3
    if nans:
        values[0, [2, 5, 11]] = np.nan, -np.nan, np.nan
        values[1] = np.nan
    return data(values, dtype)


def _case(
    area: str, label: str, x: Data, p: object, function: str = "quantile", **keywords: object
) -> Case:
    method = keywords.get("method", "")
    name = "-".join(filter(None, [label, method if isinstance(method, str) else "pair", x.dtype]))
    arguments = (x,) if function == "median" else (x, p)
    return Case(area, name, function, arguments, {"axis": -1, **keywords})


def _method_cases(real: str) -> Iterator[Case]:
    extremes = _sample(real).values.copy()
    extremes[0, :3], extremes[1, :2], extremes[2, :2] = np.inf, -np.inf, (np.inf, -np.inf)
    for method in _ALL_METHODS:
        yield _case("methods", "plain", _sample(real), _P, method=method)
        yield _case("infinities", "infinite", data(extremes, real), _P, method=method)
        for policy in ("propagate", "omit"):
            yield _case(
                "NaN", policy, _sample(real, nans=True), _P, method=method, nan_policy=policy
            )
        for length in (1, 2):
            short = data(_sample(real).values[:, :length], real)
            yield _case("methods", f"length-{length}", short, _P, method=method)


def _dtype_cases() -> Iterator[Case]:
    samples = [_sample(dtype) for dtype in ("float16", "bfloat16")]
    for dtype in ("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"):
        limits = np.iinfo(dtype)
        values = _rng().integers(max(limits.min, -(2**23)), min(limits.max, 2**23), _SHAPE)
        samples.append(data(values, dtype))
    for x in samples:
        for method in _ONE_OF_EACH_KIND:
            yield _case("dtypes", "dtype", x, _P, method=method)


def _shape_cases(real: str) -> Iterator[Case]:
    x = data(np.round(_rng().normal(size=(4, 3, 5)), 3), real)
    each_row = data([[0.25], [0.5], [0.875]], real)
    for label, p, keywords in [
        ("first-axis", 0.3, {"axis": 0}),
        ("middle-axis", 0.3, {"axis": 1}),
        ("kept-axis", 0.3, {"axis": 1, "keepdims": True}),
        ("flattened", [0.3, 0.8], {"axis": None}),
        ("p-for-each-slice", each_row, {"axis": -1}),
        ("p-along-first-axis", data([[[0.25]], [[0.75]]], real), {"axis": 0}),
    ]:
        yield _case("shapes", label, x, p, **keywords)  # type: ignore[arg-type]
    yield _case("shapes", "no-slices", data(np.zeros((0, 4)), real), 0.5)
    yield _case("shapes", "empty-slices", data(np.zeros((2, 0)), real), 0.5)


def _weights(real: str) -> dict[str, dict[str, Any]]:
    rng = _rng()
    fractional = data(rng.integers(0, 40, _SHAPE) / 16, real)
    return {
        "whole": {"weights": data(rng.integers(0, 4, _SHAPE), "int32")},
        "boolean": {"weights": data(rng.random(_SHAPE) < 0.7, "bool")},
        "fractional": {"weights": fractional},
        "relative": {"weights": data(rng.random(_SHAPE) * 1e-3, real), "weight_kind": "relative"},
    }


def _weight_cases(real: str) -> Iterator[Case]:
    for label, keywords in _weights(real).items():
        for method in _ALL_METHODS:
            yield _case("weights", label, _sample(real), _P, method=method, **keywords)
        for method in _ONE_OF_EACH_KIND:
            x, name = _sample(real, nans=True), f"{label}-omit"
            yield _case("weights", name, x, _P, method=method, nan_policy="omit", **keywords)


def _robust_cases(real: str) -> Iterator[Case]:
    area, points = "robust statistics", [-1e9, -3, -1, -0.25, 0, 0.5, 1, 2, 7.5, 1e9]
    variants = {"plain": {}, "omit": {"nan_policy": "omit"}, **_weights(real)}
    for label, keywords in variants.items():
        x = _sample(real, nans=label == "omit")
        yield _case(area, f"median-{label}", x, None, "median", **keywords)
        yield _case(area, f"winsorize-{label}", x, (0.1, 0.25), "winsorize", **keywords)
        yield _case(area, f"trim_mean-{label}", x, (0.1, 0.25), "trim_mean", **keywords)
        for method in HYNDMAN_FAN if label == "plain" else ("linear", "inverted_cdf"):
            name = f"estimated_cdf-{label}"
            yield _case(area, name, x, points, "estimated_cdf", method=method, **keywords)


def _group_cases(real: str) -> Iterator[Case]:
    """Of the five groups one is empty, one has a single value, and one has half of all."""
    ids = data(_rng().permutation([0] * 10 + [1] + [3] * 4 + [4] * 3 + [-1] * 2), "int32")

    def case(label: str, x: Data, **keywords: object) -> Case:
        named = _case("groups", f"groups-{label}", x, _P[1::3], "grouped_quantile", **keywords)
        return dataclasses.replace(named, arguments=(*named.arguments, ids))

    for method in METHODS:
        yield case("omit", _sample(real, nans=True), method=method, nan_policy="omit", num_groups=5)
    for method in _ONE_OF_EACH_KIND[:2]:
        yield case("propagate", _sample(real, nans=True), method=method)
        yield case("first-axis", data(_sample(real).values.T, real), method=method, axis=0)
    for label, keywords in _weights(real).items():
        if label == "fractional":  # no group may weigh less than two observations
            keywords = {"weights": data(keywords["weights"].values + 2, real)}
        for method in _ONE_OF_EACH_KIND if label == "relative" else _ONE_OF_EACH_KIND[:2]:
            yield case(label, _sample(real), method=method, num_groups=5, **keywords)


def _window_cases(real: str) -> Iterator[Case]:
    def case(label: str, window: object, x: Data, **keywords: object) -> Case:
        named = _case("windows", f"windows-{label}", x, _P[4::4], "rolling_quantile", **keywords)
        return dataclasses.replace(named, arguments=(*named.arguments, window))

    whole, gaps = _sample(real), _sample(real, nans=True)
    for method in METHODS:
        yield case("gaps", 6, gaps, method=method, min_count=3, step=3)
    for edges in ("shrink", "reflect", "mirror", "nearest", "wrap", "valid"):
        yield case(edges, 5, gaps, edges=edges, center=True)
        yield case(f"box-{edges}", (4 - (edges == "valid"), 3), whole, edges=edges, axis=(0, 1))
    yield case("long", 201, whole, edges="mirror", step=7)


def _permutation_case(length: int, method: str, missing: int = 0) -> Case:
    """The values 0, 1, ... in a scattered order, whose answers need no sort."""
    source = (
        f"np.where((i := np.arange({length}) * 7919 % {length}) < {length - missing}, i, np.nan)"
    )
    scattered = np.arange(length) * 7919 % length
    count = length - missing
    centre = count // 2  # so that float32 holds every value
    values = np.where(scattered < count, scattered - centre, np.nan).astype(np.float32)
    sample = _exact.Sample(range(-centre, count - centre), range(1, count + 1), Fraction(0))
    ps = [0.001, 0.5, 0.75, 1.0]
    known = [float(_exact.quantile(sample, Fraction(p), method, 53)) for p in ps]
    keywords = {"method": method, "nan_policy": "omit" if missing else "propagate"}
    name = f"length-{length}-{keywords['nan_policy']}-{method}"
    x = Data(values, "float32", f"{source} - {centre}")
    return Case("long slices", name, "quantile", (x, ps), keywords, known)


def _long_cases() -> Iterator[Case]:
    for method in ("linear", "inverted_cdf"):
        yield _permutation_case(200_003, method)
        yield _permutation_case(200_003, method, missing=1000)


def _huge_cases() -> Iterator[Case]:
    yield _permutation_case(2**24 + 4, "linear")
    yield _permutation_case(2**25 + 1, "lower")
    yield _permutation_case(2**25 + 1, "inverted_cdf", missing=6)
