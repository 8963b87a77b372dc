"""Tail probabilities of the beta distribution, from elementary functions.

The density is integrated over ``z = logit(x) - logit(p)``, p being the mean.
There it is smooth and log-concave for every a and b, with its peak at 0, and
its far tails are plain exponentials. A fixed number of Gauss-Legendre panels
covers what lies between, so no loop depends on the data.
"""

import functools
import math
from typing import NamedTuple

from .space import Array, Space, along_last, at_most, clamp, static_size


class Accuracy(NamedTuple):
    decay: float  # what is below exp(-decay) of the peak is tail
    panels: int
    nodes: int
    series_below: float  # where `_exp_excess` changes from its series to expm1


def accuracy(space: Space) -> Accuracy:
    return Accuracy(32, 64, 8, 2**-9) if space.has_float64 else Accuracy(18, 36, 5, 2**-3)


class Beta(NamedTuple):
    """Beta(``p * size``, ``q * size``), with ``p + q == 1``. The last axis is 1."""

    p: Array
    q: Array
    size: Array


def tail(space: Space, beta: Beta, z: Array, is_lower: Array) -> Array:
    """The probability below `z` where `is_lower`, and above it elsewhere."""
    xp, panels = space.xp, accuracy(space).panels
    beta, z = Beta(*map(space.settle, beta)), space.settle(z)
    a, b = beta.p * beta.size, beta.q * beta.size
    left, right = map(space.settle, _bulk(space, Beta(*map(space.detach, beta))))
    width = (right - left) / panels
    numbers = xp.astype(along_last(space, space.arange(panels), z.ndim), space.real)
    masses = _integral(space, beta, left + numbers * width, width)
    left_tail = _density(space, beta, left) / a
    right_tail = _density(space, beta, right) / b
    # Each tail is summed from its own end, which keeps small ones accurate.
    lower = xp.cumulative_sum(xp.concat([left_tail, masses], axis=-1), axis=-1)
    upper = xp.concat([right_tail, xp.flip(masses, axis=-1)], axis=-1)
    sums = xp.concat([lower, xp.cumulative_sum(upper, axis=-1)], axis=-1)

    inside = space.settle(clamp(space, z, left, right))
    panel = clamp(space, xp.floor((space.detach(inside) - left) / width), 0.0, panels - 1.0)
    panel = space.settle(panel)
    edge = left + xp.where(is_lower, panel, panel + 1) * width
    partial = _integral(space, beta, edge, inside - edge)
    entry = xp.astype(xp.where(is_lower, panel, 2 * panels - panel), space.index)
    mass = space.gather(sums, entry) + xp.where(is_lower, partial, -partial)
    beyond = xp.where(is_lower, a, -b) * (z - inside)
    return mass * xp.exp(at_most(space, beyond, 0.0)) / (lower[..., -1:] + right_tail)


def _bulk(space: Space, beta: Beta) -> tuple[Array, Array]:
    """Bounds outside which the density is negligible or exponential."""
    xp, (p, q, size), decay = space.xp, beta, accuracy(space).decay
    ratio = decay / (size * p * q)
    bernstein = (ratio + xp.sqrt(ratio) * xp.sqrt(ratio + 8)) * 0.5
    exponential = decay + xp.log(size)

    def reach(near: Array, far: Array) -> Array:
        bound = at_most(space, bernstein, (decay / size - xp.log(near)) / far)
        return at_most(space, bound, exponential + xp.log(far) - xp.log(near))

    return -reach(q, p), reach(p, q)


def _density(space: Space, beta: Beta, z: Array) -> Array:
    """Relative to the peak. The terms linear in z cancel on paper, not in floats."""
    xp, (p, q, size) = space.xp, beta
    excess = q * _exp_excess(space, -p * z) + p * _exp_excess(space, q * z)
    return xp.exp(-size * xp.log1p(excess))


def _exp_excess(space: Space, x: Array) -> Array:
    """``exp(x) - 1 - x``."""
    xp = space.xp
    series = x * x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120))))
    return xp.where(xp.abs(x) < accuracy(space).series_below, series, xp.expm1(x) - x)


def _integral(space: Space, beta: Beta, start: Array, width: Array) -> Array:
    xp, size = space.xp, static_size(start)
    nodes, weights = _gauss_legendre(accuracy(space).nodes)
    if size is not None and size > 2048 and space.eager:  # a node at a time saves memory
        pairs = zip(nodes, weights, strict=True)
        return width * sum(_density(space, beta, start + width * x) * w for x, w in pairs)
    x, w = (
        along_last(space, space.adopt(row, space.real), start.ndim + 1) for row in (nodes, weights)
    )
    stacked = Beta(*(array[..., None] for array in beta))
    density = _density(space, stacked, space.settle(start[..., None] + width[..., None] * x))
    return width * xp.sum(density * w, axis=-1)


@functools.cache
def _gauss_legendre(order: int) -> tuple[list[float], list[float]]:
    """Nodes and weights on [0, 1], by Newton's method on the Legendre polynomial."""
    nodes, weights = [], []
    for root in range(order):
        x = math.cos(math.pi * (root + 0.75) / (order + 0.5))
        for _ in range(8):
            previous, value = 1.0, x
            for k in range(2, order + 1):
                previous, value = value, ((2 * k - 1) * x * value - (k - 1) * previous) / k
            slope = order * (previous - x * value) / (1 - x * x)
            x -= value / slope
        nodes.append((1 - x) / 2)
        weights.append(1 / ((1 - x * x) * slope * slope))
    return nodes, weights


def beta_cdf(space: Space, a: Array, b: Array, x: Array) -> Array:
    """For positive `a` and `b` whose last axis is 1, and `x` in [0, 1]."""
    xp, size = space.xp, a + b
    inside = (x > 0) & (x < 1)
    place = xp.where(inside, x, 0.5)
    z = xp.log(place * b) - xp.log((1 - place) * a)
    mass = tail(space, Beta(a / size, b / size, size), z, z < 0)
    return xp.where(inside, xp.where(z < 0, mass, 1 - mass), xp.astype(x >= 1, space.real))
