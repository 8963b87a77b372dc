"""The part of a plan that a new length reuses: where a call computes, and what it needs."""

import functools
import math
from typing import NamedTuple

from .._containers.operand import Constant, Form, Traits
from .._core.estimators.quantile import quantile_recipe
from .._core.layout import Layout, Names, plan_layout
from .._core.namespace import Array, DType, is_static, surely
from .._core.problem import Problem
from .._core.ranks.methods import resolve_method
from .._libraries.adapter import Adapter
from .._libraries.numpy import BFLOAT16, HOST
from .._select.counts import parts
from .._select.host.search import count_below
from .._select.needs import Needs
from .arguments.dtypes import arithmetic_dtype, float_dtype, quantile_dtype
from .arguments.keywords import Request
from .arguments.probabilities import as_probabilities, host_values
from .estimator import Estimator

_WORTH_THREADS = 2**16  # values; over more, a library that has threads computes faster than NumPy
_OF_ONE_VALUE = plan_layout((), (), None, None, None, Names(), "dropped")


class Extent(NamedTuple):
    """The little that a pattern knows of the data's shape."""

    is_empty: bool = False  # the slices are
    may_be_empty: bool = False  # only the data can tell
    is_static: bool = True  # their length is a plain number
    is_huge: bool = False  # for a sort on a device
    is_large: bool = False  # enough for threads


_ORDINARY = Extent()


def extent_of(layout: Layout, data: Form) -> Extent:
    length, is_fixed = layout.data.after[-1], layout.data.static
    size = math.prod(layout.shape) if is_fixed else 0
    if 0 < size <= _WORTH_THREADS and length <= parts.BLOCK:
        return _ORDINARY
    return Extent(
        is_empty=surely(length == 0),
        may_be_empty=layout.may_be_empty,
        is_static=is_static(length),
        is_huge=is_fixed and length > parts.BLOCK,
        is_large=is_fixed and math.prod(data.shape) > _WORTH_THREADS,
    )


@functools.lru_cache(256)
def pattern_of(
    estimator: Estimator,
    request: Request,
    accelerate: bool,
    gpu_kernel: bool,
    extent: Extent,
    data: Traits,
    p: Traits | None,
    known_p: Constant | None,
    weights: Traits | None,
) -> Needs:
    """What calls of any shape need. `Needs.with_layout` gives it one."""
    others, library = [each for each in (p, weights) if each], data.library
    dtype = _result_dtype(estimator, request, data, p, extent.is_empty)
    are_known, omit = all(each.is_known for each in others), request.nan_policy == "omit"
    value_ns = library
    if are_known and _suits_numpy(estimator, extent, data, weights is not None):
        value_ns, dtype = _on_host(library, data.dtype, dtype)
    is_masked = data.masked or extent.is_empty or extent.may_be_empty
    counts_vary = weights is not None or is_masked or (omit and data.kind == "float")
    host_knows_n = data.on_host or library.chunked
    if library.takes_host_ranks and extent.is_static and not counts_vary:
        host_knows_n |= not library.compiles_calls or known_p is not None
    problem = Problem(
        layout=_OF_ONE_VALUE,
        value_ns=value_ns,
        rank_ns=HOST if host_knows_n and are_known and not estimator.mixes else value_ns,
        method=resolve_method(request.method),
        dtype=arithmetic_dtype(value_ns, dtype, estimator.mixes),
        result_dtype=dtype,
        omit=omit,
        tracked=any(each.tracked for each in others),
        integral=value_ns.kind(dtype) != "float" and not extent.is_empty,
        is_huge=accelerate and library.works_in_blocks and extent.is_huge,
        quick_search=count_below if accelerate and value_ns is HOST else None,
    )
    return Needs(
        problem=problem,
        library=library,
        dtype=data.dtype,
        on_host=data.on_host,
        accelerate=accelerate,
        gpu_kernel=gpu_kernel,
        only_quantiles=estimator.recipe is quantile_recipe,
        only_neighbours=estimator.near_p or estimator.recipe is quantile_recipe,
        near=_near(estimator, known_p),
        weighted=weights is not None,
        counts_vary=counts_vary,
        tracked=data.tracked,
    )


def _near(estimator: Estimator, p: Constant | None) -> Array | None:
    if p is None or not estimator.near_p:
        return None
    return as_probabilities(estimator, host_values(estimator, p.values))


def _suits_numpy(estimator: Estimator, extent: Extent, data: Traits, is_weighted: bool) -> bool:
    """For another library's data. NumPy's operations cost least, but it has only one thread."""
    if data.library is HOST or not (data.on_host and data.is_known):
        return False
    passes_over_data = estimator.mixes or estimator.placement == "each"
    passes_over_data &= is_weighted or not estimator.searches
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
