"""One call, and what it must give."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from . import reference
from ._exact import METHODS, PLOTTING_POSITIONS

BITS = {"bfloat16": 8, "float16": 11, "float32": 24, "float64": 53}
_MEANS = ("averaged_inverted_cdf", "midpoint", "harrell-davis")
_PICKS = [m for m in METHODS if m not in (*PLOTTING_POSITIONS, *_MEANS)]


class Data(NamedTuple):
    """An argument that is passed as an array of the library under test."""

    values: np.ndarray  # bfloat16 values are held in float32
    dtype: str
    source: str | None = None  # an expression for `values`, if they are many

    def as_source(self) -> str:
        if self.source is not None:
            return self.source
        listed = repr(self.values.tolist()).replace("inf", "np.inf").replace("nan", "np.nan")
        return listed if self.values.size else f"np.zeros({self.values.shape})"


def data(values: object, dtype: str) -> Data:
    """`values`, rounded to `dtype`."""
    if dtype != "bfloat16":
        return Data(np.asarray(values, dtype), dtype)
    bits = np.asarray(values, np.float32).view(np.uint32)
    return Data((bits & np.uint32(0xFFFF0000)).view(np.float32), dtype)


@dataclass(frozen=True, eq=False)
class Case:
    """A call of a public function, with its right answer. `cases` makes them.

    Attributes
    ----------
    area : str
        The row of the report that it counts in.
    name : str
        Unique, and fit to be a test's id.
    function : str
        The name of the function in `fractile`.
    arguments, keywords
        Python values as they are passed. Arrays are given as named tuples with
        the fields ``values`` (a NumPy array) and ``dtype`` (a name).
    """

    area: str
    name: str
    function: str
    arguments: tuple[Any, ...]
    keywords: dict[str, Any] = field(default_factory=dict)
    known: Any = None  # the answer or the exception, if it is not the reference's
    exactly: bool = False  # no rounding error is allowed
    monotone: bool = False  # results must not decrease along the last axis

    def __str__(self) -> str:
        return self.name

    @property
    def x(self) -> Data:
        first: Data = self.arguments[0]
        return first

    @property
    def method(self) -> Any:
        return self.keywords.get(
            "method", "round_outward" if self.function == "winsorize" else "linear"
        )

    @property
    def raises(self) -> type[Exception] | None:
        """The exception that the call must raise, if any."""
        return self.known if isinstance(self.known, type) else None

    @property
    def dtypes(self) -> set[str]:
        """The dtypes that a backend needs for this case."""
        given = (*self.arguments, *self.keywords.values())
        return {each.dtype for each in given if isinstance(each, Data)}

    @functools.cached_property
    def expected(self) -> np.ndarray:
        """The right answer, as float64."""
        return self.by_reference() if self.known is None else np.asarray(self.known, np.float64)

    def by_reference(self) -> np.ndarray:
        """The answer as the exact reference computes it."""
        arguments = [a.values if isinstance(a, Data) else a for a in self.arguments]
        keywords = {k: v.values if isinstance(v, Data) else v for k, v in self.keywords.items()}
        function = self.function
        if function == "median":
            function, arguments = "quantile", [*arguments, 0.5]
        elif function == "mquantiles":
            x, prob, alphap, betap = arguments
            function, arguments = "quantile", [x, prob]
            keywords = {"method": (alphap, betap), "nan_policy": "omit", "keepdims": True}
        answer: np.ndarray = getattr(reference, function)(*arguments, **keywords)
        return answer

    def result_dtype(self, default_float: str) -> str:
        if self.function == "winsorize":
            return self.x.dtype
        floats = [self.x.dtype if self.x.dtype in BITS else default_float]
        floats += [a.dtype for a in self.arguments[1:] if isinstance(a, Data) and a.dtype in BITS]
        return max(floats, key=BITS.__getitem__)

    def ulp(self, dtype: str) -> float:
        """The spacing of `dtype` at the largest finite value; errors are measured in it."""
        values = np.abs(self._finite())
        largest = 1.0 if self.function == "estimated_cdf" else float(values.max(initial=0))
        return math.ldexp(1, math.frexp(largest)[1] - BITS.get(dtype, 53))

    def tolerance(self, dtype: str) -> float:
        """The largest error that conforms, in a result of `dtype`."""
        is_pick = (
            self.function not in ("trim_mean", "estimated_cdf", "mquantiles")
            and self.method in _PICKS
        )
        if self.exactly or is_pick:
            return 0.0
        bits, values = BITS.get(dtype, 53), self._finite()
        half_range = float(values.max() / 2 - values.min() / 2) if values.size else 0.0
        if self.method == "harrell-davis":
            return half_range * (2e-11 if bits == 53 else 4e-5) + self.ulp(dtype)
        # Sums of many terms, and weights that were rescaled, round more than once.
        is_sum = self.function in ("trim_mean", "estimated_cdf") or "weights" in self.keywords
        arithmetic = self.ulp(dtype) * (1 if bits < 24 else 32 if is_sum else 4)
        if self.function in ("trim_mean", "estimated_cdf"):
            return arithmetic
        # A rank is a float64 of up to n, rounded up to four times; it scales a gap.
        return arithmetic + half_range * 2.0**-50 * max(self.x.values.shape, default=1)

    def _finite(self) -> np.ndarray:
        values = np.ma.getdata(self.x.values)
        return np.asarray(values[np.isfinite(values)], np.float64)
