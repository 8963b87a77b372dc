"""Slow, exact counterparts of the public functions, for NumPy arrays and lists.

Each takes the arguments of its namesake, with an integer or None as `axis`, and
returns float64 that is rounded only once. It works in rational arithmetic, and in
40 digits for Harrell-Davis. It does not check its input.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _exact
from ._exact import Method, Number, Sample

__all__ = ["estimated_cdf", "quantile", "trim_mean", "winsorize"]

_Limits = float | tuple[float | None, ...] | list[float | None] | list[float] | None
_PerSlice = Callable[[Sample, list[float], list[float]], Sequence[Number]]


def quantile(
    x: ArrayLike, p: ArrayLike, *, method: Method = "linear", **keywords: Any
) -> np.ndarray:
    """Compute exactly what `fractile.quantile` approximates.

    Examples
    --------
    >>> from fractile.testing import reference
    >>> reference.quantile([1, 2, 4], [0.25, 0.75])
    array([1.5, 3. ])
    """
    bits = _bits(p)

    def per_slice(sample: Sample, _: list[float], ps: list[float]) -> list[Number]:
        return [_exact.quantile(sample, Fraction(each), method, bits) for each in ps]

    return _over_slices(per_slice, x, p, method, **keywords)


def estimated_cdf(
    x: ArrayLike, y: ArrayLike, *, method: Method = "linear", **keywords: Any
) -> np.ndarray:
    """Compute exactly what `fractile.estimated_cdf` approximates.

    Examples
    --------
    >>> from fractile.testing import reference
    >>> reference.estimated_cdf([1, 2, 4], [1.5, 3])
    array([0.25, 0.75])
    """

    def per_slice(sample: Sample, _: list[float], ys: list[float]) -> list[Number]:
        return [_exact.cdf(sample, each, method) for each in ys]

    return _over_slices(per_slice, x, y, method, **keywords)


def trim_mean(x: ArrayLike, limits: _Limits, **keywords: Any) -> np.ndarray:
    """Compute exactly what `fractile.trim_mean` approximates.

    Examples
    --------
    >>> from fractile.testing import reference
    >>> print(reference.trim_mean([1, 2, 3, 4, 100], 0.2))
    3.0
    """
    shares = [Fraction(share or 0) for share in _pair(limits)]
    return _over_slices(lambda s, *_: [_exact.trim_mean(s, *shares)], x, 0, None, **keywords)


def winsorize(
    x: ArrayLike, limits: _Limits, *, method: Method = "round_outward", **keywords: Any
) -> np.ndarray:
    """Compute exactly what `fractile.winsorize` approximates, but as float64.

    Examples
    --------
    >>> from fractile.testing import reference
    >>> reference.winsorize([1, 2, 3, 4, 100], 0.2)
    array([2., 2., 3., 4., 4.])
    """

    def per_slice(sample: Sample, values: list[float], _: list[float]) -> list[Number]:
        low, high = _exact.bounds(sample, *_pair(limits), method)
        return [low if v < low else high if v > high else v for v in values]

    clipped = _over_slices(per_slice, x, np.zeros(np.shape(x)), method, keepdims=True, **keywords)
    return clipped.reshape(np.shape(x))


def _pair(limits: _Limits) -> tuple[float | None, float | None]:
    return (limits[0], limits[1]) if isinstance(limits, tuple | list) else (limits, limits)


def _bits(numbers: object) -> int:
    dtype = np.asarray(numbers).dtype
    return min(np.finfo(dtype).nmant + 1, 53) if dtype.kind == "f" else 53


def _over_slices(
    per_slice: _PerSlice,
    x: Any,
    points: Any,
    method: Method | None,
    *,
    axis: int | None = 0,
    nan_policy: str = "propagate",
    keepdims: bool | None = None,
    weights: ArrayLike | None = None,
    weight_kind: str = "frequency",
) -> np.ndarray:
    bits = min(_bits(weights), _bits(points))
    masses = np.where(np.ma.getmaskarray(x), 0, 1 if weights is None else weights)
    values, masses = np.broadcast_arrays(np.atleast_1d(np.ma.getdata(x)), masses)
    ndim = max(values.ndim, np.ndim(points))
    arrays = [np.array(a, ndmin=ndim) for a in (values, masses, points)]
    if axis is None:
        arrays, axis = [a.reshape((1,) * (ndim - 1) + (-1,)) for a in arrays], -1
        dropped = tuple(range(ndim - 1))
    else:
        dropped = ()
    arrays = [np.moveaxis(a, axis, -1) for a in arrays]
    batch = np.broadcast_shapes(*(a.shape[:-1] for a in arrays))
    values, masses, points = (np.broadcast_to(a, batch + a.shape[-1:]) for a in arrays)
    result = np.full(points.shape, math.nan)
    for index in np.ndindex(batch):
        row = values[index].tolist()
        sample = _exact.make_sample(
            row,
            masses[index].tolist(),
            omit=nan_policy == "omit",
            relative=weight_kind == "relative",
            scale_free=method in _exact.INVERSES,
            weight_bits=bits,
        )
        if sample is not None:
            result[index] = [float(v) for v in per_slice(sample, row, points[index].tolist())]
    if not keepdims and result.shape[-1] == 1:
        dropped = (*dropped, axis)
    return np.moveaxis(result, -1, axis).squeeze(() if keepdims else dropped)
