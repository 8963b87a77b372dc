"""The caller's `p`: its checks, and the way to the core's `Probabilities`."""

import functools
from dataclasses import replace

from ..._containers.operand import Form, Operand
from ..._core.layout import Rearrangement
from ..._core.namespace import Array, Namespace, at_least, clamp
from ..._core.problem import Problem
from ..._core.ranks.probabilities import Probabilities, is_tiny, split
from ..._core.ranks.underflow import least_positive
from ..._libraries.numpy import HOST, widened
from ..estimator import Estimator
from .bad_values import first_where, visibly_positive, warn_caller
from .dtypes import bits_of


def check_probabilities(estimator: Estimator, p: Operand) -> None:
    if p.present is not None:
        raise ValueError(f"`{estimator.names.p}` has masked entries; fill or remove them.")
    if p.host is not None:
        bad_probabilities(HOST, host_values(estimator, p.host), estimator.names.p)


def bad_probabilities(ns: Namespace, values: Array, name: str) -> Array | None:
    """Raise if a probability is bad. If they can't be read, flag the bad ones."""
    bad = ~((values >= 0) & (values <= 1))
    if not ns.eager:
        return bad
    if ns.never(bad):
        return None
    value = first_where(ns, values, bad)
    remedy = "For a percentile, divide by 100." if 1 < value <= 100 else "Pass a probability."
    raise ValueError(f"`{name}` must lie in [0, 1], but it holds {value!r}. {remedy}")


def warn_of_percentages(prob: Array | None) -> None:
    """`mquantiles` clamps them to 1, as SciPy's does."""
    if prob is not None and prob.size and prob.min() >= 0 and 5 <= prob.max() <= 100:
        warn_caller(
            f"`prob` holds {prob.max():g}, which counts as 1 and gives the largest value. For "
            f"percentiles, divide by 100, as in `prob={prob.max() / 100:g}`."
        )


def lay_out_probabilities(
    estimator: Estimator, problem: Problem, p: Operand
) -> tuple[Probabilities, Array | None]:
    """In the ranks' namespace, and which of them are bad but could not be refused."""
    ns, precision = problem.rank_ns, bits_of(p.library, p.array.dtype)
    if estimator.takes == "found p":
        return _found(problem, p, precision)
    if p.host is not None and not p.tracked:
        return _known(estimator, ns, problem.layout.p, p.host, precision), None
    values = problem.layout.p(ns.xp, ns.to_device(visibly_positive(p), ns.real))
    if estimator.takes == "clamped p":
        values = clamp(ns, values, 0.0, 1.0)
    bad = None if p.host is not None else bad_probabilities(ns, values, estimator.names.p)
    if bad is not None:
        values = ns.xp.where(bad, 0.5, values)
    may_be_tiny = not (ns.eager and ns.never(is_tiny(values)))
    return Probabilities(values, precision, p.tracked, may_be_tiny=may_be_tiny), bad


def _found(problem: Problem, p: Operand, precision: int) -> tuple[Probabilities, Array | None]:
    """A NaN, which also lies under a mask, gives NaN."""
    ns = problem.rank_ns
    values = problem.layout.p(ns.xp, ns.to_device(p.host if ns is HOST else p.array, ns.real))
    if (flags := problem.as_flags(nans := values != values)) is not None:
        values = ns.xp.where(nans, 0.5, values)
    return Probabilities(values, precision, p.tracked, may_be_tiny=False), flags


@functools.lru_cache(256)
def constant_probabilities(estimator: Estimator, p: Form, arrange: Rearrangement) -> Probabilities:
    """On the host. The plans of all lengths share them."""
    assert p.constant is not None
    precision = bits_of(p.traits.library, p.traits.dtype)
    return _known(estimator, HOST, arrange, p.constant.values, precision)


def _known(
    estimator: Estimator, ns: Namespace, arrange: Rearrangement, host: Array, precision: int
) -> Probabilities:
    values = arrange(HOST.xp, host_values(estimator, host))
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
    has_tiny, pieces = bool(is_tiny(values).any()), None
    if has_tiny:
        values = HOST.xp.where(values > 0, at_least(HOST, values, least_positive(ns)), 0.0)
    if not ns.has_float64:
        pieces = ns.to_device(split(HOST, values, precision, ns), ns.real)
    values = ns.to_device(values, ns.real)
    return Probabilities(values, precision, pieces=pieces, may_be_tiny=has_tiny)
