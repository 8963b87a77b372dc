"""The plan step: all that follows from shapes, dtypes, keywords and the p that the host knows."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias, cast

from .._containers.operand import Form
from .._core.layout import Layout, Shape, layout_for, reshaping
from .._core.namespace import Array, is_static
from .._core.problem import Problem, Recipe
from .._core.ranks.cumulative import CumulativeCounts
from .._core.ranks.probabilities import NO_PROBABILITIES, Probabilities
from .._core.ranks.tabulated import MOST_PROBABILITIES
from .._libraries.adapter import Adapter
from .._libraries.numpy import HOST
from .._select.cuda import switch
from .._select.needs import Needs, Select, Selected
from .._select.selectors import choose_selector
from .._select.settings import SETTINGS
from .arguments.keywords import Request
from .arguments.probabilities import constant_probabilities
from .check import Call
from .estimator import Estimator
from .pattern import extent_of, pattern_of

_MOST_PLANS = 256
_MOST_RANKS, _MOST_RECIPES = 2**13, 32  # in all the recipes that one plan keeps

Route: TypeAlias = Callable[["Plan", Call], Array]  # the last three steps, as a route takes them


@dataclass(slots=True, eq=False)
class Plan:
    """Calls share it. Only the fields without an argument change, as it remembers more."""

    estimator: Estimator
    request: Request
    layout: Layout  # of the arguments. The problem's differs if the slices must be padded
    needs: Needs
    p: Probabilities | None  # None: it differs from call to call, or belongs on a device
    gives_scalar: bool
    problem: Problem = field(init=False)
    route: Route | None = field(init=False, default=None)
    _select: Select | None = field(init=False, default=None)
    _recipes: dict[int, Recipe] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.problem = self.needs.problem

    def select(self, array: Array, present: Array | None) -> Selected:
        """The slices of the data, by the first selector that accepts."""
        self._select = self._select or choose_selector(self.needs)
        return self._select(array, present)

    def joined(self, length: int) -> "Plan":
        """From the plan for one piece of the slices, that for all `length` values of them."""
        problem = self.problem._replace(joined_length=length)
        return replace(self, needs=self.needs._replace(problem=problem))

    def recipe(self, count: int | Array, p: Probabilities) -> Recipe:
        """For slices of `count` values without weights. It is worked out once, if it is small."""
        recurs = p is self.p and p.values is not None and p.values.size <= MOST_PROBABILITIES
        is_kept = p is self.p and type(count) is int
        if is_kept and count in self._recipes:
            return self._recipes[count]
        assert self.estimator.recipe is not None
        counts = CumulativeCounts(self.problem.rank_ns, p, count, len(self.problem.shape), recurs)
        recipe = self.estimator.recipe(self.problem, counts)
        if is_kept:
            size = len(recipe.ranks) and recipe.ranks[0].size * len(recipe.ranks)
            if len(self._recipes) < min(_MOST_RANKS // (size or 1), _MOST_RECIPES):
                self._recipes[count] = recipe
        return recipe


def plan_for(call: Call) -> Plan:
    return plan_for_forms(call.estimator, call.request, *call.forms())


def plan_for_forms(
    estimator: Estimator, request: Request, data: Form, p: Form | None, weights: Form | None
) -> Plan:
    """Also for a caller that has no array of the data, and brings its own `Slices`."""
    is_cached = data.traits.library.eager or all(  # a symbol means something only in its own trace
        is_static(*form.shape) for form in (data, p, weights) if form
    )
    make = _cached_plan if is_cached else _make_plan
    gpu_kernel = data.traits.library.cuda is not None and switch.is_on()
    return make(estimator, request, SETTINGS.get().accelerate, gpu_kernel, data, p, weights)


@functools.lru_cache(64)
def plan_of_block(plan: Plan, shape: Shape, of_p: Shape | None = None) -> Plan:
    """For some of the slices, which are laid out already in the namespace of the values.

    So is their part of p, if it has the shape `of_p`.
    """
    layout, library = plan.layout.laid_out(shape), cast(Adapter, plan.problem.value_ns)
    layout = layout if of_p is None else layout._replace(p=reshaping(of_p, of_p))
    return replace(
        plan, layout=layout, needs=plan.needs.with_layout(layout)._replace(library=library)
    )


def _make_plan(
    estimator: Estimator,
    request: Request,
    accelerate: bool,
    gpu_kernel: bool,
    data: Form,
    p: Form | None,
    weights: Form | None,
) -> Plan:
    layout = _layout(estimator, request, data, p, weights)
    extent = extent_of(layout, data)
    of_p = (p.traits, p.constant) if p else (None, None)
    of_weights = weights.traits if weights and not extent.is_empty else None
    needs = pattern_of(
        estimator, request, accelerate, gpu_kernel, extent, data.traits, *of_p, of_weights
    )
    needs = needs.with_layout(layout.padded() if extent.is_empty or extent.may_be_empty else layout)
    is_scalar = needs.library is HOST and layout.result.after == ()
    is_scalar &= not (estimator.mixes and estimator.placement == "each")  # as in SciPy's mstats
    return Plan(estimator, request, layout, needs, _known_p(estimator, needs.problem, p), is_scalar)


_cached_plan = functools.lru_cache(_MOST_PLANS)(_make_plan)


def _layout(
    estimator: Estimator, request: Request, data: Form, p: Form | None, weights: Form | None
) -> Layout:
    library, axis = data.traits.library, request.axis
    layout = layout_for(
        library.planning_shape(data.shape, axis),
        () if p is None or estimator.joins_shares else p.traits.library.planning_shape(p.shape, ()),
        library.planning_shape(weights.shape, ()) if weights else None,
        axis,
        request.keepdims,
        estimator.names,
        estimator.placement,
    )
    if estimator.joins_shares:
        return layout._replace(p=reshaping((2,), (*layout.p.after[:-1], 2)))
    return layout


def _known_p(estimator: Estimator, problem: Problem, p: Form | None) -> Probabilities | None:
    if problem.rank_ns is not HOST:
        return None
    if p is None or estimator.takes == "points":
        return NO_PROBABILITIES
    return None if p.constant is None else constant_probabilities(estimator, p, problem.layout.p)
