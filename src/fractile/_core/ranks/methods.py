"""The estimators, by name."""

import functools
import math
from collections.abc import Callable
from numbers import Real
from typing import Literal, NamedTuple, TypeAlias

from ..namespace import Array, Namespace
from .position import Position, ceiling, nearest_even, round_down

MethodName: TypeAlias = Literal[
    "inverted_cdf",
    "averaged_inverted_cdf",
    "closest_observation",
    "interpolated_inverted_cdf",
    "hazen",
    "weibull",
    "linear",
    "median_unbiased",
    "normal_unbiased",
    "harrell-davis",
    "round_nearest",
    "round_outward",
    "round_inward",
    "lower",
    "higher",
    "nearest",
    "midpoint",
]
MethodLike: TypeAlias = MethodName | tuple[float, float]
Rounding: TypeAlias = Callable[[Namespace, Position], Array]


class Continuous(NamedTuple):
    """Interpolates at the rank ``p * (n + 1 - alphap - betap) + alphap``."""

    alphap: float
    betap: float


class Inverse(NamedTuple):
    """Inverts the empirical CDF, so only relative weights matter."""

    averaged: bool


class Step(NamedTuple):
    """Rounds ``t = p * (n + slope)`` to a rank, or to two that are averaged."""

    ranks: tuple[Rounding, ...]
    slope: int = 0
    upper_rank: Rounding | None = None  # replaces `ranks` from p = 1/2 on, or at an upper limit


class HarrellDavis(NamedTuple):
    """Weighs all values by a beta distribution."""


Method: TypeAlias = Continuous | Inverse | Step | HarrellDavis


def _after(rounding: Rounding, shift: int = 0) -> Rounding:
    return functools.partial(_round_and_step, rounding, shift)  # a lambda would not pickle


def _round_and_step(rounding: Rounding, shift: int, ns: Namespace, t: Position) -> Array:
    return rounding(ns, t.plus(shift)) + 1


METHODS: dict[str, Method] = {
    "inverted_cdf": Inverse(averaged=False),
    "averaged_inverted_cdf": Inverse(averaged=True),
    "closest_observation": Step((nearest_even,)),
    "interpolated_inverted_cdf": Continuous(0.0, 1.0),
    "hazen": Continuous(1 / 2, 1 / 2),
    "weibull": Continuous(0.0, 0.0),
    "linear": Continuous(1.0, 1.0),
    "median_unbiased": Continuous(1 / 3, 1 / 3),
    "normal_unbiased": Continuous(3 / 8, 3 / 8),
    "harrell-davis": HarrellDavis(),
    "round_nearest": Step((_after(nearest_even),), upper_rank=_after(nearest_even, -1)),
    "round_outward": Step((_after(round_down),), upper_rank=ceiling),
    "round_inward": Step((_after(ceiling),), upper_rank=round_down),
    "lower": Step((_after(round_down),), slope=-1),
    "higher": Step((_after(ceiling),), slope=-1),
    "nearest": Step((_after(nearest_even),), slope=-1),
    "midpoint": Step((_after(round_down), _after(ceiling)), slope=-1),
}


def resolve_method(method: object) -> Method:
    """The estimator for a name or an ``(alphap, betap)`` pair."""
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]
    if isinstance(method, Method):
        return method
    if isinstance(method, tuple | list) and len(method) == 2:
        pair = plotting_pair(*method)
        if not (0 <= pair.alphap <= 1 and 0 <= pair.betap <= 1):
            raise ValueError(f"`method` is {method!r}; alphap and betap must each lie in [0, 1].")
        return pair
    import difflib

    similar = difflib.get_close_matches(str(method).lower(), METHODS, n=1)
    if type(method) is int and 1 <= method <= 9:  # as R numbers them
        similar = [list(METHODS)[method - 1]]
    hint = f" Did you mean {similar[0]!r}?" if similar else ""
    raise ValueError(
        f"`method` is {method!r}, which is not a method.{hint} Use one of "
        f"{', '.join(map(repr, METHODS))}, or a pair (alphap, betap)."
    )


def plotting_pair(alphap: object, betap: object) -> Continuous:
    """The continuous method with these plotting positions, in any range."""
    return Continuous(_finite("alphap", alphap), _finite("betap", betap))


def _finite(name: str, value: object) -> float:
    if hasattr(value, "__array_interface__") and getattr(value, "shape", None) == ():
        value = value[()]  # type: ignore[index]  # a compiler makes an array of a scalar
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    raise ValueError(
        f"`{name}` is {value!r}; pass a finite Python number, such as 0.4, as the "
        "plotting position of the `method`."
    )


def picks_a_value(method: Method) -> bool:
    """Whether the result is always one of the data's values."""
    has_one_rank = isinstance(method, Step) and len(method.ranks) == 1
    return has_one_rank or (isinstance(method, Inverse) and not method.averaged)


def resolve_invertible(method: object) -> Continuous | Inverse | Step:
    """One of Hyndman and Fan's methods, or a pair."""
    estimator = resolve_method(method)
    if isinstance(estimator, Continuous | Inverse):
        return estimator
    if isinstance(estimator, Step) and method == "closest_observation":
        return estimator
    raise ValueError(
        f"`method` is {method!r}, which has no inverse here. Use one of "
        f"{', '.join(map(repr, list(METHODS)[:9]))}, or a pair (alphap, betap)."
    )
