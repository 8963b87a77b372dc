"""The plan step: all that follows from shapes, dtypes, keywords and the p that the host knows."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from .._containers.operand import Constant, Form, Operand
from .._core.layout import Layout, plan_layout, reshaping
from .._core.namespace import Array, DType, is_static, surely
from .._core.problem import Problem, Recipe
from .._core.ranks.cumulative import CumulativeCounts
from .._core.ranks.methods import resolve_method
from .._core.ranks.probabilities import NO_PROBABILITIES, Probabilities
from .._libraries.adapter import Adapter
from .._libraries.numpy import BFLOAT16, HOST
from .._select.choice import Strategy, choose_strategy
from .._select.counts import parts
from .._select.counts.chunks.sizes import planning_shape
from .._select.settings import SETTINGS
from .check import Keywords, Request
from .dtypes import arithmetic_dtype, bits_of, float_dtype, quantile_dtype
from .estimator import Estimator
from .portions import blocks_on_device, group_on_host
from .probabilities import as_probabilities, host_values, known_probabilities
from .searched import can_search

_MOST_PLANS = 256
_WORTH_THREADS = 2**16  # values; over more, a library that has threads computes faster than NumPy
_MOST_RANKS, _MOST_RECIPES = 2**13, 32  # in all the recipes that one plan keeps


@dataclass(frozen=True, slots=True, eq=False)
class Plan:
    estimator: Estimator
    request: Request
    layout: Layout  # of the arguments. The problem's is that of empty slices once padded
    is_empty: bool
    may_be_empty: bool  # only the data can tell; see `padding`
    problem: Problem
    strategy: Strategy
    p: Probabilities | None  # None: it differs from call to call, or belongs on a device
    gives_scalar: bool
    blocks: tuple[int, int] | None  # an axis of the batch, and how much of it to take at a time
    group_size: int | None  # in main memory, how many slices to take at a time
    is_staged: bool  # see `run_staged`
    searches: bool  # weighted values are found by narrowing, and not put in order
    _recipes: dict[int, Recipe] = field(default_factory=dict)

    def recipe(self, count: int | Array, p: Probabilities) -> Recipe:
        """For slices of `count` values without weights. It is worked out once, if it is small."""
        is_kept = p is self.p and type(count) is int
        if is_kept and count in self._recipes:
            return self._recipes[count]
        counts = CumulativeCounts(self.problem.rank_ns, p, count, len(self.problem.shape))
        recipe: Recipe = self.estimator.recipe(self.problem, counts)
        if is_kept:
            size = sum(ranks.size for ranks in recipe.ranks)
            if len(self._recipes) < min(_MOST_RANKS // (size or 1), _MOST_RECIPES):
                self._recipes[count] = recipe
        return recipe


def plan_for(estimator: Estimator, data: Operand, p: Any, weights: Any, request: Keywords) -> Plan:
    """`p` and `weights` are operands or None."""
    given = (data, p, weights)  # a symbolic length means something only in its own trace
    is_cached = data.library.eager or all(is_static(*each.array.shape) for each in given if each)
    make: Callable[..., Plan] = _cached_plan if is_cached else _make_plan
    known_p = p and (p.constant or p.form)
    accelerate = SETTINGS.get().accelerate
    return make(estimator, request, accelerate, data.form, known_p, weights and weights.form)


def with_strategy(plan: Plan, strategy: Strategy, length: int, searches: bool = False) -> Plan:
    """From the plan for one piece of the slices, that for all `length` values of them."""
    whole: dict[str, Any] = {"blocks": None, "group_size": None, "is_staged": False, "_recipes": {}}
    problem = replace(plan.problem, joined_length=length)
    return replace(plan, problem=problem, strategy=strategy, searches=searches, **whole)


def _make_plan(estimator: Estimator, keywords: Keywords, accelerate: bool, *known: Any) -> Plan:
    """What is `known` of the data, p and the weights is a form, a `Constant` or None."""
    request, forms = Request(*keywords), (getattr(each, "form", each) for each in known)
    data, p, weights = (form and Form(form[0], tuple(form[1]), *form[2:]) for form in forms)
    layout = _layout(estimator, request, data, p, weights)
    library, length = data.library, layout.data.after[-1]
    is_empty, may_be_empty = surely(length == 0), layout.may_be_empty
    if is_empty:  # each slice gets one masked value
        readable = data.readable and (weights is None or weights.readable)
        data, weights = data._replace(masked=True, readable=readable), None
    elif may_be_empty:
        data = data._replace(masked=True)
    others, omit = [form for form in (p, weights) if form], request.nan_policy == "omit"
    dtype = _result_dtype(estimator, request, data, p, is_empty)
    value_ns, dtype = _where_to_combine(estimator, data, others, dtype)
    counts_vary = weights is not None or data.masked or (omit and data.kind == "float")
    is_fixed = library.takes_host_ranks and not counts_vary and is_static(length)
    is_fixed &= not library.compiles_calls or isinstance(known[1], Constant)
    host_knows_n = is_fixed or data.on_host or library.chunked
    host_ranks = host_knows_n and not estimator.mixes and all(form.is_known for form in others)
    rank_ns = HOST if host_ranks else value_ns
    is_bounded = accelerate and library.works_in_blocks and is_static(*layout.shape)
    problem = Problem(
        value_ns,
        rank_ns,
        layout.padded() if is_empty or may_be_empty else layout,
        resolve_method(request.method),
        omit,
        tracked=any(form.tracked for form in others),
        dtype=arithmetic_dtype(value_ns, dtype, estimator.mixes),
        result_dtype=dtype,
        integral=value_ns.kind(dtype) != "float" and not is_empty,
        is_huge=is_bounded and length > parts.BLOCK,
    )
    probabilities = None
    if rank_ns is HOST and estimator.takes in ("points", None):
        probabilities = NO_PROBABILITIES
    elif rank_ns is HOST and isinstance(known[1], Constant):
        bits = bits_of(p.library, p.dtype)
        probabilities = known_probabilities(estimator, problem, known[1].values, bits)
    near = None
    if (
        library.finds_tails
        and estimator.near_p
        and weights is None
        and isinstance(known[1], Constant)
    ):
        near = as_probabilities(estimator, host_values(estimator, known[1].values))
    sorts_quickly = not counts_vary and getattr(data.dtype, "itemsize", 0) in (4, 8)
    strategy = choose_strategy(library, problem, data.on_host, accelerate, near, sorts_quickly)
    is_scalar = library is HOST and layout.result.after == ()
    is_scalar &= not (estimator.mixes and estimator.placement == "each")  # as in SciPy's mstats
    blocks = blocks_on_device(layout) if is_bounded else None
    is_program = library.compiles_calls and not is_empty and request.nan_policy != "raise"
    group_size = None
    if accelerate and value_ns is HOST and weights is None and probabilities and not is_empty:
        group_size = group_on_host(estimator, problem)
    searches = accelerate and library.sharded and weights is not None
    searches = searches and can_search(estimator, problem, library)
    has_gradient = problem.tracked or (searches and data.tracked)  # a search gives none
    is_smoothed = has_gradient and library.compiler == "xla"
    is_staged = bool(blocks or group_size or is_program or is_smoothed or may_be_empty)
    chosen = strategy, probabilities, is_scalar, blocks, group_size, is_staged
    searches = searches and not has_gradient
    return Plan(estimator, request, layout, is_empty, may_be_empty, problem, *chosen, searches)


_cached_plan = functools.lru_cache(_MOST_PLANS)(_make_plan)
_cached_layout = functools.lru_cache(_MOST_PLANS)(plan_layout)  # for a p that keeps changing


def _where_to_combine(
    estimator: Estimator, data: Form, others: list[Form], dtype: DType
) -> tuple[Adapter, DType]:
    """NumPy, if it can see all, since its operations cost least; and the result's dtype there."""
    library = data.library
    if library is HOST or not data.on_host or not all(f.is_known for f in (data, *others)):
        return library, dtype
    passes_over_data = estimator.mixes or estimator.placement == "each"
    if passes_over_data and library.threads() and math.prod(data.shape) > _WORTH_THREADS:
        return library, dtype
    nothing = HOST.xp.zeros(0, dtype=HOST.xp.int8)
    seen: Any = [library.to_host(library.to_device(nothing, each)) for each in (data.dtype, dtype)]
    return (library, dtype) if any(a.dtype == BFLOAT16 for a in seen) else (HOST, seen[1].dtype)


def _layout(
    estimator: Estimator, request: Request, data: Form, p: Form | None, weights: Form | None
) -> Layout:
    x_shape, weights_shape, axis = data.shape, weights and weights.shape, request.axis
    if data.library.chunked:
        if estimator.in_chunks is None:
            raise TypeError(
                "This function does not take Dask arrays; those of `fractile` itself do. "
                "If each slice lies within a chunk, apply it with `map_blocks`."
            )
        if p is not None and not p.readable:
            raise TypeError(f"`{estimator.names.p}` is a Dask array; compute it first.")
        x_shape = planning_shape(x_shape, axis)
        weights_shape = weights_shape and planning_shape(weights_shape, ())
    are_shares = estimator.takes == "shares" and not estimator.keeps_ends  # they make one result
    p_shape = () if p is None or are_shares else p.shape
    lengths = (*x_shape, *p_shape, *(weights_shape or ()))
    make: Callable[..., Layout] = _cached_layout if is_static(*lengths) else plan_layout
    keywords = axis, request.keepdims, estimator.names, estimator.placement
    layout = make(x_shape, p_shape, weights_shape, *keywords)
    return layout._replace(p=reshaping((2,), (*layout.p.after[:-1], 2))) if are_shares else layout


def _result_dtype(
    estimator: Estimator, request: Request, data: Form, p: Form | None, is_empty: bool
) -> DType:
    library, dtype = data.library, request.dtype
    if dtype is not None:  # an integer can't say that a slice is empty, unless a mask does
        keeps = not is_empty or estimator.mixes or estimator.placement == "each"
        return dtype if keeps else float_dtype(library, dtype)
    return quantile_dtype(library, data.dtype, p)
