"""The slopes between pairs of points, a block at a time, so that they need not all be held."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from .. import stream
from .._api.quantile import quantile
from .._core.namespace import Array, is_static
from .._libraries.adapter import Adapter

_BLOCK = 2**19  # pairs
_METHOD = "averaged_inverted_cdf"  # it gives the median, and between two steps an order statistic


class Scatter(NamedTuple):
    """Points along the last axis, in the widest float. A missing one has NaN as its `y`."""

    ns: Adapter
    x: Array
    y: Array

    def slopes(self, rows: slice, columns: slice) -> Array:
        """From some points to others. NaN where one is missing, or both have the same `x`."""
        xp, present = self.ns.xp, self.y == self.y
        y = xp.where(present, self.y, 0.0)  # so that no NaN reaches a gradient
        rise, run = (a[..., None, columns] - a[..., rows, None] for a in (y, self.x))
        exists = (run != 0) & present[..., None, columns] & present[..., rows, None]
        return xp.where(exists, rise / xp.where(exists, run, 1.0), xp.nan)

    def blocks(self) -> Iterator[slice]:
        """Of points, each with few enough pairs."""
        length = self.y.shape[-1]
        if not is_static(*self.y.shape):
            yield slice(0, length)
            return
        step = max(_BLOCK // max(math.prod(self.y.shape), 1), 1)
        for start in range(0, max(length, 1), step):
            yield slice(start, min(start + step, length))

    def each_pair_once(self) -> Iterator[Array]:
        """The slopes, in batches along the last axis."""
        xp, length = self.ns.xp, self.y.shape[-1]
        for rows in self.blocks():
            found = self.slopes(rows, slice(rows.start, length))
            places = self.ns.arange(length - rows.start)
            is_later = places[None, :] > places[: rows.stop - rows.start, None]
            found = xp.where(is_later[(*(None,) * (found.ndim - 2), ...)], found, xp.nan)
            yield xp.reshape(found, (*found.shape[:-2], found.shape[-2] * found.shape[-1]))

    def quantiles_of_slopes(self, p: Array | float, axes: Sequence[int]) -> Array:
        """Passes take the place of memory, unless a program or a gradient needs all slopes."""
        ns = self.ns
        keywords: dict[str, Any] = {"method": _METHOD, "axis": tuple(axes), "nan_policy": "omit"}
        is_plain = not (ns.is_placeholder(self.y) or ns.tracks(self.y) or ns.tracks(self.x))
        if (
            is_plain
            and is_static(*self.y.shape)
            and math.prod(self.y.shape) * self.y.shape[-1] > 4 * _BLOCK
        ):
            return stream.quantile(self.each_pair_once, p, **keywords)
        return quantile(ns.xp.concat([*self.each_pair_once()], axis=-1), p, **keywords)
