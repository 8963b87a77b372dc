"""Integrating a smooth function over [0, 1] from its values at a few nodes."""

import functools
import math
import operator
from collections.abc import Sequence

from ..namespace import Array, Namespace, along_last


@functools.cache
def gauss_legendre(order: int) -> tuple[list[float], list[float]]:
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


@functools.cache
def _basis_integrals(order: int) -> list[list[float]]:
    """For each node, the integral from 0 of its Lagrange polynomial, from the first power on."""
    nodes, integrals = gauss_legendre(order)[0], []
    for node in nodes:
        basis = [1.0]
        for other in set(nodes) - {node}:
            pairs = zip([0.0, *basis], [*basis, 0.0], strict=True)
            basis = [(raised - other * kept) / (node - other) for raised, kept in pairs]
        integrals.append([each / (power + 1) for power, each in enumerate(basis)])
    return integrals


def fit_integrals(ns: Namespace, samples: Array) -> Array:
    """From the values at each panel's nodes, the coefficients of the integral over a share of it.

    Both lie along the last axis. The coefficients start at the first power.
    """
    order = samples.shape[-1]
    integrals = ns.to_device(_basis_integrals(order), ns.real)
    # Not `matmul`, which CuPy can't capture in a graph.
    terms = (
        samples[..., i, None] * along_last(ns, integrals[i, :], samples.ndim) for i in range(order)
    )
    return functools.reduce(operator.add, terms)


def integral_within(
    ns: Namespace, coefficients: Sequence[Array], panel: Array, share: Array
) -> Array:
    """Over a `share` of each `panel`. Each power's `coefficients` list the panels."""
    total = ns.gather(coefficients[-1], panel) * share
    for coefficient in reversed(coefficients[:-1]):
        total = (total + ns.gather(coefficient, panel)) * share
    return total
