"""Small inputs that established libraries get wrong or refuse, with known answers."""

from collections.abc import Iterator
from math import inf, nan
from typing import Any

import numpy as np

from ._case import Case, Data, data
from ._exact import METHODS

_TENTHS = [i / 10 for i in range(11)]


def hard_cases(real: str) -> Iterator[Case]:
    """`real` is the float dtype for cases that don't depend on one."""

    def case(area: str, name: str, x: object, p: Any, known: object, **keywords: Any) -> Case:
        given = x if isinstance(x, Data) else data(x, real)
        flags = {k: keywords.pop(k) for k in ("exactly", "monotone") if k in keywords}
        if "weights" in keywords:
            weights = np.asarray(keywords["weights"])
            keywords["weights"] = data(weights, real if weights.dtype.kind == "f" else "int32")
        function = keywords.pop("function", "quantile")
        arguments = (given, *p) if function == "mquantiles" else (given, p)
        return Case(
            area, f"{name}-{real}".replace(" ", "-"), function, arguments, keywords, known, **flags
        )

    area, step = "infinities", "inverted_cdf"
    yield case(area, "infinite neighbour", [inf, 5, 4], 0.5, 5)
    yield case(area, "equal infinities", [1, 2, inf, inf], [0.9, 1.0], [inf, inf])
    yield case(area, "towards an infinity", [0, inf], [0.4, 0.6], [inf, inf])
    yield case(area, "between infinities", [-inf, inf], [0.0, 0.5, 1.0], [-inf, nan, inf])
    yield case(area, "step beside an infinity", [-inf, 1, 2], 0.5, 1, method=step)

    area, huge = "overflow", 1.7e308 if real == "float64" else 3.3e38
    yield case(area, "overflow of a difference", [-huge, huge], 0.5, 0, exactly=True)
    yield case(area, "overflow of a sum", data([4e4, 4e4], "float16"), 0.5, 4e4, method="midpoint")
    yield case(area, "integer wrap", data([32767, -1], "int16"), 0.5, 16383)
    yield case(area, "unsigned wrap", data([255, 0], "uint8"), 0.5, 127.5)

    area, tenth = "rounding", data([0.1], real).values
    for method in METHODS:
        name = f"constant data {method}"
        yield case(area, name, [0.1] * 7, _TENTHS, tenth.repeat(11), method=method, exactly=True)
    yield case(area, "monotone in p", [0.05, 0.05, 0.95], _TENTHS, None, monotone=True)

    area = "ranks"
    yield case(area, "rank in float16", data([0] * 4097 + [1], "float16"), 1.0, 1)
    yield case(area, "rank in bfloat16", data([0] * 299 + [1], "bfloat16"), 1.0, 1)
    yield case(area, "integer p", range(100), 0, 0, method="averaged_inverted_cdf")
    yield case(area, "parity", [1, 2, 3], 0.5, 2, method="closest_observation")
    yield case(area, "rank out of range", [7], 0.25, 7, method="round_inward")
    yield case(area, "step at a Python float", range(1, 101), 0.07, 8, method=step)
    yield case(area, "step at a float32", range(1, 11), data(0.1, "float32"), 1, method=step)
    yield case("dtypes", "p of another dtype", [1, 2, 4], data([0.5], "float32"), 2)

    area, shim = "NaN", "mquantiles"
    yield case(area, "NaN is the mask", [1, 2, 3, nan, nan], ([0.25], 1, 1), [1.5], function=shim)
    yield case(area, "NaN with a sign", [1, -nan, 3, 2], 1.0, 3, nan_policy="omit")
    yield case(area, "NaN with a sign, kept", [1, -nan, 3, 2], 0.0, nan)
    yield case(area, "NaN beside infinity", [nan, inf, 1], [0.0, 1.0], [1, inf], nan_policy="omit")
    yield case(area, "NaN refused", [1, nan], 0.5, ValueError, nan_policy="raise")
    yield case("shapes", "empty input", [], [0.25, 0.5], [nan, nan])
    yield case("shapes", "empty p", [1, 2], [], [])

    area, four = "weights", [1, 2, 3, 4]
    yield case(area, "zero weight at an end", [0, 1, 2], 0.0, 2, weights=[0, 0, 1])
    yield case(area, "zero weight step", [0, 1, 2], 0.0, 2, weights=[0, 0, 1], method=step)
    yield case(area, "zero weight on NaN", [nan, 1, inf], 1.0, 1, weights=[0, 2, 0], method=step)
    yield case(area, "weighted infinity", [5, inf, 1], 1.0, inf, weights=[0, 1, 1], method=step)
    yield case(area, "scaled weights", four, 0.5, 2, weights=[0.25] * 4, method=step)
    averaged = "averaged_inverted_cdf"
    yield case(area, "scaled weights averaged", four, 0.5, 2.5, weights=[0.25] * 4, method=averaged)
    rows = {"axis": 1, "nan_policy": "omit", "method": step}
    yield case(
        area, "1-D weights with NaN", [[1, 2, nan], [4, 5, 6]], 0.5, [1, 5], weights=[1] * 3, **rows
    )
    yield case(
        area,
        "relative weights",
        four,
        0.5,
        19 / 6,
        weights=[0.1, 0.2, 0.3, 0.4],
        weight_kind="relative",
    )

    area = "bad input"
    yield case(area, "negative weight", four, 0.5, ValueError, weights=[1.0, -1, 1, 1], method=step)
    yield case(area, "NaN weight", four, 0.5, ValueError, weights=[1, nan, 1, 1], method=step)
    yield case(area, "percent for p", four, 50.0, ValueError)
    yield case(area, "NaN for p", four, nan, ValueError)

    area, omit = "robust statistics", {"nan_policy": "omit"}
    clip = {"function": "winsorize", **omit}
    clipped = [2, *range(2, 10), 9, nan]
    yield case(area, "winsorizing with NaN", [*range(1, 10), 100, nan], 0.1, clipped, **clip)
    yield case(area, "lopsided cut", range(100), 0.29, np.clip(range(100), 28, 71), **clip)
    yield case(
        area,
        "trimming with NaN",
        [*range(8), nan, nan, nan],
        0.3,
        3.5,
        function="trim_mean",
        **omit,
    )
