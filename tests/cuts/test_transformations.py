"""Groups and windows with gradients, under `vmap`, and under the compilers."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import fractile
from fractile import grouped_quantile, rolling_quantile
from tests.accelerators.stand_ins import as_accelerator
from tests.cuts import draws
from tests.cuts.expected import places_of_windows
from tests.support import assert_same
from tests.transformations.compiling import COMPILER_WARNINGS, compiled
from tests.xla import enable_x64

pytestmark = COMPILER_WARNINGS
P, IDS = np.array([0.13, 0.52, 0.94]), np.arange(24) ** 2 % 7 - 1  # the groups 2, 4 and 5 are empty
RNG = np.random.default_rng(0)
X, WEIGHTS = np.round(RNG.normal(size=(24, 2)), 1), RNG.random((24, 2)) * 2 + 0.6
X[3, 0] = np.nan


def _grouped(weighted=False, **keywords):
    def call(x, p, weights, ids=IDS):
        given = {"weights": weights if weighted else None, "nan_policy": "omit", **keywords}
        return grouped_quantile(x, p, ids, num_groups=6, **given)

    return call


def _rolling(window, **keywords):
    return lambda x, p, *_: rolling_quantile(x, p, window, **keywords)


CALLS = {
    "groups": _grouped(),
    "groups, a NaN": _grouped(nan_policy="propagate", method="median_unbiased"),
    "groups, weights": _grouped(True),
    "groups, a step": _grouped(True, method="averaged_inverted_cdf"),
    "groups, smooth": _grouped(method="harrell-davis"),
    "groups, smooth weights": _grouped(True, method="harrell-davis", weight_kind="relative"),
    "windows": _rolling(4),
    "long windows": _rolling(301, edges="mirror", min_count=1, step=5),
    "boxes": _rolling((3, 2), axis=(0, 1), center=True, edges="wrap", min_count=2),
    "smooth windows": _rolling(5, method="harrell-davis", min_count=3),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def _loss(xp, found):
    """Each result counts differently."""
    factors = np.cos(np.arange(np.prod(found.shape))).reshape(found.shape)
    return xp.sum(xp.where(found == found, found, 0.0) * xp.asarray(factors))


def _gradients(call, *given):
    leaves = [torch.tensor(each, requires_grad=True) for each in given]
    loss = _loss(torch, call(*leaves))
    if not loss.requires_grad:
        return [np.zeros_like(each) for each in given]
    return [g.numpy() for g in torch.autograd.grad(loss, leaves, materialize_grads=True)]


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


@each_call
def test_jit_and_grad(call):
    def loss(*given):
        return _loss(jnp, found := call(*given)), found

    with enable_x64():
        gradients, found = jax.jit(jax.grad(loss, (0, 1, 2), has_aux=True))(X, P, WEIGHTS, IDS)
    assert_same(found, call(X, P, WEIGHTS), 1e-12)
    for each, expected in zip(gradients, _gradients(call, X, P, WEIGHTS), strict=True):
        assert_same(each, expected, 1e-9)


@pytest.mark.parametrize("kind", [draws.groups, draws.windows])
@pytest.mark.parametrize("seed", range(10))
def test_jit_without_float64(kind, seed):
    draw = kind(seed, dtypes=["float32", "float32", "float16", "uint8"])
    traced = jax.jit(lambda zero: draw(lambda array: jnp.asarray(array) + zero.astype(array.dtype)))
    draw.check(np.asarray(traced(0)), 2.0**-23)


@pytest.mark.parametrize("name", ["groups", "groups, weights", "windows", "boxes"])
@pytest.mark.parametrize(
    "mapped", [(0, None, None, None), (None, 0, 0, None), (None, None, None, 0)]
)
def test_vmap(name, mapped):
    pairs = [np.stack([each, each[::-1]]) for each in (X, P, WEIGHTS, IDS)]
    given = [pair if axis == 0 else pair[0] for pair, axis in zip(pairs, mapped, strict=True)]
    second = [pair[int(axis == 0)] for pair, axis in zip(pairs, mapped, strict=True)]
    expected = [CALLS[name](X, P, WEIGHTS), CALLS[name](*second)]
    assert_same(jax.vmap(CALLS[name], mapped)(*map(jnp.asarray, given)), expected, 1e-5)
    assert_same(torch.vmap(CALLS[name], mapped)(*map(torch.tensor, given)), expected, 1e-12)


@pytest.mark.parametrize("name", ["groups", "boxes"])
def test_vmap_of_grad(name):
    gradient = jax.grad(lambda x: _loss(jnp, CALLS[name](x, P, None)))
    expected = [_gradients(lambda x: CALLS[name](x, P, None), each)[0] for each in (X, -X)]
    assert_same(jax.jit(jax.vmap(gradient, 1))(np.stack([X, -X], 1)), expected, 1e-5)


@pytest.mark.parametrize("name", ["groups", "groups, weights", "windows", "long windows"])
def test_a_cpu_calls_the_kernel_and_an_export_does_not(name):
    traced, given = jax.jit(lambda x, w, ids: CALLS[name](x, 0.4, w, ids)), (X, WEIGHTS, IDS)
    text = traced.lower(*given).as_text()
    assert "@fractile_" in text
    assert "stablehlo.sort" not in text
    exported = jax.export.export(traced, platforms=["cpu", "cuda", "tpu"])(*given)
    assert "custom_call @fractile_" not in exported.mlir_module()
    assert_same(exported.call(*given), CALLS[name](X, 0.4, WEIGHTS), 1e-5)


@pytest.mark.parametrize("name", ["groups", "groups, weights", "boxes"])
@pytest.mark.parametrize("kind", [AxisType.Auto, AxisType.Explicit], ids=str)
@pytest.mark.parametrize("spec", [("a",), (None, "a")], ids=str)
def test_sharded_arrays(name, kind, spec):
    mesh = jax.make_mesh((2,), ("a",), (kind,), devices=jax.devices("cpu")[:2])
    x, weights = jax.device_put((X, WEIGHTS), NamedSharding(mesh, PartitionSpec(*spec)))
    call = lambda x, weights: CALLS[name](x, 0.4, weights)  # noqa: E731
    for found in (call(x, weights), jax.jit(call)(x, weights)):
        assert_same(found, call(X, WEIGHTS), 1e-5)


def test_traced_ids_need_a_number_and_are_not_checked():
    x, ids = jnp.array([1.0, 2, 3, 4]), jnp.array([0, 7, 0, -3])
    with pytest.raises(ValueError, match="Pass `num_groups`, as a static argument"):
        jax.jit(lambda x, ids: grouped_quantile(x, 0.5, ids))(x, ids)
    with pytest.raises(TypeError, match=r"`window` is .*static argument"):
        jax.jit(lambda x, window: rolling_quantile(x, 0.5, window))(x, 2)
    found = jax.jit(lambda x, ids: grouped_quantile(x, 0.5, ids, num_groups=2))(x, ids)
    assert_same(found, [2, np.nan])
    assert_same(jax.jit(lambda x: grouped_quantile(x, 0.5, [1, 0, 1, 0]))(x), [3, 2])


def test_a_bad_traced_weight_spoils_only_its_group():
    call = jax.jit(lambda w: grouped_quantile(jnp.arange(4.0), 0.5, [0, 0, 1, 1], weights=w))
    assert_same(call(jnp.array([1, -1, 1.0, 1])), [np.nan, 2.5])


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


@pytest.mark.parametrize("name", ["groups", "groups, a step", "windows", "boxes"])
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

    program = torch.export.export(Model(), tuple(map(torch.tensor, (-X, WEIGHTS, IDS * 0))))
    assert "fractile" not in str(program.graph)
    found = program.module()(*map(torch.tensor, (X, WEIGHTS, IDS)))
    assert_same(found, CALLS[name](X, 0.4, WEIGHTS), 1e-12)
