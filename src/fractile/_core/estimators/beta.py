"""Tail probabilities of the beta distribution, from elementary functions.

The density is integrated over ``z = logit(x) - logit(p)``, p being the mean.
There it is smooth and log-concave for every a and b, with its peak at 0, and
its far tails are plain exponentials. A fixed number of Gauss-Legendre panels
covers what lies between, so no loop depends on the data.
"""

import math
from typing import NamedTuple

from ..namespace import Array, Namespace, along_last, at_most, clamp, indices_below
from .quadrature import fit_integrals, gauss_legendre, integral_within

# For so many points, it costs less to fit a polynomial to each of many narrow panels.
_MANY_POINTS, _FITTED_PANELS, _FITTED_NODES = 2**11, 512, 6


class Accuracy(NamedTuple):
    decay: float  # what is below exp(-decay) of the peak is tail
    panels: int
    nodes: int
    series_below: float  # where `_exp_excess` changes from its series to expm1


def accuracy(ns: Namespace) -> Accuracy:
    return Accuracy(32, 64, 8, 2**-9) if ns.has_float64 else Accuracy(18, 36, 5, 2**-3)


class Beta(NamedTuple):
    """Beta(``p * size``, ``q * size``), with ``p + q == 1``. The last axis is 1."""

    p: Array
    q: Array
    size: Array


def tail(ns: Namespace, beta: Beta, z: Array, is_lower: Array) -> Array:
    """The probability below `z` where `is_lower`, and above it elsewhere."""
    is_fitted = ns.eager and ns.has_float64 and z.shape[-1] >= _MANY_POINTS
    xp, panels = ns.xp, _FITTED_PANELS if is_fitted else accuracy(ns).panels
    beta, z = Beta(*map(ns.materialize, beta)), ns.materialize(z)
    a, b = beta.p * beta.size, beta.q * beta.size
    left, right = map(ns.materialize, bulk(ns, Beta(*map(ns.detach, beta))))
    width = (right - left) / panels
    numbers = xp.astype(indices_below(ns, panels, z.ndim), ns.real)
    starts = left + numbers * width
    coefficients = _fit(ns, beta, starts, width) if is_fitted else []
    masses = sum(coefficients) if is_fitted else _integral(ns, beta, starts, width)
    left_tail = density_at(ns, beta, left) / a
    right_tail = density_at(ns, beta, right) / b
    # Each tail is summed from its own end, which keeps small ones accurate.
    lower = xp.cumulative_sum(xp.concat([left_tail, masses], axis=-1), axis=-1)
    upper = xp.concat([right_tail, xp.flip(masses, axis=-1)], axis=-1)
    sums = xp.concat([lower, xp.cumulative_sum(upper, axis=-1)], axis=-1)

    inside = ns.materialize(clamp(ns, z, left, right))
    panel = clamp(ns, xp.floor((ns.detach(inside) - left) / width), 0.0, panels - 1.0)
    panel = ns.materialize(panel)
    if is_fitted:
        index, share = xp.astype(panel, ns.index), (inside - left) / width - panel
        partial = integral_within(ns, coefficients, index, share)
        partial = xp.where(is_lower, partial, partial - ns.gather(masses, index))
    else:
        edge = left + xp.where(is_lower, panel, panel + 1) * width
        partial = _integral(ns, beta, edge, inside - edge)
    entry = xp.astype(xp.where(is_lower, panel, 2 * panels - panel), ns.index)
    mass = ns.gather(sums, entry) + xp.where(is_lower, partial, -partial)
    beyond = xp.where(is_lower, a, -b) * (z - inside)
    return mass * xp.exp(at_most(ns, beyond, 0.0)) / (lower[..., -1:] + right_tail)


def bulk(ns: Namespace, beta: Beta) -> tuple[Array, Array]:
    """Bounds outside which the density is negligible or exponential."""
    xp, (p, q, size), decay = ns.xp, beta, accuracy(ns).decay
    ratio = decay / (size * p * q)
    bernstein = (ratio + xp.sqrt(ratio) * xp.sqrt(ratio + 8)) * 0.5
    exponential = decay + xp.log(size)

    def reach(near: Array, far: Array) -> Array:
        bound = at_most(ns, bernstein, (decay / size - xp.log(near)) / far)
        return at_most(ns, bound, exponential + xp.log(far) - xp.log(near))

    return -reach(q, p), reach(p, q)


def density_at(ns: Namespace, beta: Beta, z: Array, to_last_digit: bool = True) -> Array:
    """Relative to the peak. The terms linear in z cancel on paper, not in floats."""
    xp, (p, q, size) = ns.xp, beta
    down, up = (_exp_excess(ns, x, to_last_digit) for x in (-p * z, q * z))
    return xp.exp(-size * xp.log1p(q * down + p * up))


def _exp_excess(ns: Namespace, x: Array, to_last_digit: bool) -> Array:
    """``exp(x) - 1 - x``."""
    xp = ns.xp
    if not to_last_digit:
        return xp.expm1(x) - x
    series = x * x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120))))
    return xp.where(xp.abs(x) < accuracy(ns).series_below, series, xp.expm1(x) - x)


def _integral(ns: Namespace, beta: Beta, start: Array, width: Array) -> Array:
    xp, (nodes, weights) = ns.xp, gauss_legendre(accuracy(ns).nodes)
    # A node at a time saves memory, unless a compiler does. On a device it costs launches.
    if not ns.may_fuse and math.prod(start.shape) > (2**11 if ns.eager else 2**22):
        pairs = zip(nodes, weights, strict=True)
        return width * sum(density_at(ns, beta, start + width * x) * w for x, w in pairs)
    density, w = _at_nodes(ns, beta, start, width, len(nodes))
    terms = density * w
    if ns.eager:  # in the same order as above, so that the size of a batch changes no digit
        return width * sum(terms[..., node] for node in range(len(nodes)))
    return width * xp.sum(terms, axis=-1)


def _at_nodes(
    ns: Namespace, beta: Beta, start: Array, width: Array, order: int
) -> tuple[Array, Array]:
    """The density and the Gauss-Legendre weights, along a new last axis."""
    rows = gauss_legendre(order)
    x, w = (along_last(ns, ns.to_device(row, ns.real), start.ndim + 1) for row in rows)
    stacked = Beta(*(array[..., None] for array in beta))
    return density_at(ns, stacked, ns.materialize(start[..., None] + width[..., None] * x)), w


def _fit(ns: Namespace, beta: Beta, starts: Array, width: Array) -> list[Array]:
    """The integral over a share of each panel, as coefficients from the first power on."""
    table = fit_integrals(ns, _at_nodes(ns, beta, starts, width, _FITTED_NODES)[0])
    return [table[..., power] * width for power in range(_FITTED_NODES)]


def beta_cdf(ns: Namespace, a: Array, b: Array, x: Array) -> Array:
    """For positive `a` and `b` whose last axis is 1, and `x` in [0, 1]."""
    xp, size = ns.xp, a + b
    inside = (x > 0) & (x < 1)
    place = xp.where(inside, x, 0.5)
    z = xp.log(place * b) - xp.log((1 - place) * a)
    mass = tail(ns, Beta(a / size, b / size, size), z, z < 0)
    return xp.where(inside, xp.where(z < 0, mass, 1 - mass), xp.astype(x >= 1, ns.real))
