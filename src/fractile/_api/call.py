"""Joining the steps of a call: arguments in, a `Problem` for the core, a result out."""

from typing import Any, NamedTuple

from .._backends.choice import choose_plan, make_slices
from .._backends.intake import Operand
from .._backends.standard import Backend
from .._core.estimate import Estimate, estimate, finish, without_nans
from .._core.layout import Layout, Names, Placement, Rearrangement, plan_layout
from .._core.methods import Inverse, Method
from .._core.slices import Problem, Summands, Weights
from .._core.space import Array, DType, either
from .checks import check_policies, refuse_chunks, refuse_nans
from .probabilities import GivenP, planned_p
from .weights import GivenWeights, planned_weights, take_weights


class Request(NamedTuple):
    """The keywords that the public functions share, as the caller gave them."""

    axis: object = 0
    nan_policy: object = "propagate"
    keepdims: object = None
    weights: Any = None
    weight_kind: object = "frequency"
    names: Names = Names()
    placement: Placement = "dropped"
    dtype: DType = None  # of the result, if not the usual one. Integers are rounded
    summands: Summands | None = None  # of weights that are sums


class Call(NamedTuple):
    data: Operand  # as the caller gave it
    layout: Layout
    kept: Operand  # without what boolean weights leave out; never empty
    kept_layout: Layout
    problem: Problem
    invalid: Array | None  # results whose p or weights are bad, but could not be read
    dtype: DType  # of the result

    def deliver(self, found: Estimate) -> Any:
        """The result in the caller's shape, dtype and kind of array."""
        space, layout = self.data.space, self.layout
        if space.kind(self.dtype) == "float":
            values = space.adopt(finish(self.problem, found, self.invalid), self.dtype)
        else:
            values = self._picked_integers(found)
        if self.data.with_mask is None:
            return space.deliver(layout.result(space.xp, values))
        missing = _spread(space, found.empty, values)
        if found.has_nan is not None:  # a slice of nothing but NaN has no weight, yet is not empty
            missing = missing & ~space.adopt(found.has_nan)
        return self._masked(layout.result(space.xp, values), layout.result(space.xp, missing))

    def _picked_integers(self, found: Estimate) -> Array:
        """Integers have no NaN, so the dtype's smallest value stands in for it."""
        space, spoiled = self.data.space, either(found.empty, self.invalid)
        values = space.adopt(found.values, self.dtype)
        if spoiled is None or self.problem.plan.never(spoiled):
            return values
        smallest = space.adopt(space.xp.iinfo(self.dtype).min, self.dtype)
        return space.xp.where(space.adopt(spoiled), smallest, values)

    def _masked(self, values: Array, missing: Array) -> Any:
        assert self.data.with_mask is not None
        return self.data.space.deliver(self.data.with_mask(values, missing))

    def laid_out(self) -> tuple[Array, Array | None]:
        """The slices in the data's space, and which of their values are unmasked."""
        (array, space, _, present, *_), layout = self.kept, self.kept_layout
        values = layout.slices(space.xp, array)
        return values, None if present is None else layout.slices(space.xp, present)

    def deliver_slices(self, values: Array) -> Any:
        """A result with one entry for each value of the data, from its sortable form."""
        (array, space, _, present, with_mask, *_), layout = self.data, self.layout
        xp = space.xp
        if layout is not self.kept_layout:
            values = values[..., :0]
        else:
            values = space.from_sortable(values, array.dtype)
        values = layout.unsliced(xp, space.adopt(values, array.dtype))
        if array.ndim == 0 and layout.shape == (1,):
            values = xp.reshape(values, ())
        if with_mask is None:
            return space.deliver(values)
        return self._masked(values, _spread(space, None if present is None else ~present, values))


def _spread(space: Backend, mask: Array | None, like: Array) -> Array:
    nothing = space.xp.zeros_like(like, dtype=space.xp.bool)
    return nothing if mask is None else nothing | space.adopt(mask)


def quantiles(data: Operand, p: GivenP, method: Method, request: Request) -> Any:
    if data.space.chunked:
        from .chunked import chunked_quantiles

        return chunked_quantiles(data, p, method, request)
    call = prepare(data, p, method, request)
    return call.deliver(estimate(call.problem, method))


def prepare(data: Operand, p: GivenP, method: Method, request: Request) -> Call:
    check_policies(request.nan_policy, request.weight_kind)
    refuse_chunks(data.space)
    space, names, omit = data.space, request.names, request.nan_policy != "propagate"
    given = None if request.weights is None else take_weights(data, request.weights)
    p_shape = tuple(p.operand.array.shape)
    layout = plan_layout(
        tuple(data.array.shape),
        p_shape if p.tails is None else (),  # both ends make one result
        None if given is None else tuple(given.operand.array.shape),
        request.axis,
        request.keepdims,
        names,
        request.placement,
    )
    arrange_p = layout.p
    if p.tails is not None:
        arrange_p = Rearrangement(p_shape, None, (*layout.p.after[:-1], *p_shape))
    dtype = result_dtype(data, p.operand) if request.dtype is None else request.dtype
    integral = space.kind(dtype) != "float" and layout.data.after[-1] != 0
    if space.kind(dtype) != "float":
        working = space.real if integral else space.default_float
    else:
        working = dtype if space.precision(dtype) >= 24 else space.xp.float32
    kept, kept_layout = data, layout
    if given is not None and given.operand.kind == "bool":
        kept, given = keep_only(data, given.operand.array), None
    if layout.data.after[-1] == 0:
        (kept, kept_layout), given = _one_absent_value(data, layout, working), None
        dtype = dtype if space.kind(dtype) == "float" else working
    plan = choose_plan(kept, kept_layout.data.after[-1], _on_host(p), _weights_state(given), omit)
    probabilities, invalid = planned_p(p, plan, arrange_p, names.p)
    weights = None
    if given is not None:
        relative, counted = request.weight_kind == "relative", not isinstance(method, Inverse)
        if request.summands is not None:  # light weights are warned of as they were given
            counted = counted and request.summands.total < 2 and request.summands.grain > 0
        weights, bad = planned_weights(given, plan, layout, relative, counted)
        weights, invalid = _without_masked(weights, data, plan, layout), either(invalid, bad)
        weights = weights._replace(summands=request.summands)
    slices = make_slices(kept, kept_layout, plan)
    problem = Problem(space, plan, slices, probabilities, weights, omit, working, bool(integral))
    if request.nan_policy == "raise":
        refuse_nans(space, _counted_nans(problem), names.x)
    return Call(data, layout, kept, kept_layout, problem, invalid, dtype)


def result_dtype(data: Operand, other: Operand) -> DType:
    space, dtype = data.space, data.array.dtype
    if data.kind != "float":
        dtype = space.default_float
    elif not getattr(dtype, "isnative", True):
        dtype = dtype.newbyteorder()
    if other.kind != "float" or not other.promotes or other.array.dtype == dtype:
        return dtype
    ours, theirs = space.precision(dtype), space.precision(other.array.dtype)
    if max(ours, theirs) < 24 and ours != theirs:
        return space.xp.float32  # neither half precision holds the other
    return result_dtype(other, other) if theirs > ours else dtype


def keep_only(data: Operand, mask: Array) -> Operand:
    """The data with more entries masked. `mask` broadcasts against it."""
    space, mask = data.space, data.space.adopt(mask)
    if data.present is not None:
        mask = space.xp.logical_and(*space.aligned(data.present, mask))
    return data._replace(present=mask)


def _on_host(given: GivenP | GivenWeights) -> bool:
    return given.host is not None and not given.tracked


def _weights_state(given: GivenWeights | None) -> bool | None:
    return None if given is None else _on_host(given)


def _one_absent_value(data: Operand, layout: Layout, dtype: DType) -> tuple[Operand, Layout]:
    """Empty slices, padded so that there is something to gather."""
    space, xp = data.space, data.space.xp
    empty = layout.slices(xp, space.adopt(data.array, dtype))
    padded = xp.astype(xp.sum(empty, axis=-1, keepdims=True), dtype)
    absent = xp.zeros_like(padded, dtype=xp.bool)
    return data._replace(array=padded, kind="float", present=absent), layout.of_slices(padded.shape)


def _without_masked(weights: Weights, data: Operand, plan: Backend, layout: Layout) -> Weights:
    if data.present is None:
        return weights
    on_host = None if plan is data.space else data.space.to_host(data.present)
    present = layout.slices(plan.xp, plan.adopt(data.present if on_host is None else on_host))
    return weights._replace(values=plan.xp.where(present, weights.values, 0))


def _counted_nans(problem: Problem) -> Array | None:
    if problem.weights is None:
        return problem.slices.has_nan()
    return without_nans(problem._replace(omit=False), problem.weights)[1]
