"""The kernel's search by weight, under both compilers, gives what the sort path gives."""

import jax
import numpy as np
import pytest
import torch

from fractile._call import weighing
from fractile._select.host import costs, torch_operator
from tests.differential.draws import WEIGHTS, draws
from tests.differential.judge import assert_equal, sorted_result
from tests.differential.reach import must_reach
from tests.differential.test_compiled import spy
from tests.differential.test_xla import forced
from tests.support import METHODS
from tests.xla import enable_x64

SHORT = (costs, "WEIGHTED_SLICE", 2), (torch_operator, "WORTH_AN_OPERATOR", 0)
COUNT = 10
FUNCTIONS = ["quantile"] * 5 + ["median", "iqr", "winsorize"]


def weighted_draws(seed, count, dtypes):
    """Every other one has weights so light that several values lie in a unit."""
    kinds = [kind for kind in WEIGHTS if kind not in ("none", "mask")]
    methods = [name for name in METHODS if name != "harrell-davis"]
    for number in range(count):
        kind = kinds[(seed + number) % len(kinds)]
        (draw,) = draws(seed * 1000 + number, 1, [(3, 90)], FUNCTIONS, dtypes, kind)
        method = "linear" if number % 3 == 0 else methods[(seed + number * 5) % len(methods)]
        weights = draw.weights if kind == "whole" else draw.weights.astype("f4") / 8 ** (number % 2)
        yield draw._replace(p=draw.p[:: 1 + len(draw.p) // 4], method=method, weights=weights)


def compare(draw, found, expected):
    assert_equal(found[0], expected[0], draw)
    for ours, theirs in zip(found[1:], expected[1:], strict=True):
        size = np.abs(theirs[np.isfinite(theirs)]).max(initial=1)
        np.testing.assert_allclose(ours, theirs, 1e-4, 1e-5 * size, err_msg=repr(draw))


def in_jax(draw):
    """The result, and its gradients in the data, the weights and p."""

    def with_gradients(*arrays):
        found, pull_back = jax.vjp(
            lambda x, w, p: draw._replace(p=draw.p if p is None else p).call(x, w), *arrays
        )
        return found, *pull_back(jax.numpy.isfinite(found).astype(found.dtype))

    if draw.x.dtype.itemsize < 4 or draw.x.dtype.kind != "f" or draw.weighting == "whole":
        return [np.asarray(jax.jit(lambda x, w: draw.call(x, w))(draw.x, draw.weights))]
    if draw.function != "quantile" or "inverted" in draw.method:  # those need a known p
        return jax.device_get(
            jax.jit(lambda x, w: with_gradients(x, w, None)[:3])(draw.x, draw.weights)
        )
    return jax.device_get(jax.jit(with_gradients)(draw.x, draw.weights, np.float32(draw.p)))


@pytest.mark.parametrize("x64", [False, True])
def test_under_jit(x64, monkeypatch):
    calls = spy(monkeypatch, weighing, "reached_recipe")
    dtypes = ["f8", "f8", "f4", "i8", "u8"] if x64 else ["f4", "f4", "f4", "f2", "i1", "u4"]
    with forced(*SHORT), enable_x64(x64):
        for draw in weighted_draws(int(x64), COUNT, dtypes):
            compare(draw, in_jax(draw), sorted_result(in_jax, draw))
    assert len(calls) >= COUNT


def in_torch(draw, call):
    arrays = [torch.tensor(each) for each in (draw.x, draw.weights)]
    leaves = [a.requires_grad_() for a in arrays if a.dtype in (torch.float32, torch.float64)]
    found = call(*arrays)
    gradients = []
    if found.requires_grad:
        factors = found.isfinite().to(found.dtype)
        gradients = torch.autograd.grad(found, leaves, factors, materialize_grads=True)
    return [each.detach().numpy() for each in (found, *gradients)]


def check_torch(draw):
    torch._dynamo.reset()
    found = in_torch(draw, torch.compile(draw.call, backend="aot_eager", fullgraph=True))
    compare(draw, found, sorted_result(in_torch, draw, draw.call))
    torch._dynamo.reset()


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")
def test_under_torch_compile(monkeypatch):
    calls = spy(monkeypatch, weighing, "reached_recipe")
    with forced(*SHORT):
        for draw in weighted_draws(2, COUNT, ["f4", "f8", "f8", "f2", "i2", "u4", "u8"]):
            check_torch(draw)
    assert len(calls) >= COUNT


@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")
@must_reach
def test_every_line():
    (draw,) = draws(0, 1, [(3, 90)], ["quantile"], ["f4"], "decimal")
    draw = draw._replace(p=[0.3, 1], x=np.round(draw.weights.cumsum(-1) % 5), method="linear")
    check_torch(draw)  # too short for a search
    with forced(*SHORT):
        check_torch(draw)
        for other in (
            draw._replace(method="inverted_cdf"),
            draw._replace(method="lower"),
        ):
            compare(other, in_jax(other), sorted_result(in_jax, other))
        x, weights = draw.x, draw.weights
        assert jax.jit(draw._replace(p=[]).call)(x, weights).shape == (3, 0)
        exported = jax.export.export(jax.jit(draw.call))(x, weights)
        mapped = jax.jit(jax.vmap(lambda w: draw.call(x, w)))
        for found in (exported.call(x, weights), mapped(weights[None])[0]):
            assert_equal(np.asarray(found), sorted_result(draw.call, x, weights), draw)
