"""From the caller's `p` to the core's `Probabilities`."""

import dataclasses
import functools
from typing import Any, NamedTuple

from .._backends.intake import Operand, take_beside
from .._backends.numpy import HOST
from .._backends.standard import Backend
from .._core.layout import Rearrangement
from .._core.probabilities import Probabilities, split
from .._core.product import FLOAT64_BITS
from .._core.space import Array, at_least, clamp
from .checks import bad_probabilities

_MOST_CACHED = 128


class GivenP(NamedTuple):
    operand: Operand
    host: Array | None  # its values as float64, if they may be read
    tracked: bool
    tails: "GivenP | None" = None  # see `Probabilities.tails`
    are_points: bool = False  # values to compare with the data, in place of probabilities

    @property
    def precision(self) -> int:
        array, space, kind = self.operand[:3]
        return min(space.precision(array.dtype), FLOAT64_BITS) if kind == "float" else FLOAT64_BITS


def take_p(data: Operand, p: Any, name: str, clamped: bool = False) -> GivenP:
    """Check `p` if it can be read. If `clamped`, only NaN is an error."""
    if type(p) is float or type(p) is int:
        return _from_numbers(p, name, clamped)
    if type(p) in (list, tuple) and len(p) <= _MOST_CACHED and set(map(type, p)) <= {float, int}:
        return _from_numbers(tuple(p), name, clamped)
    return _from_operand(take_beside(data, p, name), name, clamped)


def take_tails(lower: float, upper: float) -> GivenP:
    """The probabilities that leave these shares below and above."""
    p = _from_numbers((lower, 1 - upper), "limits", False)
    return p._replace(tails=_from_numbers((lower, upper), "limits", False))


@functools.lru_cache(maxsize=256)
def _from_numbers(p: float | tuple[float, ...], name: str, clamped: bool) -> GivenP:
    operand = Operand(HOST.adopt(p, HOST.real), HOST, "float", promotes=False)
    return _from_operand(operand, name, clamped)


def _from_operand(operand: Operand, name: str, clamped: bool) -> GivenP:
    if operand.present is not None:
        raise ValueError(f"`{name}` has masked entries; fill or remove them.")
    if clamped:
        space, array = operand.space, operand.array
        if operand.kind == "int":  # not every library can compare unsigned integers
            array = space.xp.astype(space.adopt(array, space.real) > 0, space.index)
        operand = operand._replace(array=clamp(space, array, 0, 1))
    host = operand.on_host()
    if host is not None:
        host = HOST.adopt(host, HOST.real)
        bad_probabilities(HOST, host, name)
    return GivenP(operand, host, operand.space.tracks(operand.array))


def planned_p(
    p: GivenP, plan: Backend, arrange: Rearrangement, name: str
) -> tuple[Probabilities, Array | None]:
    """Probabilities in the planning space, and which of them are invalid."""
    if p.are_points:
        points = arrange(plan.xp, plan.adopt(p.operand.array, plan.real))
        return Probabilities(points, FLOAT64_BITS, p.tracked), None
    if p.tails is not None:
        ends, tails = (
            from_host(arrange(HOST.xp, q.host), FLOAT64_BITS, plan) for q in (p, p.tails)
        )
        return dataclasses.replace(ends, tails=tails), None
    if p.host is not None and not p.tracked:
        if plan is HOST and p.host.size <= _MOST_CACHED:
            return _reusable(p.host.tobytes(), p.precision, arrange), None
        return from_host(arrange(HOST.xp, p.host), p.precision, plan), None
    values = arrange(plan.xp, plan.adopt(p.operand.array, plan.real))
    bad = None if p.host is not None else bad_probabilities(plan, values, name)
    if bad is not None:
        values = plan.xp.where(bad, 0.5, values)
    return Probabilities(values, p.precision, p.tracked), bad


@functools.lru_cache(maxsize=256)
def _reusable(content: bytes, precision: int, arrange: Rearrangement) -> Probabilities:
    values = HOST.xp.frombuffer(content).reshape(arrange.before)
    return Probabilities(arrange(HOST.xp, values), precision, reusable=True)


def from_host(values: Array, precision: int, plan: Backend) -> Probabilities:
    if plan.has_float64:
        return Probabilities(plan.adopt(values, plan.real), precision)
    # A positive p stays positive in float32, and is far too small to reach a rank.
    values = HOST.xp.where(values > 0, at_least(HOST, values, 2.0**-100), 0.0)
    pieces = plan.adopt(split(HOST, values, precision, plan), plan.real)
    return Probabilities(plan.adopt(values, plan.real), precision, pieces=pieces)
