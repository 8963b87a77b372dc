"""Groups and windows in PyTorch: gradients, `vmap` and the compilers."""

import functools

import numpy as np
import pytest
import torch

import fractile
from fractile import grouped_quantile, rolling_quantile
from tests.accelerators.stand_ins import as_accelerator
from tests.cuts import draws
from tests.cuts.calls import (
    CALLS,
    IDS,
    WEIGHTS,
    P,
    X,
    each_call,
    each_mapping,
    loss_of,
    mapped_inputs,
)
from tests.cuts.expected import EDGES, places_of_windows
from tests.support import assert_same
from tests.transformations.compiling import COMPILER_WARNINGS, compiled

pytestmark = COMPILER_WARNINGS


def _gradients(call, *given):
    leaves = [torch.tensor(each, requires_grad=True) for each in given]
    loss = loss_of(torch, call(*leaves))
    if not loss.requires_grad:
        return [np.zeros_like(each) for each in given]
    return [g.numpy(force=True) for g in torch.autograd.grad(loss, leaves, materialize_grads=True)]


def _slice_by_slice(draw, x, p, weights):
    """With `quantile` on tensors."""
    keywords = dict(draw.keywords)
    method, axis = keywords.pop("method"), keywords.pop("axis")
    if draw.function is grouped_quantile:
        number, _ = keywords.pop("num_groups"), keywords.pop("weights", None)
        found = []
        for group in range(number):
            own = (slice(None),) * (axis % x.ndim) + (np.flatnonzero(draw.third == group),)
            its = weights.expand(x.shape)[own] if "weights" in draw.keywords else None
            given = {"method": method, "weights": its, "keepdims": True, **keywords}
            found.append(fractile.quantile(x[own], p, axis=(axis,), **given).movedim(axis, 0))
        return torch.stack(found, axis % x.ndim + 1)
    axes = range(x.ndim) if axis is None else np.atleast_1d(axis) % x.ndim
    least = keywords.pop("min_count") or np.prod(np.broadcast_to(draw.third, len(axes)))
    shape, windows = places_of_windows(draw.x.shape, draw.third, axes, **keywords)
    windows = [each[~np.isnan(draw.x.ravel()[each])] for each in windows]
    found = [
        fractile.quantile(x.ravel()[each], p, method=method, keepdims=True)
        if len(each) >= least
        else torch.full_like(p, torch.nan)
        for each in windows
    ]
    return torch.stack(found, -1).reshape(len(p), *shape) if found else p.new_ones(len(p), *shape)


@pytest.mark.parametrize("kind", [draws.groups, draws.windows])
@pytest.mark.parametrize("way", ["kernel", "sort", "device"])
def test_each_gradient_is_what_quantile_gives(kind, way):
    for draw in (kind(seed, dtypes=["float64"]) for seed in range(60)):
        x = np.where(np.isinf(draw.x), 9.0, draw.x)
        weights = np.float64(draw.keywords.get("weights", 1))
        draw = draw._replace(x=x)

        def ours(x, p, weights, draw=draw):
            given = draw.keywords | ({"weights": weights} if "weights" in draw.keywords else {})
            return draw.function(x, p, draw.third, **given)

        expected = _gradients(functools.partial(_slice_by_slice, draw), x, P, weights)
        with as_accelerator() if way == "device" else fractile.options(accelerate=way == "kernel"):
            found = _gradients(ours, x, P, weights)
        counts = np.where(weights > 0, 1, 0)  # the gradient in a weight of zero means nothing
        for each, other, factor in zip(found, expected, (1, 1, counts), strict=True):
            np.testing.assert_allclose(
                each * factor, other * factor, 1e-7, 1e-7, err_msg=repr(draw)
            )


@pytest.mark.parametrize("name", ["groups", "groups, weights", "windows", "boxes"])
@each_mapping
def test_vmap(name, mapped):
    given, second = mapped_inputs(mapped)
    expected = [CALLS[name](X, P, WEIGHTS), CALLS[name](*second)]
    assert_same(torch.vmap(CALLS[name], mapped)(*map(torch.tensor, given)), expected, 1e-12)


@each_call
def test_torch_compile(call):
    whole = compiled(lambda x, p, weights, ids: call(x, p, weights, ids), fullgraph=True)
    found = _gradients(lambda *given: whole(*given, torch.tensor(IDS)), X, P, WEIGHTS)
    for each, expected in zip(found, _gradients(call, X, P, WEIGHTS), strict=True):
        assert_same(each, expected, 1e-9)


def test_inductor_calls_the_kernel():
    def three(x, weights, ids):
        return [CALLS[name](x, 0.4, weights, ids) for name in ("groups", "groups, a step", "boxes")]

    whole, given = compiled(three, "inductor", fullgraph=True), (X, WEIGHTS, IDS)
    with torch.profiler.profile() as profile:
        found = whole(*map(torch.tensor, given))
    names = {f"fractile::{name}" for name in ("count_cut", "select_cut", "order_groups")}
    assert names <= {event.name for event in profile.events()}
    for each, expected in zip(found, three(*given), strict=True):
        assert_same(each, expected, 1e-12)


@pytest.mark.parametrize("name", ["groups", "groups, weights", "windows", "boxes"])
def test_one_graph_serves_every_length(name):
    graphs = []
    call = lambda x, weights, ids: CALLS[name](x, 0.4, weights, ids)  # noqa: E731
    whole = compiled(
        call, lambda graph, _: graphs.append(graph) or graph, fullgraph=True, dynamic=True
    )
    for length in (24, 17, 9):
        given = X[:length], WEIGHTS[:length], IDS[:length]
        assert_same(whole(*map(torch.tensor, given)), call(*given), 1e-12)
    assert len(graphs) == 1


@pytest.mark.parametrize("name", ["groups", "groups, weights", "boxes"])
def test_torch_export(name):
    class Model(torch.nn.Module):
        def forward(self, x, weights, ids):
            return CALLS[name](x, 0.4, weights, ids)

    example = tuple(torch.tensor(each[:9]) for each in (X, WEIGHTS, IDS))
    length = {0: torch.export.Dim("n", min=4)}
    program = torch.export.export(Model(), example, dynamic_shapes=[length] * 3)
    assert "fractile" not in str(program.graph)
    found = program.module()(*map(torch.tensor, (X, WEIGHTS, IDS)))
    assert_same(found, CALLS[name](X, 0.4, WEIGHTS), 1e-12)


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")
@pytest.mark.parametrize(
    "name", ["groups", "groups, weights", "groups, smooth", "windows", "boxes"]
)
def test_a_trace_serves_a_longer_input(name):
    def call(x, weights, ids):
        return CALLS[name](x, 0.4, weights, ids)

    traced = torch.jit.trace(call, tuple(torch.tensor(each[:7]) for each in (X, WEIGHTS, IDS)))
    longer = np.tile(X, (20, 1)).cumsum(0), np.tile(WEIGHTS, (20, 1)) / 40, np.tile(IDS, 20)
    assert_same(traced(*map(torch.tensor, longer)), call(*longer), 1e-10)
    with pytest.raises(ValueError, match="Pass `num_groups`"):
        torch.jit.trace(lambda x: grouped_quantile(x, 0.5, x.long()), torch.ones(3))


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")
@pytest.mark.parametrize("edges", EDGES)
def test_a_captured_window_may_be_as_long_as_its_example(edges):
    class Model(torch.nn.Module):
        def forward(self, x):
            return rolling_quantile(x, 0.4, 5, edges=edges, min_count=2, step=7)

    programs = [torch.jit.trace(Model(), torch.ones(5 if edges == "valid" else 3, 1))]
    shapes = [{0: torch.export.Dim.DYNAMIC}]
    programs += [torch.export.export(Model(), (torch.ones(20, 2),), dynamic_shapes=shapes).module()]
    for program in programs:
        assert_same(program(torch.tensor(X).float()), Model()(X), 1e-6)


def test_vmap_over_nothing():
    assert torch.vmap(lambda x: rolling_quantile(x, 0.5, 3))(torch.ones(0, 7)).shape == (0, 7)
    assert torch.vmap(lambda x: CALLS["groups"](x, 0.5, None))(torch.ones(0, 24)).shape == (0, 6)


@pytest.mark.parametrize("name", ["groups, weights", "windows"])
def test_a_length_that_depends_on_the_data(name):
    def call(x, weights, ids):
        kept = x[:, 1] > 0
        return CALLS[name](x[kept], 0.4, weights[kept], ids[kept])

    with torch._dynamo.config.patch(capture_dynamic_output_shape_ops=True):
        found = compiled(call, "eager", fullgraph=True)(*map(torch.tensor, (X, WEIGHTS, IDS)))
    assert_same(found, call(X, WEIGHTS, IDS), 1e-12)
