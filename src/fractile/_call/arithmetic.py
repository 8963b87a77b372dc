"""Where a call computes, and in which dtypes: the part of a plan that a new length reuses."""

import functools
import math
from typing import NamedTuple

from .._containers.operand import Form, Traits
from .._core.layout import Layout
from .._core.namespace import DType, is_static, surely
from .._libraries.adapter import Adapter
from .._libraries.numpy import BFLOAT16, HOST
from .dtypes import arithmetic_dtype, float_dtype, quantile_dtype
from .estimator import Estimator
from .keywords import Request

_WORTH_THREADS = 2**16  # values; over more, a library that has threads computes faster than NumPy


class Extent(NamedTuple):
    """The little that matters here of the data's shape."""

    is_empty: bool  # the slices are
    may_be_empty: bool  # only the data can tell
    is_static: bool  # their length is a plain number
    is_large: bool


def extent_of(layout: Layout, data: Form) -> Extent:
    length = layout.data.after[-1]
    is_large = data.traits.on_host and math.prod(data.shape) > _WORTH_THREADS
    return Extent(surely(length == 0), layout.may_be_empty, is_static(length), is_large)


class Arithmetic(NamedTuple):
    """See `Problem` and `Needs`, whose fields these become."""

    value_ns: Adapter
    rank_ns: Adapter
    dtype: DType
    result_dtype: DType
    integral: bool
    tracked: bool
    counts_vary: bool


@functools.lru_cache(256)
def plan_arithmetic(
    estimator: Estimator,
    request: Request,
    extent: Extent,
    data: Traits,
    p: Traits | None,
    weights: Traits | None,
) -> Arithmetic:
    others, library = [each for each in (p, weights) if each], data.library
    dtype = _result_dtype(estimator, request, data, p, extent.is_empty)
    are_known = all(each.is_known for each in others)
    value_ns = library
    if are_known and _suits_numpy(estimator, extent, data):
        value_ns, dtype = _on_host(library, data.dtype, dtype)
    is_masked = data.masked or extent.is_empty or extent.may_be_empty
    omits = request.nan_policy == "omit" and data.kind == "float"
    counts_vary = weights is not None or is_masked or omits
    host_knows_n = data.on_host or library.chunked
    if library.takes_host_ranks and extent.is_static and not counts_vary:
        host_knows_n |= not library.compiles_calls or (p is not None and p.is_constant)
    return Arithmetic(
        value_ns=value_ns,
        rank_ns=HOST if host_knows_n and are_known and not estimator.mixes else value_ns,
        dtype=arithmetic_dtype(value_ns, dtype, estimator.mixes),
        result_dtype=dtype,
        integral=value_ns.kind(dtype) != "float" and not extent.is_empty,
        tracked=any(each.tracked for each in others),
        counts_vary=counts_vary,
    )


def _suits_numpy(estimator: Estimator, extent: Extent, data: Traits) -> bool:
    """For another library's data. NumPy's operations cost least, but it has only one thread."""
    if data.library is HOST or not (data.on_host and data.is_known):
        return False
    passes_over_data = estimator.mixes or estimator.placement == "each"
    return not (passes_over_data and extent.is_large and data.library.threads())


def _on_host(library: Adapter, given: DType, result: DType) -> tuple[Adapter, DType]:
    """NumPy and the result's dtype there, unless it lacks one of the two dtypes."""
    nothing = HOST.xp.zeros(0, dtype=HOST.xp.int8)
    seen = [library.read(library.to_device(nothing, each)).dtype for each in (given, result)]
    return (library, result) if BFLOAT16 in seen else (HOST, seen[1])


def _result_dtype(
    estimator: Estimator, request: Request, data: Traits, p: Traits | None, is_empty: bool
) -> DType:
    library, dtype = data.library, request.dtype
    if dtype is not None:  # an integer can't say that a slice is empty, unless a mask does
        keeps = not is_empty or estimator.mixes or estimator.placement == "each"
        return dtype if keeps else float_dtype(library, dtype)
    return quantile_dtype(library, data.dtype, p)
