"""The data of a call as slices with a mask, and the statistics that are written on those."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from .._api.types import Axis
from .._call import QUANTILE, Estimator, Request, compute
from .._call.arguments.dtypes import float_dtype
from .._containers.masks import as_masked_array
from .._containers.operand import Operand
from .._containers.partitions import in_memory, is_partitioned
from .._containers.unwrap import unwrap
from .._core.errors import ArgumentTypeError
from .._core.estimators.interpolation import integer_difference, integer_offsets
from .._core.estimators.runs import every_rank
from .._core.layout import Names, Placement, as_axes
from .._core.namespace import Array, DType, aligned, at_least, at_most, surely
from .._core.problem import Fetched, Problem, Recipe, Result
from .._core.ranks.cumulative import Cumulative
from .._core.ranks.methods import Step
from .._libraries.numpy import HOST


class Sample:
    """Arrays here have the shape ``(*batch, n)``, or ``(*batch, k)`` once reduced.

    The data's values are in the form that `Namespace.sortable` gives.
    """

    def __init__(self, fetched: Fetched) -> None:
        self.fetched, self.p = fetched, fetched.p
        self.ns, self.xp = fetched.problem.value_ns, fetched.problem.value_ns.xp
        self.values, present = fetched.slices()
        self.is_float = self.xp.isdtype(self.values.dtype, "real floating")
        self.valid = self.values == self.values
        if present is not None:
            self.valid = self.valid & present

    @property
    def count(self) -> Array:
        return self.ns.count(self.valid)

    @property
    def size(self) -> Array:
        """`count`, as a float."""
        return self.floats(self.count)

    @property
    def picked(self) -> Array:
        """The values at the ranks of the statistic's recipe."""
        return self.ns.to_device(self.ns.sortable(self.fetched.values[0]), self.values.dtype)

    def floats(self, counts: Array) -> Array:
        return self.ns.to_device(counts, self.ns.real)

    def given(self, values: Array) -> Array:
        """Values of the data, as the caller gave them."""
        return self.ns.from_sortable(values, self.fetched.data.dtype)

    def numbers(self, values: Array) -> Array:
        """Values of the data, as floats."""
        return self.ns.to_device(self.given(values), self.fetched.problem.dtype)

    def shifted(self, values: Array, origin: Array) -> Array:
        """Values of the data as floats that are as far apart. Integers count from `origin`."""
        ns = self.ns
        return self.numbers(values) if self.is_float else integer_difference(ns, values, origin)

    def ordinal_ranks(self) -> Array:
        """From 0, with ties in their order of appearance and invalid values last."""
        ns, xp = self.ns, self.xp
        order = ns.argsort(ns.detach(xp.where(self.valid, self.values, xp.zeros_like(self.values))))
        invalid = xp.astype(ns.gather(~self.valid, order), xp.int8)
        return ns.to_device(ns.argsort(ns.gather(order, ns.argsort(invalid))), ns.index)

    def mean(self, numbers: Array) -> Array:
        """Of the valid entries; 0 where there is none."""
        shares = self.xp.where(self.valid, numbers, 0.0) / at_least(self.ns, self.size, 1.0)
        return self.xp.sum(shares, axis=-1, keepdims=True)

    def variance(self, values: Array, ddof: float) -> Array:
        ns, xp, room, origin = self.ns, self.xp, self.size - ddof, values
        if not self.is_float:
            first = xp.argmax(xp.astype(self.valid, xp.int8), axis=-1, keepdims=True)
            origin = ns.gather(values, ns.to_device(first, ns.index))
        numbers = self.shifted(values, origin)
        centred = xp.where(self.valid, numbers - self.mean(numbers), 0.0)
        variance = xp.sum(centred * centred, axis=-1, keepdims=True) / xp.where(room > 0, room, 1.0)
        return xp.where((room > 0) & (self.count > 0), variance, xp.nan)


def all_ranks(problem: Problem, cumulative: Cumulative) -> Recipe:
    """Past the last valid value, that value again."""
    return picking(at_most(cumulative.ns, every_rank(problem, cumulative), cumulative.last))


def picking(ranks: Array) -> Recipe:
    return Recipe((ranks,), lambda values: values)


def statistic(
    recipe: Callable[[Problem, Cumulative], Recipe] | None = None,
    takes: Literal["p", "shares", "points"] | None = None,
    placement: Placement = "dropped",
    name: str = "data",
    searches: bool = False,
) -> Callable[[Callable[..., Array]], Estimator]:
    """Make an estimator of a function of a `Sample` and a call's options."""

    def decorate(function: Callable[..., Array]) -> Estimator:
        def combine(fetched: Fetched, *options: object) -> Result:
            sample = Sample(fetched)
            found, xp = function(sample, *options), sample.xp
            if fetched.invalid is not None:
                found = xp.where(fetched.invalid, xp.nan, found)
            return found, ~sample.valid if placement == "each" else None

        names = Names(name, "prob")
        return Estimator(recipe, combine, takes, placement, names, mixes=True, searches=searches)

    return decorate


def unwrap_masked(a: object, name: str, may_be_lazy: bool = False) -> Operand:
    """Data whose results are masked arrays, if the library has them."""
    data = unwrap(a, name) if may_be_lazy else in_memory(unwrap(a, name))
    is_plain = (data.library is HOST or is_partitioned(data.container)) and data.with_mask is None
    return replace(data, with_mask=as_masked_array) if is_plain else data


def held_whole(data: Operand, name: str) -> Operand:
    """For a function that computes on the arrays themselves."""
    data = in_memory(data)
    if data.library.chunked:
        raise ArgumentTypeError(
            f"`{name}` is a Dask array, which this function does not take; compute it first."
        )
    return data


def origin_of(data: Operand, axis: int | None = None) -> Array | None:
    """For integers, one in the middle. Counted from there, floats keep their gaps."""
    if data.kind == "float" or surely(math.prod(data.array.shape) == 0):
        return None
    picking = Request("inverted_cdf", axis, keepdims=axis is not None, dtype=data.array.dtype)
    return compute(QUANTILE, replace(data, with_mask=None), 0.5, None, picking)


def as_floats(data: Operand, origin: Array | None = None) -> Array:
    """In the widest float, with NaN for what is masked. The `origin` has the data's dtype."""
    ns, values = data.library, data.array
    values = values if origin is None else integer_offsets(ns, *aligned(values, origin))
    values = ns.to_device(values, ns.real)
    values = values if data.rest is None else values + data.rest
    return values if data.present is None else ns.xp.where(data.present, values, ns.xp.nan)


def as_like_floats(first: Operand, second: Operand) -> tuple[Array, Array]:
    """As far from each other as they were."""
    origin = origin_of(first) if first.array.dtype == second.array.dtype else None
    return as_floats(first, origin), as_floats(second, origin)


def unmasked(
    estimator: Estimator,
    data: Operand,
    axis: Axis,
    *options: object,
    p: object = None,
    method: str | Step = "linear",
    dtype: DType = None,
) -> Array:
    """The statistic as a plain array, with NaN for what is missing."""
    dtype = float_dtype(data.library, data.array.dtype) if dtype is None else dtype
    request = Request(method, as_axes(axis), "omit", dtype=dtype)
    return compute(estimator, replace(data, with_mask=None), p, None, request, *options)


def masked(data: Operand, values: Array) -> Array:
    if data.with_mask is None:
        return values
    result = data.with_mask(values, values != values)
    return result[()] if data.library is HOST and result.ndim == 0 else result


def own_dtype(data: Operand) -> DType:
    """For values of the data, some of which are missing. Integers stay if there are masks."""
    stays = data.kind == "int" and data.with_mask is not None
    return data.array.dtype if stays else float_dtype(data.library, data.array.dtype)
