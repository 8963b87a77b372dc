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

__all__ = [
    "estimated_cdf",
    "grouped_quantile",
    "quantile",
    "rolling_quantile",
    "trim_mean",
    "winsorize",
]

_Limits = float | tuple[float | None, ...] | list[float | None] | list[float] | None
_PADDINGS: dict[str, Any] = {
    "reflect": "symmetric",
    "mirror": "reflect",
    "nearest": "edge",
    "wrap": "wrap",
}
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


def grouped_quantile(
    x: ArrayLike,
    p: ArrayLike,
    groups: ArrayLike,
    *,
    num_groups: int | None = None,
    axis: int | None = 0,
    weights: ArrayLike | None = None,
    **keywords: Any,
) -> np.ndarray:
    """Compute exactly what `fractile.grouped_quantile` approximates.

    Examples
    --------
    >>> from fractile.testing import reference
    >>> reference.grouped_quantile([5, 1, 9, 2], 0.5, [1, 0, 1, 0])
    array([1.5, 7. ])
    """
    values: np.ndarray = np.ma.asarray(x)
    ids = np.ma.filled(groups, -1)
    masses = np.asarray(1 if weights is None else weights)
    if axis is not None and masses.shape == ids.shape:
        masses = masses.reshape(-1, *(1,) * (values.ndim - 1 - axis % values.ndim))
    masses = np.broadcast_to(masses, values.shape)
    if axis is None:
        values, masses, ids, axis = values.ravel(), masses.ravel(), ids.ravel(), 0
    values, masses = (np.moveaxis(each, axis, -1) for each in (values, masses))
    number = int(ids.max(initial=-1)) + 1 if num_groups is None else num_groups
    found = np.empty((np.size(p), *values.shape[:-1], number))
    for group, own in enumerate(ids == np.arange(number)[:, None]):
        given = {"weights": masses[..., own], "axis": -1, "keepdims": True, **keywords}
        found[..., group] = np.moveaxis(quantile(values[..., own], np.ravel(p), **given), -1, 0)
    found = np.moveaxis(found, -1, axis % values.ndim + 1)
    return found if np.ndim(p) else found[0, ...]


def rolling_quantile(
    x: ArrayLike,
    p: ArrayLike,
    window: int | Sequence[int],
    *,
    axis: int | Sequence[int] | None = 0,
    center: bool = False,
    edges: str = "shrink",
    min_count: int | None = None,
    step: int | Sequence[int] = 1,
    method: Method = "linear",
) -> np.ndarray:
    """Compute exactly what `fractile.rolling_quantile` approximates, also for boxes.

    Examples
    --------
    >>> from fractile.testing import reference
    >>> reference.rolling_quantile([4, 1, 7, 3], 0.5, 2)
    array([nan, 2.5, 4. , 5. ])
    """
    values: Any = np.ma.asarray(x)
    sizes, steps = np.ones((2, values.ndim), int)
    axes = slice(None) if axis is None else np.ravel(axis)
    sizes[axes], steps[axes] = window, step
    indices = [
        _indices_of_windows(length, int(size), int(step), center, edges)
        for length, size, step in zip(values.shape, sizes, steps, strict=True)
    ]
    found = np.full((np.size(p), *map(len, indices)), math.nan)
    for place in np.ndindex(found.shape[1:]):
        own = values[np.ix_(*map(list.__getitem__, indices, place))].compressed()
        if len(own := own[own == own]) >= (sizes.prod() if min_count is None else min_count):
            found[:, *place] = quantile(own, np.ravel(p), method=method)
    return found if np.ndim(p) else found[0, ...]


def _indices_of_windows(
    length: int, size: int, step: int, center: bool, edges: str
) -> list[list[int]]:
    before = 0 if edges == "valid" else size // 2 if center else size - 1
    indices, widths = np.arange(length), (before, size - 1 - before)
    if edges == "shrink":
        indices = np.pad(indices, widths, constant_values=-1)
    elif edges != "valid" and length:
        indices = np.pad(indices, widths, _PADDINGS[edges])
    starts = range(0, len(indices) - size + 1, step)
    return [[i for i in indices[start : start + size].tolist() if i >= 0] for start in starts]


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
