"""The normal and Student's distribution, which the Array API standard lacks."""

import functools
import math
from statistics import NormalDist

from .._core.estimators.quadrature import gauss_legendre
from .._core.namespace import Array, Namespace, along_last, at_most, is_static
from .._libraries.numpy import HOST

_TABULATED = 1024  # degrees of freedom; for more, the series is as exact


def normal_tail(ns: Namespace, z: Array) -> Array:
    """The probability above each ``z >= 0``, by quadrature of the density."""
    xp, z = ns.xp, at_most(ns, z, 40.0)[..., None]
    nodes, weights = (along_last(ns, ns.to_device(a, ns.real), z.ndim) for a in gauss_legendre(32))
    reach = xp.sqrt(z * z + 80) - z  # over which the density falls by a factor of e**40
    at = z + reach * nodes
    return xp.sum(xp.exp(at * at * -0.5) * reach * weights, axis=-1) / math.sqrt(2 * math.pi)


def student_bound(ns: Namespace, alpha: float, freedom: Array, most: int) -> Array:
    """The t beyond which both tails hold `alpha`, for integer degrees of `freedom` up to `most`."""
    xp, size = ns.xp, min(most, _TABULATED) if is_static(most) else _TABULATED
    table = along_last(ns, ns.to_device(_bounds(alpha, size), ns.real), freedom.ndim)
    exact = ns.gather(table, ns.clip(freedom, 0, size))
    step, series = 1 / xp.astype(ns.clip(freedom, 1, None), ns.real), 0.0
    for term in reversed(_fisher_terms(-NormalDist().inv_cdf(alpha / 2))):
        series = series * step + term
    return xp.where(freedom > size, series, exact)


def _fisher_terms(z: float) -> list[float]:
    """Of t in powers of 1 / freedom (Abramowitz and Stegun, 26.7.5)."""
    s = z * z
    return [
        z,
        z * (s + 1) / 4,
        z * ((5 * s + 16) * s + 3) / 96,
        z * (((3 * s + 19) * s + 17) * s - 15) / 384,
        z * ((((79 * s + 776) * s + 1482) * s - 1920) * s - 945) / 92160,
    ]


@functools.lru_cache(32)
def _bounds(alpha: float, size: int) -> list[float]:
    """For 0 to `size` degrees of freedom.

    With ``t = sqrt(k) / tan(angle)``, a tail is the integral of ``sin ** (k - 1)`` up to it.
    Its logarithm is concave in the angle's, so Newton's method rises to it from below.
    """
    xp, k = HOST.xp, HOST.xp.arange(1.0, size + 1)
    nodes, weights = map(xp.asarray, gauss_legendre(128))

    def integral(angle: Array) -> tuple[Array, Array]:
        """Its logarithm, and the inverse of the slope of that."""
        mean = (xp.sin(angle[:, None] * nodes) / xp.sin(angle)[:, None]) ** (
            k[:, None] - 1
        ) @ weights
        return xp.log(mean * angle) + (k - 1) * xp.log(xp.sin(angle)), mean

    goal = math.log(alpha) + integral(xp.full(size, math.pi / 2))[0]
    angle = xp.exp((goal + xp.log(k)) / k)  # as if the sine were its angle
    for _ in range(30):
        found, inverse_slope = integral(angle)
        angle = angle * xp.exp(step := (goal - found) * inverse_slope)
        if HOST.always(abs(step) < 1e-10):
            break
    return [math.nan, *(xp.sqrt(k) / xp.tan(angle)).tolist()]
