"""From the caller's `p` to the core's `Probabilities`."""

from dataclasses import replace

from .._containers.operand import Operand
from .._core.namespace import Array, Namespace, at_least, clamp
from .._core.problem import Problem
from .._core.ranks.probabilities import TINY, Probabilities, split
from .._core.ranks.underflow import least_positive
from .._libraries.numpy import HOST, widened
from .bad_values import bad_probabilities, visibly_positive
from .dtypes import bits_of
from .estimator import Estimator


def lay_out_probabilities(
    estimator: Estimator, problem: Problem, p: Operand
) -> tuple[Probabilities, Array | None]:
    """In the ranks' namespace, and which of them are bad but could not be refused."""
    ns, precision = problem.rank_ns, bits_of(p.library, p.array.dtype)
    if p.host is not None and not p.tracked:
        return known_probabilities(estimator, problem, p.host, precision), None
    values = problem.layout.p(ns.xp, ns.to_device(visibly_positive(p), ns.real))
    if estimator.takes == "clamped p":
        values = clamp(ns, values, 0.0, 1.0)
    bad = None if p.host is not None else bad_probabilities(ns, values, estimator.names.p)
    if bad is not None:
        values = ns.xp.where(bad, 0.5, values)
    may_be_tiny = not (ns.eager and ns.never(_is_tiny(values)))
    return Probabilities(values, precision, p.tracked, may_be_tiny=may_be_tiny), bad


def known_probabilities(
    estimator: Estimator, problem: Problem, host: Array, precision: int
) -> Probabilities:
    ns, values = problem.rank_ns, problem.layout.p(HOST.xp, host_values(estimator, host))
    if estimator.takes != "shares":
        return _from_host(ns, values, precision)
    ends = _from_host(ns, as_probabilities(estimator, values), precision)
    return replace(ends, tails=_from_host(ns, values, precision))


def as_probabilities(estimator: Estimator, values: Array) -> Array:
    """Of host values. The second of two shares is measured from the top."""
    if estimator.takes != "shares":
        return values
    return HOST.xp.concat([values[..., :1], 1 - values[..., 1:]], axis=-1)


def host_values(estimator: Estimator, host: Array) -> Array:
    values = HOST.to_device(widened(host), HOST.real)
    return clamp(HOST, values, 0.0, 1.0) if estimator.takes == "clamped p" else values


def _from_host(ns: Namespace, values: Array, precision: int) -> Probabilities:
    has_tiny, pieces = bool(_is_tiny(values).any()), None
    if has_tiny:
        values = HOST.xp.where(values > 0, at_least(HOST, values, least_positive(ns)), 0.0)
    if not ns.has_float64:
        pieces = ns.to_device(split(HOST, values, precision, ns), ns.real)
    values = ns.to_device(values, ns.real)
    return Probabilities(values, precision, pieces=pieces, may_be_tiny=has_tiny)


def _is_tiny(values: Array) -> Array:
    return (values > 0) & (values < TINY)
