"""PyTorch's side: its transformations, and what the driver is told."""

import concurrent.futures
import functools

import numpy as np
import pytest
import torch
from torch.autograd import forward_ad
from torch.utils.checkpoint import checkpoint

import fractile
from fractile._select.cuda import torch_operator
from fractile._select.selectors import SELECTORS
from tests.accelerators import rigs, stand_ins
from tests.accelerators.workloads import WORKLOADS, host_arrays
from tests.api import test_ways as ways
from tests.cuda import libcuda
from tests.cuda.torch_on_cpu import as_cuda, at_every_length, at_first_use
from tests.differential.judge import sorted_result
from tests.support import assert_same
from tests.transformations.compiling import COMPILER_WARNINGS, compiled

pytestmark = COMPILER_WARNINGS

CALLS = {
    "long": lambda x: fractile.quantile(x, [0.2, 0.7], axis=(1,), nan_policy="omit"),
    "short": lambda x: fractile.median(x, axis=0),
    "masked": lambda x: fractile.median(x, axis=None, weights=x > -1),
    "p in the data": lambda x: fractile.quantile(x, x[:, -1:].sigmoid(), axis=1, nan_policy="omit"),
    "boxes": lambda x: fractile.rolling_quantile(x, 0.5, 3, axis=None, center=True, min_count=2),
}


def _data(rng, *shape):
    x = torch.tensor(np.round(rng.normal(size=shape), 1))
    x[..., 1, 2] = torch.nan
    return x


def _loss(call):
    return lambda x: call(x).nan_to_num().square().sum()


def _backward(call):
    return lambda x: torch.autograd.grad(call(leaf := x.clone().requires_grad_()), leaf)[0]


def _forward(call, x):
    with forward_ad.dual_level():
        return forward_ad.unpack_dual(call(forward_ad.make_dual(x, x.nan_to_num().cos()))).tangent


TRANSFORMATIONS = {
    "compile": lambda call, x: compiled(call, fullgraph=True)(x),
    "dynamic": lambda call, x: compiled(call, fullgraph=True, dynamic=True)(x),
    "compile, backward": lambda call, x: _backward(compiled(_loss(call), fullgraph=True))(x),
    "vmap": lambda call, x: torch.vmap(call, 2)(torch.stack([x, -x], 2)),
    "grad": lambda call, x: torch.func.grad(_loss(call))(x),
    "vmap of grad": lambda call, x: torch.vmap(torch.func.grad(_loss(call)))(torch.stack([x, -x])),
    "jvp": lambda call, x: torch.func.jvp(_loss(call), (x,), (x.nan_to_num().cos(),))[1],
    "forward": lambda call, x: _forward(_loss(call), x),
    "inference": lambda call, x: torch.inference_mode()(call)(x),
}


@pytest.fixture
def launches():
    """Tells those since it was last asked."""

    def since():
        found = libcuda.launched.copy()
        libcuda.launched.clear()
        return found

    with at_every_length():
        for dtype in (torch.float32, torch.float64):
            fractile.median(torch.ones(1, dtype=dtype))
    since()
    return since


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("name", TRANSFORMATIONS)
def test_transformations(name, call, rng, launches):
    run = functools.partial(TRANSFORMATIONS[name], CALLS[call], _data(rng, 4, 150))
    expected = sorted_result(run)
    with at_every_length():
        assert_same(run(), expected, 1e-12)
    assert launches()


def test_inductor_and_new_lengths(rng, launches):
    def call(x):
        return torch.cat([CALLS[name](x.T).flatten() for name in ("long", "short", "boxes")])

    given = [_data(rng, length, 3).float() for length in (100, 130, 170)]
    expected = [sorted_result(call, x) for x in given]
    with at_every_length():
        graph = compiled(call, "inductor", fullgraph=True)
        for x, its in zip(given, expected, strict=True):
            assert_same(graph(x), its, 1e-6)
            assert {each.kernel for each in launches()} == {"tally", "narrow", "select_short"}


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.uint16, torch.uint64])
def test_the_operators_keep_their_promises(dtype):
    x, ranks = (torch.arange(300).reshape(100, 3).T % 7).to(dtype), torch.tensor([[5, 60]])
    with at_every_length():
        torch.library.opcheck(torch_operator._select, (x, None, ranks, [1], True))
        torch.library.opcheck(torch_operator._count, (None, x != 0, [1], dtype))


def test_an_exported_or_traced_program_does_without_it(rng, launches):
    class Module(torch.nn.Module):
        def forward(self, x):
            return CALLS["long"](x), CALLS["boxes"](x)

    x = _data(rng, 4, 150)
    with at_every_length():
        for strict in (False, True):
            program = torch.export.export(Module(), (x,), strict=strict).run_decompositions()
            assert "fractile" not in str([node.target for node in program.graph.nodes])
            found = program.module()(x)
    assert not launches()
    assert_same(found[0], CALLS["long"](x), 1e-12)


def test_a_view_that_negates(launches):
    x = torch.complex(torch.zeros(9), torch.arange(9.0)).conj().imag
    assert x.is_neg()
    with at_every_length():
        assert fractile.quantile(x, 0.25) == -6
    assert launches()


def test_the_device_and_the_stream_are_those_of_the_caller(launches):
    with at_first_use(), at_every_length() as cuda, concurrent.futures.ThreadPoolExecutor() as pool:

        def call(stream):
            cuda.stream = stream
            with fractile.options(gpu_kernel=True):
                fractile.median(torch.arange(99.0))
            return {(each.device, each.stream) for each in launches()}, libcuda.contexts()

        cuda.device = 1
        assert call(0) == ({(1, 0)}, [])
        cuda.device = 0  # the data is still on the other
        assert call(2**40) == ({(1, 2**40)}, [])
        assert pool.submit(call, 7).result() == ({(1, 7)}, [])


@pytest.mark.parametrize("name", ["quartiles", "quartiles, omitting NaN", "p on the device"])
def test_a_graph_replays_without_reading_or_copying(name, launches):
    given, other = (host_arrays(3, 600, seed) for seed in (0, 1))
    with at_every_length():
        found = rigs.Torch("cpu", stand_ins).capture(WORKLOADS[name].call, given, other)
    assert_same(*found, atol=1e-6)
    assert launches()


def _upper_of_32(x):
    return fractile.quantile(x, np.linspace(0, 1, 32), method="higher")


@pytest.mark.parametrize(
    ("call", "shape", "selector"),
    [
        (ways.median, (1,), "cuda"),
        (ways.median, (64,), "cuda"),
        (ways.median, (65,), "sort"),
        (ways.median, (8191,), "sort"),
        (ways.median, (8192,), "cuda"),
        (ways.omitting, (8192, 2), "cuda"),
        (ways.masked, (8192,), "cuda"),
        (ways.trimmed, (8192,), "cuda"),
        (ways.clipped, (8192,), "cuda"),
        (ways.compiled(ways.median), (8192,), "cuda"),
        (_upper_of_32, (8192,), "cuda"),
        (functools.partial(fractile.quantile, p=np.linspace(0, 1, 16)), (8192,), "cuda"),
        (functools.partial(fractile.quantile, p=np.linspace(0, 1, 17)), (8192,), "sort"),
        (ways.weighted_by_itself, (8192,), "sort"),
        (ways.smooth, (8192,), "sort"),
        (ways.cdf, (8192,), "sort"),
        (ways.unaccelerated, (8192,), "sort"),
        (ways.median, (2,) * 17, "sort"),
    ],
)
def test_the_way_of_a_call(call, shape, selector, monkeypatch):
    taken = []
    ways.watch(SELECTORS, taken, monkeypatch)
    with as_cuda(), fractile.options(gpu_kernel=True):
        call(torch.ones(shape))
    assert set(taken) == {selector}


def test_vmap_past_the_most_axes(rng):
    x = torch.tensor(rng.normal(size=[2] * 17)).permute(*range(16, -1, -1))
    with at_every_length():
        found = torch.vmap(functools.partial(fractile.median, axis=3))(x)
    assert_same(found, x.mean(4), 1e-15)


def test_checkpointing_with_the_variable(rng, monkeypatch, launches):
    """The backward pass calls again, where no option holds."""
    x, loss = _data(rng, 4, 50), _loss(CALLS["long"])
    expected = sorted_result(_backward(loss), x)
    monkeypatch.setenv("FRACTILE_GPU_KERNEL", "1")
    with as_cuda():
        found = _backward(functools.partial(checkpoint, loss, use_reentrant=False))(x)
    assert_same(found, expected, 1e-12)
    assert launches()
