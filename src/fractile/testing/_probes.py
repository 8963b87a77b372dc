"""How a backend's primitives behave, so that a failure points to its cause."""

from collections.abc import Callable

import numpy as np

from .._core.namespace import Array
from ._case import data
from ._targets import Target


def _array(target: Target, values: object, dtype: str = "float32") -> Array:
    return target.array(data(values, dtype))


def _sort(target: Target) -> str:
    values = np.arange(300) * 7 % 300 - 150.0
    ordered = target.to_numpy(target.xp.sort(_array(target, values)))
    return "correct" if np.array_equal(ordered, np.sort(values)) else "WRONG"


def _nan_order(target: Target) -> str:
    ordered = target.to_numpy(target.xp.sort(_array(target, [1, -np.nan, np.inf, np.nan, -1])))
    places = np.flatnonzero(np.isnan(ordered)).tolist()
    names = {(3, 4): "last", (0, 1): "first", (0, 4): "by their sign"}
    return names.get(tuple(places), "scattered")  # type: ignore[arg-type]


def _gather(target: Target) -> str:
    xp, rows = target.xp, _array(target, [[1, 2], [3, 4]])
    indices = xp.argsort(_array(target, [[1, 0]]), axis=-1)
    taken = target.to_numpy(xp.take_along_axis(rows, indices, axis=-1))
    return "broadcasts" if taken.tolist() == [[2, 1], [4, 3]] else "does not broadcast"


def _float64(target: Target) -> str:
    return "no" if target.dtype("float64") is None else "yes"


def _running_sum(target: Target) -> str:
    rng = np.random.default_rng(0)
    terms = rng.random(20_000) * (rng.random(20_000) < 0.5)
    steps = np.diff(target.to_numpy(target.xp.cumulative_sum(_array(target, terms))))
    return "monotone" if (steps >= 0).all() and not steps[terms[1:] == 0].any() else "not monotone"


def _subnormals(target: Target) -> str:
    return "kept" if target.to_numpy(_array(target, [1e-40]) > 0)[0] else "count as zero"


_PROBES: dict[str, Callable[[Target], str]] = {
    "sort": _sort,
    "NaNs sort": _nan_order,
    "gather": _gather,
    "float64": _float64,
    "running sum": _running_sum,
    "subnormals": _subnormals,
}


def probe(target: Target) -> dict[str, str]:
    found = {}
    for name, check in _PROBES.items():
        try:
            found[name] = check(target)
        except Exception as error:
            found[name] = f"raises {type(error).__name__}"
    return found
